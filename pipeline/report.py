"""What a merge found and did. Light to import."""

import json
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class FrameReport:
    """One frame. Shifts are on the sensor's grid, from the reference frame to this one."""

    name: str
    reference: bool
    shutter_s: float | None
    f_number: float | None
    iso: float | None
    exposure_ev: float
    """Relative to the reference frame."""
    correction_ev: float | None
    """How far that is from what the tags say; None without tags."""
    clip_level: float
    """Where the frame really clips, as a share of its tagged white."""
    clipped_share: float
    ghost_share: float
    """The share of the frame that was left out because it showed something that moved."""
    motion: str
    """`none`, or the model that was fitted."""
    shift_x_px: float
    shift_y_px: float
    rotation_deg: float
    residual_px: float | None
    """The typical local shift that remains against its neighbour, where that can be measured."""


@dataclass(frozen=True, kw_only=True)
class LayerReport:
    """One depth layer of an aperture bracket."""

    blur_px: float
    """The diameter at the widest aperture; negative before the plane of focus."""
    share: float
    """Of the picture."""


@dataclass(frozen=True, kw_only=True)
class DeblurReport:
    """The blur that was undone. Where it varies by region, the figures are medians."""

    method: str
    order: str
    psf_px: int
    """The longer side of the largest PSF."""
    blur_px: float | None
    """With a lens: the width of the blur, negative before the plane of focus."""
    distance_m: float | None
    estimated: bool
    """Whether the distance was found from the picture."""
    depth_map: str | None = None
    """The file of distances, if one was written."""


@dataclass(frozen=True, kw_only=True)
class SequenceReport:
    """A bracket as one frame of a timelapse. The time and settings are its reference frame's."""

    taken_at: str | None
    shutter_s: float | None
    f_number: float | None
    iso: float | None
    brightness_ev: float
    """log2 of the log-average luminance in cd/m², with the flicker removed."""
    correction_ev: float
    """What was added to remove it."""
    tint_ev: tuple[float, float] = (0.0, 0.0)
    """What was added to red and to blue besides."""
    contrast_ev: float = 0.0
    """What was added for each stop above the log-average."""
    falloff_ev: tuple[float, float] = (0.0, 0.0)
    """What was added towards the corners: the coefficients of radius² and radius⁴."""
    motion: tuple[float, ...] | None = None
    """If stabilised: the 2 × 3 matrix from result to bracket, centred, the longer side ±1."""


@dataclass(frozen=True, kw_only=True)
class Report:
    """The whole bracket, with its frames darkest first."""

    width: int
    height: int
    dynamic_range_stops: float
    """Between the 0.1 % and 99.99 % points of luminance, but no lower than the noise."""
    dynamic_range_db: float
    clipped_share: float
    """The share of pixels that every usable frame clipped."""
    cd_m2_per_unit: float | None
    exposures_from: str
    """`tags`, `times` or `pixels`."""
    frames: tuple[FrameReport, ...]
    warnings: tuple[str, ...]
    timings_s: dict[str, float]
    layers: tuple[LayerReport, ...] = ()
    """From far to near, where they were recovered."""
    deblur: DeblurReport | None = None
    sequence: SequenceReport | None = None

    def to_json(self) -> dict[str, Any]:
        """Plain dictionaries, lists and numbers."""
        plain: dict[str, Any] = json.loads(json.dumps(asdict(self)))
        return plain
