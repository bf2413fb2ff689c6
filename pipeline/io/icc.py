"""The colour profiles that we embed."""

import functools
import struct

import imagecodecs
import numpy as np

from ..colour import D65_XY, REC709_XY

_DATE = slice(24, 36)


@functools.cache
def srgb_profile() -> bytes:
    """For tone-mapped pictures."""
    return _undated(imagecodecs.cms_profile("srgb"))


@functools.cache
def linear_profile() -> bytes:
    """For radiance: sRGB's primaries with no curve."""
    primaries = np.ravel(REC709_XY).tolist()
    return _undated(imagecodecs.cms_profile("rgb", whitepoint=D65_XY, primaries=primaries, gamma=1))


def _undated(made_now: bytes) -> bytes:
    """Fix the profile's date, so that equal results give equal files."""
    profile = bytearray(made_now)
    profile[_DATE] = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)
    return bytes(profile)
