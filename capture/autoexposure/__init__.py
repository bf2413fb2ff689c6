"""Metering a scene from probe frames, and planning the bracket that holds it."""
