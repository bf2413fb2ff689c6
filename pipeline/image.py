"""The values that travel between stages."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """What a camera recorded about a frame; None where unknown."""

    shutter_s: float | None = None
    f_number: float | None = None
    iso: float | None = None
    focal_length_mm: float | None = None
    make: str | None = None
    model: str | None = None
    lens: str | None = None
    artist: str | None = None
    copyright: str | None = None
    taken_at: datetime | None = None
    gps: Mapping[int, Any] = field(default_factory=dict)
    """The EXIF GPS directory, by tag number."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SensorColour:
    """How a sensor's channels become Rec.709: `rgb = to_rgb @ (white_balance * channels)`."""

    white_balance: Doubles
    """One gain per channel; the smallest is 1."""
    to_rgb: Doubles
    """3 × channels. Each row sums to 1, so that neutral stays neutral."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Mosaic:
    """A merged colour-filter mosaic on the sensor's grid: black is 0, no white balance yet."""

    values: Floats
    """(y, x), on the scale of the radiance."""
    pattern: NDArray[np.uint8]
    """The repeating cell of channel numbers: 0 red, 1 green, 2 blue."""
    orientation: int
    """The EXIF orientation that turns it upright."""


@dataclass(frozen=True, kw_only=True, eq=False)
class LayerMap:
    """The depth layers of an all-in-focus picture, from far to near."""

    labels: NDArray[np.uint8]
    """(y, x), upright: each pixel's layer, from 0."""
    blurs_px: tuple[float, ...]
    """Each layer's blur diameter at `f_number`; negative before the plane of focus."""
    f_number: float
    kernel: str


@dataclass(frozen=True, eq=False)
class Radiance:
    """Upright linear RGB with Rec.709 primaries; 1.0 is the reference frame's clipping point."""

    rgb: Floats
    """(y, x, 3), C-contiguous. Noise and colours outside Rec.709 can make values negative."""
    cd_m2_per_unit: float | None = field(default=None, kw_only=True)
    """The luminance of a pixel whose value is 1.0, where known."""
    metadata: Metadata = field(default_factory=Metadata, kw_only=True)
    colour: SensorColour | None = field(default=None, kw_only=True)
    """For a RAW bracket, the balance and matrix that have been applied."""
    mosaic: Mosaic | None = field(default=None, kw_only=True)
    """For a RAW bracket, the merged mosaic, where it was asked for."""
    layers: LayerMap | None = field(default=None, kw_only=True)
    """Where they were recovered from an aperture bracket. An EXR file keeps them."""
