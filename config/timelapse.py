"""What a timelapse is to be: the same keys in the config, the API and `timelapse`."""

import re
from collections.abc import Callable
from datetime import date, time
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from .bracket import Aperture, Iso
from .errors import InputError
from .times import Daily, parse_degrees, parse_moment, parse_window, parse_zone
from .values import Model, Name, Number, Seconds, one_of

MAX_SLOTS = 10_000_000
MAX_YEARS = 10


def _checked_text(parse: Callable[[object], object]) -> BeforeValidator:
    """Keep the user's words, which mean another time on each day. TOML's own dates become text."""

    def check(value: object) -> str:
        text = value.isoformat() if isinstance(value, date | time) else str(value).strip()
        parse(text)
        return text

    return BeforeValidator(check)


def _split_windows(value: object) -> object:
    if isinstance(value, str):
        return [part for part in re.split(r";|,(?!\d+ ?[a-z])", value) if part.strip()]
    return [value] if isinstance(value, time) else value


def _whole_number(value: object) -> object:
    """Read `1,000`, `1.000` and `1 000`. True is no number."""
    if isinstance(value, str) and re.fullmatch(r"\d{1,3}([,.'\s]\d{3})+", value.strip()):
        return re.sub(r"\D", "", value)
    return str(value) if isinstance(value, bool) else value


MomentText = Annotated[str, _checked_text(parse_moment)]
Windows = Annotated[
    tuple[Annotated[str, _checked_text(parse_window)], ...],
    Field(max_length=24),
    BeforeValidator(_split_windows),
]


class Place(Model):
    """Where the camera stands."""

    latitude: Annotated[float, BeforeValidator(lambda v: parse_degrees(v, "ns", 90))] | None = None
    longitude: Annotated[float, BeforeValidator(lambda v: parse_degrees(v, "ew", 180))] | None = (
        None
    )
    """Degrees north and east."""
    timezone: Annotated[str, BeforeValidator(parse_zone)] | None = None
    """By default the machine's."""

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("give both latitude and longitude")
        return self


class Schedule(Place):
    """When the slots fall. With neither `count` nor `until` it runs until it is stopped."""

    interval_s: Annotated[Seconds, Field(ge=0.1, le=366 * 86400)] | None = None
    cron: Annotated[str, Field(max_length=300)] | None = None
    """Minute, hour, day of month, month and day of week, in place of an interval."""
    count: Annotated[int, BeforeValidator(_whole_number), Field(ge=1, le=MAX_SLOTS)] | None = None
    """Slots, missed ones included. Those that pass during a pause do not count."""
    start: MomentText | None = None
    until: MomentText | None = None
    windows: Windows = ()
    """The parts of each day in which to shoot, such as `sunset-1h..sunrise+1h`."""

    @model_validator(mode="after")
    def _has_one_rhythm(self) -> Self:
        if self.interval_s and self.cron:
            raise InputError("give an interval or cron, not both")
        only_times = self.windows and not any(parse_window(text).closes for text in self.windows)
        if not (self.interval_s or self.cron or only_times):
            raise InputError("a timelapse needs an interval, such as 10s, or cron")
        return self

    def sun_events(self) -> set[str]:
        windows = list(map(parse_window, self.windows))
        ends = [parse_moment(text) for text in (self.start, self.until) if text]
        moments = [*ends, *(w.opens for w in windows), *(w.closes for w in windows)]
        return {moment.event for moment in moments if isinstance(moment, Daily) and moment.event}


class RampSettings(Model):
    """How far the exposure may go as it follows the light."""

    enabled: bool = True
    max_shutter_s: Annotated[Seconds, Field(ge=1e-4, le=3600)] = 30.0
    """For the longest frame. The interval may set a lower limit."""
    max_iso: Iso = 3200.0
    min_f_number: Aperture | None = None
    """The lens may open this far once shutter and ISO are spent; by default it stays as set."""
    max_f_number: Aperture | None = None
    """It may close this far where the fastest speed is too slow."""
    headroom_ev: Number = Field(default=1.0, ge=-10, le=10)
    """Stops between the highlights and clipping, in the darkest frame."""
    clipped_percent: Number = Field(default=0.02, gt=0, le=50)
    """The brightest share of the picture, such as the sun and lamps, which may clip."""


class TimelapseSettings(Schedule):
    name: Name | None = None
    ramp: RampSettings = Field(default_factory=RampSettings)
    processing: Annotated[str, one_of(("live", "after"))] = "live"
    """`after` leaves the brackets waiting until the run is over."""
    steady: bool = True
    """Whether the pictures share scale, colour and tones, so that they do not flicker."""
    fps: Number = Field(default=25.0, ge=0.1, le=1000)
    """Only for estimating the clip's length."""
