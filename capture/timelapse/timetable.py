"""The slots of a schedule, numbered from 0. No clock is read here."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime, tzinfo
from itertools import chain, islice, pairwise
from zoneinfo import ZoneInfo

from apscheduler.triggers.interval import IntervalTrigger
from tzlocal import get_localzone

from ...config.errors import InputError
from ...config.timelapse import Schedule
from ...config.times import parse_moment, parse_window
from .cron import Cron
from .days import DAY, Calendar, ms_of

NEVER_MS = ms_of(datetime(2300, 1, 1, tzinfo=UTC))
DAY_MS = 86_400_000
# A window that stays shut for a year's seasons will not open again.
_MOST_EMPTY_DAYS = 400


def calendar_of(schedule: Schedule) -> Calendar:
    if (events := schedule.sun_events()) and schedule.latitude is None:
        raise InputError(
            f"the time of {min(events)} depends on the place; give latitude and longitude, "
            "here or under [place] in the config"
        )
    try:
        zone: tzinfo = ZoneInfo(schedule.timezone) if schedule.timezone else get_localzone()
    except (LookupError, ValueError):
        # TZ may hold a rule, such as CET-1, that has no name.
        zone = datetime.now().astimezone().tzinfo or UTC
    return Calendar(zone, schedule.latitude or 0.0, schedule.longitude or 0.0)


def check_schedule(schedule: Schedule) -> None:
    """Raise an InputError for what is wrong with it whatever the date."""
    Timetable(schedule, 0, None)


def bounds_ms(schedule: Schedule, asked_ms: int) -> tuple[int, int | None]:
    """The start and end of a schedule that was asked for at that time."""
    calendar = calendar_of(schedule)
    start_ms = calendar.resolve(parse_moment(schedule.start or "now"), asked_ms)
    if schedule.until is None:
        return start_ms, None
    until = parse_moment(schedule.until)
    return start_ms, calendar.resolve(until, max(start_ms, asked_ms), is_end=True)


class Timetable:
    """`count` is not its concern. It works a day at a time, so moving forward costs little."""

    def __init__(self, schedule: Schedule, start_ms: int, end_ms: int | None) -> None:
        self.calendar = calendar_of(schedule)
        self._start_ms, self._end_ms = start_ms, NEVER_MS if end_ms is None else end_ms
        self._step_ms = round((schedule.interval_s or 0) * 1000)
        self._cron = Cron(schedule.cron) if schedule.cron else None
        self._windows = list(map(parse_window, schedule.windows))
        self._rewind()

    def time_ms(self, slot: int) -> int | None:
        """None beyond the last slot."""
        first, times = self._seek(lambda first, times: slot < first + len(times))
        return times[slot - first] if 0 <= slot - first < len(times) else None

    def slots_before(self, at_ms: int) -> int:
        """Which is also the number of the first slot at or after that time."""
        first, times = self._seek(lambda _, times: at_ms <= times[-1])
        return first + bisect_left(times, at_ms)

    def shortest_gap_s(self) -> float:
        if self._step_ms:
            return self._step_ms / 1000
        times = chain.from_iterable(islice(self._stretches(), 50))
        return min((b - a for a, b in pairwise(times)), default=DAY_MS) / 1000

    def _rewind(self) -> None:
        self._coming = self._stretches()
        self._recent: deque[tuple[int, Sequence[int]]] = deque(maxlen=4)

    def _seek(self, reaches: Callable[[int, Sequence[int]], bool]) -> tuple[int, Sequence[int]]:
        """The first stretch that `reaches`, else the last, with the number of its first slot."""
        if self._recent and self._recent[0][0] > 0 and reaches(*self._recent[0]):
            self._rewind()
        for stretch in self._recent:
            if reaches(*stretch):
                return stretch
        first, times = self._recent[-1] if self._recent else (0, ())
        for following in self._coming:
            first, times = first + len(times), following
            self._recent.append((first, times))
            if reaches(first, times):
                break
        return first, times

    def _stretches(self) -> Iterator[Sequence[int]]:
        """Ascending times, in pieces that are not empty."""
        from_ms, empty_days = self._start_ms, 0
        for pieces in self._cron_days(self._cron) if self._cron else self._interval_days():
            empty_days += 1
            for times in pieces:
                if kept := times[bisect_left(times, from_ms) : bisect_right(times, self._end_ms)]:
                    from_ms, empty_days = kept[-1] + 1, 0
                    yield kept
                if times and times[-1] >= self._end_ms:
                    return
            if empty_days > _MOST_EMPTY_DAYS:
                return

    def _interval_days(self) -> Iterator[list[Sequence[int]]]:
        """The grid begins anew as each window opens, and runs on through windows that touch."""
        if not self._windows:
            yield [range(self._start_ms, self._end_ms + 1, self._step_ms)]
            return
        anchor_ms = closed_ms = -NEVER_MS
        day = self._first_day()
        while True:
            pieces: list[Sequence[int]] = []
            for opens_ms, closes_ms in sorted(self.calendar.openings(self._windows, day)):
                anchor_ms = opens_ms if opens_ms > closed_ms else anchor_ms
                closed_ms = max(closed_ms, closes_ms)
                pieces.append(self._grid(anchor_ms, opens_ms, closes_ms))
            yield pieces
            day += DAY

    def _grid(self, anchor_ms: int, opens_ms: int, closes_ms: int) -> Sequence[int]:
        if not self._step_ms:
            return [opens_ms]
        # In UTC an interval is elapsed time, whatever daylight saving does.
        anchor, opens = (
            datetime.fromtimestamp(ms / 1000, UTC) for ms in (anchor_ms, opens_ms - 0.5)
        )
        grid = IntervalTrigger(seconds=self._step_ms / 1000, start_date=anchor, timezone=UTC)
        return range(ms_of(grid.get_next_fire_time(None, opens)), closes_ms + 1, self._step_ms)

    def _cron_days(self, cron: Cron) -> Iterator[list[Sequence[int]]]:
        earliest = self._first_day()
        while day := cron.next_day(earliest):
            times = cron.times_ms(day, self.calendar)
            days = (day + k * DAY for k in (-1, 0, 1))
            spans = sorted(span for d in days for span in self.calendar.openings(self._windows, d))
            inside = (times[bisect_left(times, a) : bisect_right(times, b)] for a, b in spans)
            yield list(inside) if self._windows else [times]
            earliest = day + DAY

    def _first_day(self) -> date:
        """Yesterday's window may still be open."""
        return self.calendar.local(self._start_ms).date() - 2 * DAY
