"""Numbers, times and names as people type them: `1/250`, `0,5`, `2s`, `f/8`, `5min`."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from .errors import InputError

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_FRACTION = re.compile(rf"({_NUMBER})(?:\s*/\s*({_NUMBER}))?")
_SECONDS_PER_UNIT = {
    **dict.fromkeys(("μs", "us"), 1e-6),
    **dict.fromkeys(("ms", "msec"), 1e-3),
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds", '"', "''", "”", "′′"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_METRES_PER_UNIT = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 1e-3, "ft": 0.3048, "in": 0.0254}
_INFINITY_M = 1e6


class Model(BaseModel):
    """Base of all settings: immutable, finite, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def parse_number(value: object) -> float:
    """Read `2`, `-0.5`, `0,5`, `1/3` or `1e-3`."""
    number, unit = _number_and_unit(value)
    if unit:
        raise InputError(f"{value!r} is not a number")
    return number


def parse_seconds(value: object) -> float:
    """Read a number of seconds, or a number with a unit: `1/250`, `0,5`, `2s`, `5min`."""
    number, unit = _number_and_unit(value)
    if unit.rstrip(".") not in _SECONDS_PER_UNIT:
        raise InputError(f"{value!r} is not a time; write it as 1/250, 0.5, 2s or 5min")
    return number * _SECONDS_PER_UNIT[unit.rstrip(".")]


def parse_metres(value: object) -> float:
    """Read a distance: `1.8`, `1,8 m`, `180cm`, `6ft`, or `inf`, which is 1000 km."""
    if str(value).strip().casefold() in ("inf", "infinity", "∞"):
        return _INFINITY_M
    number, unit = _number_and_unit(value)
    if unit not in _METRES_PER_UNIT:
        raise InputError(f"{value!r} is not a distance; write it as 1.8, 1.8m or 180cm")
    return number * _METRES_PER_UNIT[unit]


def parse_f_number(value: object) -> float:
    """Read `8`, `f/8`, `F5,6` or `ƒ/2.8`."""
    if isinstance(value, str):
        value = re.sub(r"^\s*[fFƒ]\s*/?\s*", "", value)
    return parse_number(value)


def parse_choice(value: object, choices: Iterable[str]) -> str:
    """Return the choice that `value` spells, whatever its letter case, hyphens or underscores."""
    by_key = {_choice_key(choice): choice for choice in choices}
    key = _choice_key(str(value))
    if key in by_key:
        return by_key[key]
    nearest = difflib.get_close_matches(key, by_key, n=1)
    hint = f" (did you mean {by_key[nearest[0]]!r}?)" if nearest else ""
    raise InputError(f"{value!r} is not one of {', '.join(by_key.values())}{hint}")


def one_of(choices: Iterable[str]) -> BeforeValidator:
    """Annotate a `str` field whose value must be one of a table's names."""
    return BeforeValidator(lambda value: parse_choice(value, choices))


def _one_line(text: str) -> str:
    """Line ends become spaces; other control characters could steer a terminal."""
    return " ".join("".join(" " if unicodedata.category(c) == "Cc" else c for c in text).split())


def _choice_key(text: str) -> str:
    return text.strip().casefold().replace("_", "-")


def _number_and_unit(value: object) -> tuple[float, str]:
    text = unicodedata.normalize("NFKC", str(value)).strip().lower()
    text = text.replace("−", "-").replace("–", "-").replace("⁄", "/")
    match = _FRACTION.match(text)
    if match is None:
        raise InputError(f"{value!r} is not a number")
    top, bottom = match.groups("1")
    # A denominator such as 1,000 or 1.000 is a thousand to some people and one to others.
    if re.fullmatch(r"[1-9]\d?[.,]\d00", bottom):
        raise InputError(f"{value!r} is ambiguous; write it without a thousands separator")
    denominator = float(bottom.replace(",", "."))
    number = float(top.replace(",", ".")) / denominator if denominator else math.inf
    if not math.isfinite(number):
        raise InputError(f"{value!r} is not a finite number")
    return number, text[match.end() :].strip()


Number = Annotated[float, BeforeValidator(parse_number)]
Seconds = Annotated[float, BeforeValidator(parse_seconds), Field(ge=0)]
Metres = Annotated[float, BeforeValidator(parse_metres), Field(ge=1e-3, le=1e9)]
Name = Annotated[str, Field(max_length=200), AfterValidator(_one_line)]
Note = Annotated[str, Field(max_length=5000)]
FNumber = Annotated[float, BeforeValidator(parse_f_number), Field(gt=0)]
