"""Radiance and picture files: one module a format, listed in `formats`."""
