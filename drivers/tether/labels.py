"""What the entries of a camera's menu mean. A label that is no such value gives None."""

import math
import re
from typing import Literal

Kind = Literal["raw", "jpeg", "other"]

_NUMBER = r"(\d{1,9}(?:[.,]\d{1,9})?)"
_TIME = re.compile(rf"{_NUMBER}(?:/{_NUMBER})?\s*(s|m|\")?", re.ASCII)
_APERTURE = re.compile(rf"(?:f/?)?{_NUMBER}", re.ASCII | re.IGNORECASE)
_UNKNOWN = re.compile(r"unknown|unbekannt|desconocido|undefined", re.IGNORECASE)
_JPEG_WORDS = re.compile(
    r"jpe?g|fine|fein|normal|basic|standard|light|^c?(L|M\d?|S\d?)$", re.IGNORECASE
)
_SPECIAL_NUMERATOR = 65535
_LONGEST_S = 4096
# Some bodies count in 0.1 ms and drop the rest. Where two speeds share a count, the usual one.
_PER_SECOND_BY_COUNT = {
    int(10_000 / per_second): per_second
    for per_second in (8000, 4000, 3200, 1600, 1500, 1300, 800, 750, 640, 350, 320, 180, 160, 90)
} | {int(10_000 / per_second): per_second for per_second in (60, 45, 30, 15, 13, 6, 3)}


def shutter_s(label: str | None) -> float | None:
    """Read `1/250`, `0.3`, `10/25`, `0,0040s` or `2m`; `Bulb` and `65535/65535` are not times."""
    match = _TIME.fullmatch((label or "").strip())
    if match is None:
        return None
    top, bottom = _number(match[1]), _number(match[2] or "1")
    if not top or not bottom or top == _SPECIAL_NUMERATOR:
        return None
    if re.fullmatch(r"0[.,]\d{4}s", match[0]) and round(top * 10_000) in _PER_SECOND_BY_COUNT:
        return 1 / _PER_SECOND_BY_COUNT[round(top * 10_000)]
    seconds = top / bottom * (60 if match[3] == "m" else 1)
    return seconds if seconds <= _LONGEST_S else None


def f_number(label: str | None) -> float | None:
    """Read `5.6` or `f/3,5`. Without a lens that talks, bodies say `0` or `f/655.34`."""
    match = _APERTURE.fullmatch((label or "").strip())
    return _number(match[1]) if match and 0.7 <= _number(match[1]) <= 128 else None


def iso(label: str | None) -> float | None:
    """Read a plain ISO. Automatic and multi-frame modes hide behind words and odd numbers."""
    if not re.fullmatch(r"\d{1,8}", (label or "").strip(), re.ASCII):
        return None
    value = int(label or 0)
    # Every real speed above 200 is even; the codes 65535 and 53249 are not.
    return float(value) if value >= 3 and (value <= 200 or value % 2 == 0) else None


def percent(label: str | None) -> float | None:
    """Read a battery level: `60%`, or the word that some bodies use for the last bar."""
    text = (label or "").strip()
    if match := re.fullmatch(r"(\d{1,3})\s*%", text, re.ASCII):
        return float(match[1])
    return 5.0 if text.casefold() == "low" else None


def kinds(label: str | None) -> tuple[Kind, ...] | None:
    """The files that an image format makes: `NEF+Fine` gives RAW, then JPEG."""
    if not label or is_unknown(label):
        return None
    found: list[Kind] = [
        "raw" if re.search("RAW|NEF", part) else "jpeg" if _JPEG_WORDS.search(part) else "other"
        for part in map(str.strip, label.split("+"))
    ]
    return tuple(sorted(found, key=lambda kind: kind != "raw"))


def is_unknown(label: str | None) -> bool:
    """Whether the library could not name a value, as in `Unknown value 000d`."""
    return not label or bool(_UNKNOWN.search(label))


def same(first: float | None, second: float | None, within_stops: float = 0.1) -> bool:
    """Whether two values are known and agree."""
    return bool(first and second and abs(math.log2(first / second)) <= within_stops)


def _number(text: str) -> float:
    return float(text.replace(",", "."))
