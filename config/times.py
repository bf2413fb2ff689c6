"""Times of day, dates, windows and places as people type them: `21:30`, `sunset-1h`, `52.5N`."""

import re
import unicodedata
import zoneinfo
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache

from .errors import InputError
from .values import parse_choice, parse_number, parse_seconds

SUN_EVENTS = (
    "astronomical-dawn",
    "nautical-dawn",
    "dawn",
    "sunrise",
    "noon",
    "sunset",
    "dusk",
    "nautical-dusk",
    "astronomical-dusk",
)
"""In the order of the day."""

_CLOCK = re.compile(r"(\d\d?)(?:[:.h](\d\d)(?::(\d\d))?)? ?(?:([ap])\.?m\.?)?")
_SUN = re.compile(r"([a-z]+(?:[-_ ][a-z]+)*) ?(?:([+-]) ?(.+))?")
_SUN_IN_WORDS = re.compile(r"(\d.*) (before|after) ([a-z_ -]+)")
_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:(?:t|,? )(.+))?")
_DEGREES = re.compile(
    r"([nsew]?) ?([+-]?[\d.,]+) ?[°o]? ?(?:([\d.,]+) ?['′’] ?)?"
    r"(?:([\d.,]+) ?(?:\"|′′|''|”) ?)?([nsew]?)"
)
_MOST_OFFSET_S = 12 * 3600


@dataclass(frozen=True)
class Daily:
    """A time that comes round each day: `offset_s` after a sun `event`, or on the clock's face."""

    event: str | None
    offset_s: float

    @property
    def is_after_noon(self) -> bool:
        if self.event is None:
            return self.offset_s >= 12 * 3600
        return SUN_EVENTS.index(self.event) >= SUN_EVENTS.index("noon")


@dataclass(frozen=True)
class Window:
    """Without `closes`, it is one slot."""

    opens: Daily
    closes: Daily | None

    @property
    def overnight(self) -> bool:
        """Decided by the words, so `sunset..23:00` is empty, not 23 hours, in a white night."""
        opens, closes = self.opens, self.closes
        if closes is None:
            return False
        if opens.event == closes.event:
            return closes.offset_s <= opens.offset_s
        if opens.event and closes.event:
            return SUN_EVENTS.index(closes.event) < SUN_EVENTS.index(opens.event)
        return opens.is_after_noon and (not closes.is_after_noon or closes.event == "noon")


Moment = Daily | datetime | date | timedelta


def parse_moment(value: object) -> Moment:
    """Read a daily time, a date with or without a time, or a length of time such as `+2h`."""
    text = _plain(value)
    if text == "now":
        return timedelta()
    if match := _DATE.fullmatch(text):
        return _dated(value, date_parts=match.groups()[:3], rest=match[4])
    is_length = re.fullmatch(r"(?:in |\+ ?)\d.*|\d[\d.,]* ?[a-z]+( ?\d+ ?[a-z]+)*", text)
    if is_length and not re.search(r"\d ?[ap]m$", text):
        return timedelta(seconds=min(_length_s(value, text.removeprefix("in ").lstrip("+ ")), 1e10))
    return parse_daily(value)


def parse_daily(value: object) -> Daily:
    """Read `21:30`, `9:30 pm`, `sunset`, `sunrise+1h` or `30min before sunset`."""
    text = _plain(value).replace("midnight", "00:00")
    if (seconds := _clock_s(text)) is not None:
        return Daily(None, seconds)
    if match := _SUN_IN_WORDS.fullmatch(text):
        text = f"{match[3]}{'-' if match[2] == 'before' else '+'}{match[1]}"
    if (match := _SUN.fullmatch(text)) is None:
        raise InputError(
            f"{value!r} is not a time; write it as 21:30, sunset-30min, +2h or 2027-06-21 21:30"
        )
    event = parse_choice(match[1].replace(" ", "-").removeprefix("civil-"), SUN_EVENTS)
    offset_s = _length_s(value, match[3]) if match[2] else 0.0
    if offset_s > _MOST_OFFSET_S:
        raise InputError(f"{value!r} is more than 12 hours from {event}")
    return Daily(event, -offset_s if match[2] == "-" else offset_s)


