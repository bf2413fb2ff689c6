"""What a PSF calibration is to shoot: where the pinhole stands, and at which apertures."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ...config.bracket import MAX_EV, Aperture, split_list
from ...config.errors import InputError
from ...config.limits import MAX_FRAMES
from ...config.values import Metres, Model, Number, parse_choice

POSITIONS = {
    "centre": (0.5, 0.5),
    "left": (0.15, 0.5),
    "right": (0.85, 0.5),
    "top": (0.5, 0.15),
    "bottom": (0.5, 0.85),
    "top-left": (0.15, 0.15),
    "top-right": (0.85, 0.15),
    "bottom-left": (0.15, 0.85),
    "bottom-right": (0.85, 0.85),
}
_Offset = Annotated[Number, Field(ge=-MAX_EV, le=MAX_EV)]
_SETS = {
    "center": ["centre"],
    "corners": [name for name in POSITIONS if "-" in name],
    "grid": list(POSITIONS),
}


def _parse_positions(value: object) -> list[str]:
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    words = filter(None, re.split(r"[\s,;]+", text))
    names = [parse_choice(word, [*POSITIONS, *_SETS]) for word in words]
    return [position for name in names for position in _SETS.get(name, [name])]


def _split_distances(value: object) -> list[object]:
    if isinstance(value, str):
        value = re.sub(r"(?i)(?<=\d)\s+(?=[cm]?m|ft|in\b)", "", value)
    return split_list(value)


@dataclass(frozen=True)
class Placement:
    """Where the pinhole stands; None is wherever it is."""

    distance_m: float | None
    position: str | None


class Plan(Model):
    """The options of the routine, named as the flags of `calibrate psf`."""

    distance: Annotated[tuple[Metres, ...], BeforeValidator(_split_distances)] = ()
    """From the lens to the pinhole, in metres."""
    apertures: Annotated[tuple[Aperture, ...], BeforeValidator(split_list)] = ()
    positions: Annotated[tuple[str, ...], BeforeValidator(_parse_positions)] = ()
    """Places in the picture: `centre`, `left`, `top-right` and so on, `corners` or `grid`."""
    ev: Annotated[tuple[_Offset, ...], BeforeValidator(split_list), Field(min_length=1)] = (
        -2,
        0,
        2,
    )
    """Stops around the metered spot."""
    repeats: int = Field(default=1, ge=1, le=10)

    @field_validator("distance", "apertures", "positions")
    @classmethod
    def _each_once(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(values))

    @model_validator(mode="after")
    def _fits_a_bracket(self) -> Self:
        if (count := len(self.ev) * self.repeats) > MAX_FRAMES:
            raise InputError(f"repeats: {count} frames are more than the limit of {MAX_FRAMES}")
        return self

    def psf_count(self) -> int:
        return len(self.placements()) * (len(self.apertures) or 1)

    def placements(self) -> list[Placement]:
        distances, positions = self.distance or [None], self.positions or [None]
        return [Placement(distance_m, name) for distance_m in distances for name in positions]

    def label(self, placement: Placement, f_number: float | None) -> str:
        """What sets one PSF's files apart from the others'; empty if there is only one."""
        parts = [
            len(self.distance) > 1 and f"{placement.distance_m:g}m",
            len(self.apertures) > 1 and f_number and f"f{f_number:g}",
            len(self.positions) > 1 and placement.position,
        ]
        return "-".join(part for part in parts if isinstance(part, str))
