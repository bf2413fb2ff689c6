"""Metadata as OpenEXR attributes, under their standard names where there are any."""

import math
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from ..colour import D65_XY, REC709_XY
from ..image import Metadata, Radiance, SensorColour
from .gps import from_position, position

Header = Mapping[str, Any]

_NUMBERS = {
    "shutter_s": "expTime",
    "f_number": "aperture",
    "iso": "isoSpeed",
    "focal_length_mm": "nominalFocalLength",
}
_TEXTS = {
    "make": "cameraMake",
    "model": "cameraModel",
    "lens": "lensModel",
    "artist": "artist",
    "copyright": "owner",
}
_PLACE = ("latitude", "longitude", "altitude")
_DATE = "%Y:%m:%d %H:%M:%S"


def attributes(radiance: Radiance, metadata: Metadata) -> dict[str, Any]:
    """Everything in the header but the layout of the pixels."""
    numbers = {name: getattr(metadata, field) for field, name in _NUMBERS.items()}
    numbers |= dict(zip(_PLACE, position(metadata.gps), strict=True))
    numbers["whiteLuminance"] = radiance.cd_m2_per_unit
    header: dict[str, Any] = {name: float(n) for name, n in numbers.items() if n is not None}
    header |= {name: text for field, name in _TEXTS.items() if (text := getattr(metadata, field))}
    header["chromaticities"] = (*np.ravel(REC709_XY).tolist(), *D65_XY)
    if taken_at := metadata.taken_at:
        header["capDate"] = f"{taken_at:{_DATE}}"
        if taken_at.microsecond:
            header["capMicrosecond"] = taken_at.microsecond
        if (offset := taken_at.utcoffset()) is not None:
            header["utcOffset"] = -offset.total_seconds()  # OpenEXR's is UTC minus local time.
    if (colour := radiance.colour) and colour.to_rgb.shape == (3, 3):
        header["sensorWhiteBalance"] = tuple(map(float, colour.white_balance))
        header["sensorToRgb"] = np.array(colour.to_rgb, float, order="C")
    return header


def metadata_from(header: Header) -> Metadata:
    """Read the attributes back. One of the wrong type counts as absent."""
    fields: dict[str, Any] = {field: positive(header, name) for field, name in _NUMBERS.items()}
    for field, name in _TEXTS.items():
        fields[field] = header[name] if isinstance(header.get(name), str) else None
    gps = from_position(*(_number(header, name) for name in _PLACE))
    return Metadata(**fields, taken_at=_taken_at(header), gps=gps)


def colour_from(header: Header) -> SensorColour | None:
    """The sensor's balance and matrix, in a file that we wrote from RAW frames."""
    with suppress(KeyError, ValueError, TypeError):
        gains = np.array(header["sensorWhiteBalance"], float).reshape(3)
        to_rgb = np.array(header["sensorToRgb"], float).reshape(3, 3)
        if 0 < gains.min() <= gains.max() < 1e3 and np.linalg.cond(to_rgb) < 1e6:
            return SensorColour(white_balance=gains, to_rgb=to_rgb)
    return None


def positive(header: Header, name: str) -> float | None:
    """An attribute that is a number above zero."""
    number = _number(header, name)
    return number if number is not None and number > 0 else None


def _number(header: Header, name: str) -> float | None:
    value = header.get(name)
    if not isinstance(value, int | float) or not math.isfinite(value) or abs(value) > 3e38:
        return None
    # The shortest decimal of that float32: 5.6, not 5.599999904.
    return float(str(np.float32(value)))


def _taken_at(header: Header) -> datetime | None:
    try:
        taken_at = datetime.strptime(header["capDate"], _DATE)
        offset_s = _number(header, "utcOffset")
        zone = None if offset_s is None else timezone(timedelta(minutes=round(-offset_s / 60)))
        return taken_at.replace(microsecond=header.get("capMicrosecond", 0), tzinfo=zone)
    except (KeyError, ValueError, TypeError, OverflowError):
        return None
