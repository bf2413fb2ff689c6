"""Crontab lines, with the meaning that cron gives them.

APScheduler matches the fields, on a calendar without time zones. Its own reading of a crontab
counts weekdays from Monday, and wants both the day of the month and the day of the week.
"""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta

from apscheduler.triggers.combining import OrTrigger
from apscheduler.triggers.cron import CronTrigger

from ...config.errors import InputError
from ...config.times import Daily
from .days import DAY, Calendar, ms_of

_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat", "sun")
_SHORTHANDS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
}
_DAY_MS = 86_400_000
# Long enough for 29 February to come round.
_LOOK_AHEAD = timedelta(days=9 * 366)


class Cron:
    def __init__(self, line: str) -> None:
        fields = _SHORTHANDS.get(line.strip().lower(), line).lower().split()
        try:
            if len(fields) != 5:
                raise ValueError("it needs five fields")
            minute, hour, day, month, weekday = fields
            weekdays = ",".join(name for part in weekday.split(",") for name in _weekdays(part))
            tests = [{"day": day}, {"day_of_week": weekdays}]
            if day.startswith("*") or weekday.startswith("*"):
                tests = [tests[0] | tests[1]]
            self._days = [{"month": month, "hour": 0, **test} for test in tests]
            self._day_trigger(date.min)
            minutes = _values("minute", minute, timedelta(hours=1))
            self._times_s = [h + m for h in _values("hour", hour, DAY) for m in minutes]
        except ValueError as error:
            raise InputError(
                f"cron: {line!r} cannot be read: {error}; write minute, hour, day, month and "
                "weekday, as in '*/10 6-20 * * mon-fri'"
            ) from None
        self._every_hour = len(self._times_s) == 24 * len(minutes)

    def next_day(self, earliest: date) -> date | None:
        found = self._day_trigger(earliest).get_next_fire_time(None, _midnight(earliest))
        return found.date() if found else None

    def times_ms(self, day: date, calendar: Calendar) -> list[int]:
        """As in cron, an hour that the clock repeats is used twice only if every hour is used."""
        begins_ms, ends_ms = (calendar.on(day + k * DAY, Daily(None, 0)) for k in (0, 1))
        if ends_ms - begins_ms == _DAY_MS:
            return [begins_ms + 1000 * seconds for seconds in self._times_s]
        midnight = datetime.combine(day, time(), calendar.zone)
        faces = [midnight + timedelta(0, seconds) for seconds in self._times_s]
        if self._every_hour:
            faces += [face.replace(fold=1) for face in faces]
        return sorted(set(map(ms_of, faces)))

    def _day_trigger(self, earliest: date) -> OrTrigger:
        end = _midnight(earliest) + _LOOK_AHEAD
        return OrTrigger([CronTrigger(**test, end_date=end, timezone=UTC) for test in self._days])


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)


def _values(field: str, expression: str, period: timedelta) -> list[int]:
    """The seconds into its period at which one field matches."""
    trigger, begins = CronTrigger(**{field: expression}, timezone=UTC), _midnight(date(2001, 1, 1))
    found: list[int] = []
    at = begins
    while (at := trigger.get_next_fire_time(None, at)) < begins + period:
        found.append(round((at - begins).total_seconds()))
        at += timedelta(seconds=1)
    return found


def _weekdays(part: str) -> Iterator[str]:
    match = re.fullmatch(r"(\w+)(?:-(\w+))?(?:/([1-7]))?", part.replace("*", "0-6"))
    numbers = {str(k): k for k in range(8)} | {name: k for k, name in enumerate(_WEEKDAYS[:7])}
    if match is None or not {match[1][:3], (match[2] or "0")[:3]} <= numbers.keys():
        raise ValueError(f"{part!r} is not a day of the week")
    first, last = numbers[match[1][:3]], numbers[(match[2] or ("7" if match[3] else match[1]))[:3]]
    for number in range(first, last + 1 + 7 * (last < first), int(match[3] or 1)):
        yield _WEEKDAYS[number % 7]
