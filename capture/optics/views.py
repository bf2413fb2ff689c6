"""What the API says of masks, PSFs, lenses and scenes."""

import re
from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, Field

from ...config.errors import InputError
from ..store.record import Problem
from .requests import DesignRequest

Png = Annotated[
    str, Field(json_schema_extra={"contentEncoding": "base64", "contentMediaType": "image/png"})
]
Rows = list[list[float]]


class NotFound(InputError):
    """There is no calibration, lens or scene of that name."""


class Conflict(InputError):
    """What was asked cannot be done in the present state."""


def without_flags(message: str) -> str:
    """An error that names options of the command line, for those who gave fields instead."""
    return re.sub(r" \(--[a-z]+\)|(?<![\w-])--(?=[a-z])", "", message)


class PsfView(BaseModel):
    """A PSF and its modulation transfer function. Logarithmic pictures span 0.001 to 1."""

    side_px: int
    linear_png: Png
    log_png: Png
    mtf_png: Png
    """Logarithmic, from -0.5 to 0.5 cycles per pixel on both axes."""
    frequencies: list[float]
    """In cycles per pixel."""
    mtf: dict[str, list[float]]
    """The mean over all directions, for `red`, `green` and `blue`, or for `grey`."""


class Judgement(BaseModel):
    transmission: float
    expected_error: float
    """The mean squared error of a Wiener deconvolution, where white is 1."""
    gain_db: float
    """Over the open lens."""
    connected: bool
    """Whether it can be cut from foil in one piece."""
    spectrum_png: Png
    """From -60 to 0 dB, and from -0.5 to 0.5 cycles per pixel on both axes."""
    median_db: list[float]
    """The gain at each of `frequencies`, over all directions."""
    low_db: list[float]
    """Likewise, the 10th percentile."""
    rms_by_width: list[float]
    rms_by_sigma: list[float]


class Analysis(BaseModel):
    mask: Judgement
    open_lens: Judgement
    blur_px: float
    """Of the spectra."""
    frequencies: list[float]
    widths_px: list[float]
    sigmas: list[float]
    loose_cells: list[tuple[int, int]]
    """Row and column of each opaque cell that would fall out of foil."""


class Design(BaseModel):
    """The latest search for a mask. It is forgotten when the daemon stops."""

    state: Literal["none", "running", "done", "failed"] = "none"
    request: DesignRequest | None = None
    step: str = ""
    progress: float = 0.0
    """From 0 to 1."""
    mask: Rows | None = None
    error: Problem | None = None


class LensPsf(BaseModel):
    distance_m: float
    f_number: float
    field: tuple[float, float]
    """Its place, as shares of the picture's width and height."""
    side_px: int


class Blur(BaseModel):
    distance_m: float
    blur_px: float
    """Negative before the plane of focus."""


class Lens(BaseModel):
    name: str
    shipped: bool
    description: str
    focal_length_mm: float
    f_number: float
    """With a mask, the focal length over the mask's width."""
    focus_m: float
    pixel_pitch_um: float
    sensor_width_mm: float | None
    mask: Rows | None
    psfs: list[LensPsf]
    blurs: list[Blur]
    """At some distances on both sides of the focus."""


class Lenses(BaseModel):
    items: list[Lens]
    problems: list[str]
    """Why each of the other profiles cannot be read."""


class Saved(BaseModel):
    lens: Lens
    warnings: list[str]


class Layer(BaseModel):
    number: int
    """1 is the farthest."""
    blur_px: float
    """As shot; negative before the plane of focus."""
    share: float
    colour: str
    """In the depth map, as `#rrggbb`."""


class Scene(BaseModel):
    """The layers that were recovered from an aperture bracket."""

    bracket: str
    width: int
    height: int
    f_number: float
    """The widest that was shot."""
    layers: list[Layer]


class SceneEntry(BaseModel):
    bracket: str
    name: str | None
    created_at: AwareDatetime
    layer_count: int


class Scenes(BaseModel):
    items: list[SceneEntry]
    next: str | None
    """Pass this as `before` to search older brackets; null when there are none."""
