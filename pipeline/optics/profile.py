"""Lens profiles: one versioned JSON file holds a lens, its mask and its PSFs. Light to import."""

import base64
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, Self

import platformdirs
from pydantic import AfterValidator, Field, model_validator

from ...config import places
from ...config.errors import InputError
from ...config.files import write_durably
from ...config.values import FNumber, Metres, Model, parse_choice
from ..calibration.files import encoded, load
from .settings import with_unit

MAX_MASK_CELLS = 128
MAX_PSF_PX = 1001
MAX_PROFILE_BYTES = 64 * 2**20
SHIPPED = Path(places.__file__).with_name("lenses")
CENTRE = (0.5, 0.5)
NOMINAL_WIDTH_PX = 6000
"""Gives a pixel pitch to a profile that states its sensor's width."""

# Measurements this close are repeats of one another.
_SAME_RATIO = 1.02
_SAME_FIELD = 0.1

_Share = Annotated[float, Field(ge=0, le=1)]
Length = Annotated[float, with_unit("mm"), Field(ge=0.5, le=1e4)]
Pitch = Annotated[float, with_unit("um", "µm"), Field(ge=0.1, le=1e4)]
Iris = Annotated[FNumber, Field(ge=0.3, le=1000)]
_Rows = tuple[tuple[_Share, ...], ...]


def _check_mask(rows: _Rows) -> _Rows:
    if not 0 < len(rows) <= MAX_MASK_CELLS or any(len(row) != len(rows) for row in rows):
        raise ValueError(f"a mask is a square of at most {MAX_MASK_CELLS} cells a side")
    if not any(map(any, rows)):
        raise ValueError("the mask has no open cell")
    return rows


Mask = Annotated[_Rows, AfterValidator(_check_mask)]


class MeasuredPsf(Model):
    """The image of a point, and how it was shot."""

    distance_m: Metres
    f_number: Iris
    field: tuple[_Share, _Share] = CENTRE
    """The spot's place as shares of the picture's width and height, from the top left."""
    focus_m: Metres
    pixel_pitch_um: Pitch
    shape: tuple[int, int, Literal[1, 3]]
    """Height, width and channels."""
    taps: str = Field(repr=False)
    """Base64 of little-endian float32, row by row, with the channels interleaved."""

    @model_validator(mode="after")
    def _taps_fill_shape(self) -> Self:
        if not all(0 < side <= MAX_PSF_PX for side in self.shape):
            raise ValueError(f"a PSF has 1 to {MAX_PSF_PX} pixels a side")
        if len(base64.b64decode(self.taps, validate=True)) != 4 * math.prod(self.shape):
            raise ValueError("the taps do not fill the shape")
        return self

    def repeats(self, other: "MeasuredPsf") -> bool:
        """Whether both were shot at the same distance, focus, aperture and place."""
        pairs = (
            (getattr(self, k), getattr(other, k)) for k in ("distance_m", "focus_m", "f_number")
        )
        alike = all(max(pair) / min(pair) < _SAME_RATIO for pair in pairs)
        return alike and math.dist(self.field, other.field) < _SAME_FIELD


class LensProfile(Model):
    """A lens on a camera, focused at one distance."""

    format: Literal["bracketd-lens"] = "bracketd-lens"
    version: Literal[1] = 1
    lens: str = Field(max_length=200)
    focal_length_mm: Length
    f_number: Iris
    """The usual aperture. With a mask, the focal length over the mask's width."""
    focus_m: Metres
    pixel_pitch_um: Pitch
    sensor_width_mm: Length | None = None
    """If set, pictures are taken to span the sensor, and the pitch follows their size."""
    mask: Mask | None = None
    """Transmission by cell, seen from the sensor: how a point beyond the focus is recorded."""
    psfs: tuple[MeasuredPsf, ...] = Field(default=(), max_length=1000)

    @model_validator(mode="after")
    def _focuses(self) -> Self:
        nearest_m = min([self.focus_m, *(min(psf.focus_m, psf.distance_m) for psf in self.psfs)])
        if nearest_m * 1000 <= self.focal_length_mm:
            raise ValueError(f"a {self.focal_length_mm:g} mm lens cannot focus at {nearest_m:g} m")
        return self

    def for_picture(self, height: int, width: int) -> Self:
        """This profile with the pixel pitch of a picture of that size."""
        if self.sensor_width_mm is None:
            return self
        pitch_um = 1000 * self.sensor_width_mm / max(height, width)
        return self.model_copy(update={"pixel_pitch_um": pitch_um})


def user_folder() -> Path:
    return platformdirs.user_config_path("bracketd") / "lenses"


def known_profiles() -> dict[str, Path]:
    """Profiles by name. One of the user's hides a shipped one of the same name."""
    paths = [path for folder in (SHIPPED, user_folder()) for path in sorted(folder.glob("*.json"))]
    return {path.stem: path for path in paths if not path.name.startswith(".")}


def is_name(name_or_path: str | Path) -> bool:
    """Whether this is a profile's name: it has no folder, and does not end in .json."""
    text = str(name_or_path)
    return os.sep not in text and not text.lower().endswith(".json")


def profile_path(name_or_path: str | Path) -> Path:
    """The file of a profile that exists by that name, or the path itself."""
    if not is_name(name_or_path):
        return places.expanded(Path(name_or_path))
    known = known_profiles()
    try:
        return known[parse_choice(name_or_path, known)]
    except InputError as error:
        if os.path.isfile(name_or_path):  # noqa: PTH113 (unlike Path's, it never raises)
            return Path(name_or_path)
        raise InputError(f"lens: {error}; make a profile with `bracketd lens new`") from None


def writable_path(name_or_path: str | Path) -> Path:
    """Where to save a profile: a name goes to the user's folder, which is created."""
    if not is_name(name_or_path):
        return places.expanded(Path(name_or_path))
    name = str(name_or_path).strip()
    if not name or name.startswith(".") or not name.isprintable() or len(name) > 60:
        raise InputError(f"{name[:70]!r} cannot name a lens; use a name such as my-50mm")
    with suppress(InputError):
        name = parse_choice(name, known_profiles())
    user_folder().mkdir(parents=True, exist_ok=True)
    return user_folder() / f"{name}.json"


def load_profile(name_or_path: str | Path) -> LensProfile:
    """Read a profile by its name or from a file."""
    remedy = "make one with `bracketd lens new`"
    return load(profile_path(name_or_path), LensProfile, remedy, MAX_PROFILE_BYTES)


def save_profile(profile: LensProfile, name_or_path: str | Path) -> Path:
    """Write a profile whole or not at all, and return its file."""
    path, data = writable_path(name_or_path), encoded(profile)
    if len(data) > MAX_PROFILE_BYTES:
        raise InputError(
            f"{path}: the PSFs pass the limit of {MAX_PROFILE_BYTES >> 20} MiB; "
            "spread them over several profiles"
        )
    write_durably(path, data)
    return path
