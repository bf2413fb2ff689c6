"""Measuring a camera once, for use in later merges."""
