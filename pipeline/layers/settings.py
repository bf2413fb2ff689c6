"""How layers are recovered from an aperture bracket. Light to import."""

import os
import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ...config.bracket import Aperture, split_list
from ...config.errors import InputError
from ...config.validation import UserPath
from ...config.values import Model, Number, one_of
from ..optics.profile import is_name, known_profiles, profile_path

MAX_LAYERS = 16
MAX_BLUR_PX = 500
KERNELS = ("disc", "gaussian")
ORDERS = ("auto", "sharp-near", "sharp-far")
HIDDEN = ("filled", "black")


def parse_point(value: object) -> tuple[int, int]:
    """Read `640,480`, `640 480`, `(640, 480)` or a pair."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    match = re.fullmatch(r"[\s(\[]*(\d{1,9})(?:\s*[,;x×]\s*|\s+)(\d{1,9})[\s)\]]*", text)
    if match is None:
        raise InputError(f"{value!r} is not a point; write X,Y in whole pixels from the top left")
    return int(match[1]), int(match[2])


def check_inside(name: str, point: tuple[int, int], shape: tuple[int, ...]) -> None:
    """Refuse a point that is not in a picture of that shape."""
    if point[0] >= shape[1] or point[1] >= shape[0]:
        raise InputError(
            f"{name}: {point[0]},{point[1]} is outside the picture of {shape[1]}x{shape[0]} pixels"
        )


def _name_or_path(value: object) -> str | Path:
    """A file becomes a path, so that a config's folder can anchor it."""
    return str(value) if is_name(str(value)) else profile_path(str(value))


_Points = Annotated[
    tuple[Annotated[tuple[int, int], BeforeValidator(parse_point)], ...], Field(max_length=100)
]
_Blur = Annotated[Number, Field(ge=-MAX_BLUR_PX, le=MAX_BLUR_PX)]


class LayerSettings(Model):
    """Every field is optional. Blurs are diameters in pixels at the widest aperture."""

    enabled: bool = Field(default=True, description="False merges the frames like any others.")
    count: int | None = Field(
        default=None, ge=1, le=MAX_LAYERS, description="The most layers; by default it is found."
    )
    masks: tuple[UserPath, ...] = Field(
        default=(), max_length=MAX_LAYERS, description="The layers as pictures, far to near."
    )
    blur_px: Annotated[tuple[_Blur, ...], BeforeValidator(split_list)] = Field(
        default=(), description="The blur of each mask's layer, if known."
    )
    max_blur_px: Number | None = Field(
        default=None, ge=4, le=MAX_BLUR_PX, description="The largest blur to look for."
    )
    apertures: Annotated[tuple[Aperture, ...], BeforeValidator(split_list)] = Field(
        default=(), description="The f-numbers in the order of the frames, in place of their tags."
    )
    kernel: Annotated[str, one_of(KERNELS)] = Field(
        default="disc", description="The shape of blur.", json_schema_extra={"enum": [*KERNELS]}
    )
    lens: Annotated[str | Path, BeforeValidator(_name_or_path)] | None = Field(
        default=None, description="A lens profile that gives the shape."
    )
    order: Annotated[str, one_of(ORDERS)] = Field(
        default="auto", description="Which layers are near.", json_schema_extra={"enum": [*ORDERS]}
    )
    near: _Points = Field(default=(), description="Points on things before the plane of focus.")
    far: _Points = Field(default=(), description="Points on things beyond it.")
    hidden: Annotated[str, one_of(HIDDEN)] = Field(
        default="filled",
        description="What the model takes to lie behind an edge.",
        json_schema_extra={"enum": [*HIDDEN]},
    )
    smoothing: Number = Field(
        default=1.0, ge=0, le=100, description="The prior's weight; 0 is plain least squares."
    )
    iterations: int = Field(default=30, ge=1, le=5000, description="Steps of the solver.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.blur_px and not self.masks:
            raise ValueError("known blurs belong to masks; give the masks too")
        if self.masks and (self.near or self.far or self.order != "auto"):
            raise ValueError("masks run from far to near, which leaves no order to correct")
        if self.lens and self.kernel != "disc":
            raise ValueError("give a kernel or a lens, not both")
        return self

    def paths(self) -> list[Path]:
        """The files that these settings name."""
        lens = self.lens
        if isinstance(lens, str):  # A name that no profile has may still be that of a file.
            lens = Path(lens) if os.path.isfile(lens) and lens not in known_profiles() else None  # noqa: PTH113
        return [*self.masks, *([lens] if lens else [])]
