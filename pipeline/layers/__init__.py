"""Aperture brackets: depth layers, all-in-focus radiance, and refocusing."""
