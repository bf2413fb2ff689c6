"""When daily times and windows fall at a place. Instants are milliseconds since the epoch."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import partial
from itertools import count

from astral import Observer, sun

from ...config.times import Daily, Moment, Window

DAY = timedelta(days=1)
# For each event, what finds it and the sun's true elevation then, in degrees.
_CROSSINGS: dict[str, tuple[Callable[..., datetime], float]] = {
    "sunrise": (sun.sunrise, -0.8),
    "sunset": (sun.sunset, -0.8),
    **{
        f"{kind}{name}": (partial(find, depression=depression), -depression)
        for name, find in (("dawn", sun.dawn), ("dusk", sun.dusk))
        for kind, depression in (("", 6), ("nautical-", 12), ("astronomical-", 18))
    },
}


def ms_of(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)


@dataclass(frozen=True)
class Calendar:
    zone: tzinfo
    latitude: float = 0.0
    longitude: float = 0.0

    def local(self, at_ms: int) -> datetime:
        return datetime.fromtimestamp(at_ms / 1000, self.zone)

    def on(self, day: date, daily: Daily) -> int:
        """A clock time that the day skips is an hour later; one that it repeats is the first."""
        if daily.event is None:
            return ms_of(datetime.combine(day, time(), self.zone) + timedelta(0, daily.offset_s))
        return self.sun_event(day, daily.event)[0] + round(daily.offset_s * 1000)

    def sun_event(self, day: date, event: str) -> tuple[int, bool]:
        """When it is, and whether it really happens.

        If it does not, it is put where the sun comes nearest: at solar midnight in polar day, and
        at noon in polar night. So days and nights shrink to nothing and grow again without a jump.
        """
        observer = Observer(self.latitude, self.longitude)
        solar_zone = timezone(timedelta(minutes=round(4 * self.longitude)))
        day = datetime.combine(day, time(12), self.zone).astimezone(solar_zone).date()
        noon = sun.noon(observer, day)
        if event == "noon":
            return ms_of(noon), True
        find, elevation = _CROSSINGS[event]
        is_evening = event.endswith(("sunset", "dusk"))
        other_noon = sun.noon(observer, day + DAY if is_evening else day - DAY)
        midnight_ms = (ms_of(noon) + ms_of(other_noon)) // 2000 * 1000
        try:
            found_ms = ms_of(find(observer, day, tzinfo=solar_zone)) // 1000 * 1000
            if min(ms_of(noon), midnight_ms) <= found_ms <= max(ms_of(noon), midnight_ms):
                return found_ms, True
        except ValueError:
            pass
        midnight = datetime.fromtimestamp(midnight_ms / 1000, solar_zone)
        high, low = (sun.elevation(observer, at, False) for at in (noon, midnight))
        return midnight_ms if abs(low - elevation) < abs(high - elevation) else ms_of(noon), False

    def resolve(self, moment: Moment, from_ms: int, *, is_end: bool = False) -> int:
        """A daily time is its next occurrence. As an end, a date includes its whole day."""
        if isinstance(moment, timedelta):
            return from_ms + round(moment.total_seconds() * 1000)
        if isinstance(moment, datetime):
            return ms_of(moment if moment.tzinfo else moment.replace(tzinfo=self.zone))
        if isinstance(moment, date):
            return self.on(moment + is_end * DAY, Daily(None, 0)) - is_end
        today = self.local(from_ms).date()
        coming = (self.on(today + k * DAY, moment) for k in count(-2))
        return next(at_ms for at_ms in coming if at_ms >= from_ms + is_end)

    def openings(self, windows: Sequence[Window], day: date) -> Iterator[tuple[int, int]]:
        """The first and last instant of each window that opens on a day, unless it is empty."""
        for window in windows:
            opens_ms = self.on(day, window.opens)
            if window.closes is None:
                yield opens_ms, opens_ms
            elif (closes_ms := self.on(day + window.overnight * DAY, window.closes)) > opens_ms:
                yield opens_ms, closes_ms
