"""Frames in, radiance out."""
