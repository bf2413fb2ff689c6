"""Tone mapping: from a radiance map to a picture for an sRGB display."""
