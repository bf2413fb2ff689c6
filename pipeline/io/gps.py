"""Between the EXIF GPS directory and plain coordinates."""

import math
from collections.abc import Mapping
from typing import Any

_LATITUDE, _LONGITUDE, _ALTITUDE = 2, 4, 6
"""The tag before each of these holds its sign."""


def position(gps: Mapping[int, Any]) -> tuple[float | None, float | None, float | None]:
    """Degrees north, degrees east and metres above the sea; None where unknown."""
    return _signed(gps, _LATITUDE), _signed(gps, _LONGITUDE), _signed(gps, _ALTITUDE)


def from_position(
    north_deg: float | None, east_deg: float | None, altitude_m: float | None
) -> dict[int, Any]:
    """The inverse of `position`."""
    gps: dict[int, Any] = {}
    for tag, degrees, signs in (_LATITUDE, north_deg, "NS"), (_LONGITUDE, east_deg, "EW"):
        if degrees is not None:
            minutes, seconds = divmod(round(abs(degrees) * 3600, 4), 60)
            gps |= {tag - 1: signs[degrees < 0], tag: (*divmod(minutes, 60), seconds)}
    if altitude_m is not None:
        gps |= {_ALTITUDE - 1: int(altitude_m < 0), _ALTITUDE: abs(altitude_m)}
    return gps


def _signed(gps: Mapping[int, Any], tag: int) -> float | None:
    try:
        parts = gps[tag] if isinstance(gps[tag], tuple) else (gps[tag],)
        value = float(sum(float(part) / 60**place for place, part in enumerate(parts[:3])))
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return None
    if not math.isfinite(value):
        return None
    return -value if gps.get(tag - 1) in ("S", "W", 1, b"\1") else value