def parse_window(value: object) -> Window:
    """Read `08:00..18:00`, `08:00-18:00`, `sunset-1h to sunrise+1h`, or one daily time."""
    text = _plain(value).removeprefix("from ")
    ends = re.split(r" ?\.{2,3} ?| (?:to|until) ", text)
    if len(ends) == 1:
        # A hyphen parts the ends, unless it belongs to an offset or a name.
        for hyphen in re.finditer("-", text):
            try:
                return Window(
                    parse_daily(text[: hyphen.start()]), parse_daily(text[hyphen.end() :])
                )
            except InputError:
                continue
    if len(ends) > 2:
        raise InputError(f"{value!r} is not one window; write it as 08:00..18:00")
    return Window(parse_daily(ends[0]), parse_daily(ends[1]) if ends[1:] else None)


def parse_degrees(value: object, poles: str, limit: float) -> float:
    """Read `52.5`, `-3,7`, `52.5 N` or `13°24'E`. `poles` is `ns` or `ew`."""
    match = _DEGREES.fullmatch(_plain(value))
    pole = match[1] + match[5] if match else ""
    if isinstance(value, float):
        degrees = value
    elif match is None or pole not in ("", *poles) or (pole and match[2].startswith("-")):
        example = f"52.5, -33.9 or 33°54'{poles[1].upper()}"
        raise InputError(f"{value!r} is not in degrees; write it as {example}")
    else:
        parts = (abs(parse_number(part or 0)) / 60**k for k, part in enumerate(match.groups()[1:4]))
        degrees = sum(parts) * (-1 if pole == poles[1] or match[2].startswith("-") else 1)
    if not abs(degrees) <= limit:
        raise InputError(f"{value!r} is outside the range of -{limit:g} to {limit:g} degrees")
    return degrees


def parse_zone(value: object) -> str:
    """Return the IANA name that `value` spells, in any letter case."""
    if name := _zones().get(_plain(value).replace(" ", "_")):
        return name
    raise InputError(f"{value!r} is not a time zone; write it as Europe/Oslo or UTC")


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones()}


def _plain(value: object) -> str:
    if len(str(value)) > 100:
        raise InputError("the text is longer than the limit of 100 characters")
    text = unicodedata.normalize("NFKC", str(value)).lower()
    return " ".join(re.sub("[−–—]", "-", text).split())


def _clock_s(text: str) -> float | None:
    match = _CLOCK.fullmatch(text)
    if match is None or not (match[2] or match[4]):
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    seconds = (hour % 12 + 12 * (match[4] == "p") if match[4] else hour) * 3600 + minute * 60
    if max(minute, second) > 59 or seconds + second > 86400 or (match[4] and hour > 12):
        raise InputError(f"{text!r} is not a time of day")
    return seconds + second


def _length_s(value: object, text: str) -> float:
    """Read `90min`, `1h30min` or `1:30`. A bare number could be minutes or hours."""
    if match := re.fullmatch(r"(\d\d?)[:h]([0-5]\d)", text):
        return int(match[1]) * 3600 + int(match[2]) * 60
    parts = re.findall(r"[\d.,]+ ?[a-z]+ ?", text)
    if not parts or "".join(parts) != text:
        raise InputError(f"{value!r} lacks a length with its unit, such as 30min or 2h")
    return sum(map(parse_seconds, parts))


def _dated(value: object, date_parts: tuple[str, ...], rest: str | None) -> datetime | date:
    try:
        day = date(*map(int, date_parts))
        if not 1970 <= day.year <= 2200:
            raise ValueError
        if rest is None:
            return day
        if (seconds := _clock_s(rest)) is not None:
            return datetime.combine(day, time()) + timedelta(seconds=seconds)
        return datetime.combine(day, time.fromisoformat(rest.upper().replace("UTC", "Z")))
    except ValueError:
        raise InputError(f"{value!r} is not a date; write it as 2027-06-21 21:30") from None
