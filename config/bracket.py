"""What a bracket is to be: the same keys in the config, a preset, the API and `shoot`."""

import re
from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .errors import InputError
from .limits import MAX_FRAMES
from .values import Model, Seconds, one_of, parse_f_number, parse_number

MAX_EV = 20
ORDERS = ("given", "dark-first", "bright-first", "middle-first")
# What lenses are marked with, so "f/5,6" is one aperture while "f/8,4" is two.
_ONE_F_NUMBER = re.compile(r"(?i)f/?(1,[2468]|2,[258]|3,[25]|4,5|5,6|6,3|7,1)")


def split_list(value: object) -> list[object]:
    """Read a list, one value, or text such as `-2,0,2`, `-2 0 2` and `-1,5; 0; 1,5`."""
    if not isinstance(value, str):
        items = list(value) if isinstance(value, list | tuple) else [value]
    else:
        text = re.sub(r"(?i)\biso\s*|\s*ev\b", "", value).strip().strip("[]").strip(" ,;")
        if ";" in text or _ONE_F_NUMBER.fullmatch(text):
            separator = ";"
        elif not re.search(r"\s", text):
            separator = ",(?=[fF])" if re.match(r"(?i)f.*,f", text) else ","
        elif re.search(r"\d,\d", text) and re.search(r",\s", text):
            raise InputError(f"{value!r} is ambiguous; with decimal commas, separate by semicolons")
        else:
            separator = r"\s*,\s+|\s*,(?=\D)|\s+,?"
        items = list(re.split(separator, text)) if text else []
    if len(items) > MAX_FRAMES:
        raise InputError(f"{len(items)} values are more than the limit of {MAX_FRAMES} frames")
    return items


def _within(parse: Callable[[object], float], low: float, high: float) -> Callable[[object], float]:
    def check(value: object) -> float:
        number = parse(value)
        if not low <= number <= high:
            raise InputError(f"{value!r} is outside the range of {low:g} to {high:g}")
        return number

    return check


def _parse_iso(value: object) -> float:
    text = re.sub(r"(?i)^\s*iso\s*", "", str(value))
    return parse_number(re.sub(r"(?<=\d)[.,](?=\d00$)", "", text))  # 1,600 and 12.800


def _parse_evs(value: object) -> tuple[float, ...] | Literal["auto"]:
    if isinstance(value, str) and value.strip().casefold() == "auto":
        return "auto"
    evs = tuple(map(_within(parse_number, -MAX_EV, MAX_EV), split_list(value)))
    if not evs:
        raise InputError("the list is empty; give offsets such as -2,0,2, or auto")
    return evs


def _parse_format(value: object) -> str:
    text = str(value).strip().lower().removeprefix(".")
    if not re.fullmatch(r"([a-z][a-z0-9-]{0,19}:)?[a-z0-9]{1,8}", text):
        raise InputError(f"{value!r} is not a format; write it as exr, jpg or ultrahdr:jpg")
    return text


Evs = Annotated[tuple[float, ...] | Literal["auto"], BeforeValidator(_parse_evs)]
Iso = Annotated[float, BeforeValidator(_within(_parse_iso, 1, 10**7))]
Aperture = Annotated[float, BeforeValidator(_within(parse_f_number, 0.5, 256))]
Formats = Annotated[
    tuple[Annotated[str, BeforeValidator(_parse_format)], ...],
    Field(min_length=1, max_length=12),
    BeforeValidator(split_list),
]


class BracketSettings(Model):
    """One frame is shot for each combination of `apertures`, `isos` and `evs`, `repeats` times."""

    evs: Evs = (-2.0, 0.0, 2.0)
    """Stops of shutter time around the base exposure, or `auto` to meter the scene."""
    apertures: Annotated[tuple[Aperture, ...], BeforeValidator(split_list)] = ()
    isos: Annotated[tuple[Iso, ...], BeforeValidator(split_list)] = ()
    equal_exposure: bool = False
    """Whether the shutter makes up for each change of aperture or ISO."""
    shutter_s: Annotated[Seconds, Field(ge=1e-6, le=3600)] | None = None
    """With `f_number` and `iso`, the base exposure; by default the camera's present setting."""
    f_number: Aperture | None = None
    iso: Iso | None = None
    repeats: int = Field(default=1, ge=1, le=MAX_FRAMES)
    order: Annotated[str, one_of(ORDERS)] = "given"
    light: bool | None = None
    """Whether the LED of `[light]` shines during the bracket. False makes sure that it is off."""
    process: bool = True
    formats: Formats = ("exr", "jpg")

    @model_validator(mode="before")
    @classmethod
    def _one_series_unless_asked(cls, data: object) -> object:
        """Naming any of the three series replaces them all: `--apertures 8,4` is two frames."""
        if isinstance(data, dict) and data.keys() & {"evs", "apertures", "isos"}:
            evs = (0.0,) if data.get("apertures") or data.get("isos") else (-2.0, 0.0, 2.0)
            return {"evs": evs, "apertures": (), "isos": ()} | data
        return data

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.evs == "auto" and (self.apertures or self.isos):
            raise InputError("evs = auto cannot be combined with apertures or isos; give offsets")
        if self.frame_count(auto_frames=1) > MAX_FRAMES:
            raise InputError(
                f"{self.frame_count(auto_frames=1)} frames are more than the limit of "
                f"{MAX_FRAMES} in a bracket; use fewer steps or repeats"
            )
        return self

    def frame_count(self, auto_frames: int) -> int:
        steps = auto_frames if self.evs == "auto" else len(self.evs)
        return steps * (len(self.apertures) or 1) * (len(self.isos) or 1) * self.repeats
