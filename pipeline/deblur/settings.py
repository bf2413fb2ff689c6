"""Which blur to undo, and how. Light to import."""

import os
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ...config.limits import MAX_FRAMES
from ...config.places import expanded
from ...config.validation import UserPath
from ...config.values import FNumber, Metres, Model, Number, one_of
from ..methods import DECONVOLVERS

ORDERS = ("merge-first", "deblur-first")
_BUILT_IN_PRIORS = ("hdr", "ldr")
_METHODS_OF = {
    "smoothing": ("sparse",),
    "iterations": ("sparse", "richardson-lucy"),
    **dict.fromkeys(("ratio", "prior", "sigma"), ("wiener",)),
}


def _text(value: object) -> str:
    if not isinstance(value, str | Path) or not 0 < len(str(value).strip()) <= 4096:
        raise ValueError("should be a name or a file")
    return str(value).strip()


def _lens(value: object) -> str | Path:
    """A file becomes a path, so that a config's folder can anchor it."""
    text = _text(value)
    return expanded(Path(text)) if os.sep in text or text.lower().endswith(".json") else text


def _prior(value: object) -> str | Path:
    text = _text(value)
    return text.lower() if text.lower() in _BUILT_IN_PRIORS else expanded(Path(text))


class DeblurSettings(Model):
    """The blur is given by `psf`, `frame_psfs` or `lens`. With none, nothing is deblurred."""

    psf: UserPath | None = Field(default=None, description="An image of a point of light.")
    frame_psfs: tuple[UserPath, ...] = Field(
        default=(), max_length=MAX_FRAMES, description="A PSF for each frame, darkest first."
    )
    lens: Annotated[str | Path, BeforeValidator(_lens)] | None = Field(
        default=None, description="A lens profile's name or file."
    )
    distance_m: Metres | None = Field(
        default=None, description="From the lens to the subject; else found from the picture."
    )
    f_number: Annotated[FNumber, Field(ge=0.3, le=1000)] | None = Field(
        default=None, description="The aperture, in place of the frames' own."
    )
    per_region: bool = Field(
        default=False, description="Find the distance region by region, and write a depth map."
    )
    method: Annotated[str, one_of(DECONVOLVERS)] = Field(
        default=next(iter(DECONVOLVERS)),
        description="The deconvolver.",
        json_schema_extra={"enum": [*DECONVOLVERS]},
    )
    order: Annotated[str, one_of(ORDERS)] = Field(
        default=ORDERS[0],
        description="Deblur the merged radiance, or each frame.",
        json_schema_extra={"enum": [*ORDERS]},
    )
    smoothing: Number = Field(
        default=1.0, ge=0.01, le=100, description="Of sparse: more calms noise and ringing."
    )
    iterations: int | None = Field(
        default=None, ge=1, le=10_000, description="Of sparse and richardson-lucy."
    )
    ratio: Number = Field(
        default=0.005, ge=1e-9, le=10, description="Of wiener: noise power over signal power."
    )
    prior: Annotated[str | Path, BeforeValidator(_prior)] | None = Field(
        default=None,
        description="Of wiener, in place of the ratio: hdr, ldr or a file.",
    )
    sigma: Number = Field(
        default=0.005, ge=1e-7, le=1, description="Of wiener's prior: noise as a share of white."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(map(bool, (self.psf, self.frame_psfs, self.lens))) > 1:
            raise ValueError("give a psf or a lens, not both")
        if (self.psf or self.frame_psfs) and (self.distance_m or self.f_number or self.per_region):
            raise ValueError("a distance, an f-number and regions go with a lens, not with a psf")
        if self.distance_m and self.per_region:
            raise ValueError("give a distance or have it found per region, not both")
        if self.frame_psfs and self.order != "deblur-first":
            raise ValueError("a psf for each frame needs the order deblur-first")
        changed = self.model_dump(exclude_defaults=True)
        for name, methods in _METHODS_OF.items():
            if name in changed and self.method not in methods:
                raise ValueError(f"{name} goes with the method {' or '.join(methods)}")
        if "ratio" in changed and self.prior:
            raise ValueError("give a ratio or a prior, not both")
        if "sigma" in changed and not self.prior:
            raise ValueError("sigma goes with a prior")
        return self

    @property
    def active(self) -> bool:
        """Whether a blur is named."""
        return bool(self.psf or self.frame_psfs or self.lens)

    def paths(self) -> list[Path]:
        """The files that these settings name. Profiles and priors known by name are not files."""
        named = [self.psf, *self.frame_psfs, self.lens, self.prior]
        paths = [path for path in named if isinstance(path, Path)]
        if isinstance(self.lens, str) and os.path.isfile(self.lens):  # noqa: PTH113 (never raises)
            from ..optics.profile import known_profiles

            paths += [] if self.lens in known_profiles() else [Path(self.lens)]
        return paths
