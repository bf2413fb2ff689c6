"""Colour profiles."""

import functools
import struct

import imagecodecs


@functools.cache
def srgb_profile() -> bytes:
    """Little CMS's sRGB profile, with a fixed date so that equal results give equal files."""
    profile = bytes(imagecodecs.cms_profile("srgb"))
    return profile[:24] + struct.pack(">6H", 2026, 1, 1, 0, 0, 0) + profile[36:]
