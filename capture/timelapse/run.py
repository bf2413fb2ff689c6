"""One timelapse's way along its timetable. It is told the time, and writes only its own files."""

import logging
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from ...config.bracket import BracketSettings
from ...config.errors import InputError
from ...config.timelapse import MAX_YEARS, TimelapseSettings
from ...config.validation import validate
from ..store.record import Problem
from .journal import Journal
from .record import ACTIVE, Missed, Record, Shot, missed_of, shots_of, write_record
from .timetable import DAY_MS, Timetable, bounds_ms, check_schedule

_LATE_SHARE = 0.25
_LATEST_S = 300.0
_LONGEST_MS = MAX_YEARS * 366 * DAY_MS
_SAMPLED_DAYS = 28

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Extent:
    slots: int | None
    """None if there is no end."""
    first_ms: int | None
    last_ms: int | None
    slots_per_day: float


class Run:
    def __init__(self, root: Path, record: Record) -> None:
        self.record = record
        self.settings = validate(TimelapseSettings, record.settings, record.id)
        self.request = validate(BracketSettings, record.job.get("request"), record.id)
        if record.state in ACTIVE:
            check_schedule(self.settings)
        self.is_new = False
        """Whether its times came from the clock as it runs now, and so share that clock's error."""
        self.behind_ms = 0
        """What is added to a clock that is known to be wrong."""
        self.shortfall_ev = 0.0
        """By how much the ramp last wanted less exposure than the camera can give."""
        self._root = root

    @classmethod
    def begin(cls, root: Path, now_ms: int, settings: TimelapseSettings, **fields: object) -> "Run":
        """A run that is not stored yet, or an InputError if its schedule is of no use."""
        start_ms, end_ms = bounds_ms(settings, now_ms)
        times = {"asked_ms": now_ms, "start_ms": start_ms, "end_ms": end_ms}
        stored = settings.model_dump(mode="json", include=set(TimelapseSettings.model_fields))
        run = cls(root, Record.model_validate({"settings": stored, **times, **fields}))
        today = f"it is now {run.local(now_ms):%Y-%m-%d %H:%M %Z}"
        too_long = InputError(f"it reaches beyond the limit of {MAX_YEARS} years; {today}")
        if max(abs(start_ms - now_ms), (end_ms or now_ms) - now_ms) > _LONGEST_MS:
            raise too_long
        if end_ms is not None and end_ms < max(start_ms, now_ms):
            raise InputError(f"until: {settings.until!r} is before the start; {today}")
        run.record.slot_shift, run.is_new = -run._timetable.slots_before(now_ms), True
        if run.next_ms is None:
            raise InputError("no slot falls within these times; check the windows, cron and end")
        if settings.count and end_ms is None:
            within = Timetable(settings, start_ms, now_ms + _LONGEST_MS)
            if within.time_ms(settings.count - 1 - run.record.slot_shift) is None:
                raise too_long
        return run

    @cached_property
    def _timetable(self) -> Timetable:
        return Timetable(self.settings, self.record.start_ms, self.record.end_ms)

    @cached_property
    def gap_s(self) -> float:
        return self._timetable.shortest_gap_s()

    @property
    def grace_s(self) -> float:
        """A slot that cannot begin within this of its time is missed."""
        return min(_LATE_SHARE * self.gap_s, _LATEST_S)

    @property
    def next_ms(self) -> int | None:
        record = self.record
        if record.state not in ACTIVE or record.next_slot >= self._limit:
            return None
        return self._timetable.time_ms(record.next_slot - record.slot_shift)

    @property
    def waits_for_camera(self) -> bool:
        """A plain interval that starts "now" lays its grid once the camera is ready."""
        settings = self.settings
        is_plain = not (settings.start or settings.windows or settings.cron)
        return is_plain and self.record.next_slot == 0 and self.record.state == "running"

    @cached_property
    def extent(self) -> Extent:
        record, shift = self.record, self.record.slot_shift
        ahead = Timetable(self.settings, record.start_ms, record.end_ms)
        first = max(-shift, 0)
        first_ms = ahead.time_ms(first)
        if self.settings.count is None and record.end_ms is None:
            sampled = ahead.slots_before((first_ms or 0) + _SAMPLED_DAYS * DAY_MS) - first
            return Extent(None, first_ms, None, sampled / _SAMPLED_DAYS)
        slots = self._limit
        if (last_ms := ahead.time_ms(slots - 1 - shift)) is None:
            slots = ahead.slots_before(2**62) + shift
            last_ms = ahead.time_ms(slots - 1 - shift)
        days = ((last_ms or 0) - (first_ms or 0) + 1000 * self.gap_s) / DAY_MS
        return Extent(slots - record.skipped, first_ms, last_ms, slots / days)

    def local(self, at_ms: int) -> datetime:
        return self._timetable.calendar.local(at_ms)

    def save(self) -> None:
        write_record(self._root, self.record)

    def lay_grid(self, now_ms: int) -> None:
        record = self.record
        record.start_ms = max(min(now_ms, record.end_ms or now_ms), record.start_ms)
        self._forget()

    def pass_overdue(self, now_ms: int, excuse: Problem) -> int:
        """Move on to the first slot that can still be shot; return how many were missed."""
        record, next_ms = self.record, self.next_ms
        is_paused = record.state == "paused"
        latest_ms = now_ms - (0 if is_paused else round(1000 * self.grace_s))
        if next_ms is None or next_ms >= latest_ms or self.waits_for_camera:
            return 0
        reached = self._timetable.slots_before(latest_ms) + record.slot_shift
        count = (reached if is_paused else min(reached, self._limit)) - record.next_slot
        if is_paused:
            record.skipped += count
            self.__dict__.pop("extent", None)
        else:
            self._note_missed(record.next_slot, count, next_ms, excuse)
        record.next_slot += count
        record.last_ms = self._timetable.time_ms(record.next_slot - 1 - record.slot_shift)
        return 0 if is_paused else count

    def take(self) -> tuple[int, int]:
        """Return the next slot's number and time. It is never offered again, whatever happens."""
        record, at_ms = self.record, self.next_ms
        assert at_ms is not None
        if record.last_ms is not None and at_ms - record.last_ms > 3000 * max(self.gap_s, 600):
            record.ramp.reopen()
        record.next_slot, record.last_ms, record.in_hand = record.next_slot + 1, at_ms, True
        return record.next_slot - 1, at_ms

    def settle(self, slot: int, at_ms: int, outcome: Shot | Problem) -> None:
        """Record what became of the slot that was taken."""
        self.record.in_hand = False
        if isinstance(outcome, Problem):
            self._note_missed(slot, 1, at_ms, outcome)
            return
        self.record.shot += 1
        self.record.latest_bracket = outcome.bracket
        journal = shots_of(self._root, self.record.id)
        if (last := journal.last()) is None or last.slot < slot:
            _append(journal, outcome)

    def distrust_clock(self, now_ms: int) -> None:
        """At a start. A board without a clock of its own may wake up in the past."""
        record = self.record
        known_ms = record.asked_ms if record.last_ms is None else record.last_ms
        if now_ms < record.asked_ms:
            self.behind_ms = known_ms - now_ms
        elif now_ms < known_ms:
            self._carry_on(now_ms)

    def follow_jump(self, now_ms: int, jump_ms: int) -> None:
        """The clock was set to `now_ms`. Only time that really passed may cost slots."""
        record, next_ms = self.record, self.next_ms
        if next_ms is None:
            return
        if self.is_new:
            record.asked_ms += jump_ms
            if self.settings.start or self.settings.until:
                start_ms, record.end_ms = bounds_ms(self.settings, record.asked_ms)
            record.start_ms = start_ms if self.settings.start else record.start_ms + jump_ms
            earliest_ms = now_ms - round(1000 * self.grace_s)
            if record.last_ms is not None:
                record.last_ms += jump_ms
                earliest_ms = max(earliest_ms, record.last_ms + round(500 * self.gap_s))
            self._forget()
            self._number_from(min(earliest_ms, next_ms + jump_ms))
            return
        jump_ms, self.behind_ms = jump_ms - self.behind_ms, 0
        if now_ms < record.asked_ms:
            self.behind_ms = -jump_ms
        elif jump_ms < 0:
            self._carry_on(now_ms)

    def _carry_on(self, now_ms: int) -> None:
        """After the clock went back, go on along the grid, but not with a slot just shot."""
        next_ms, last_ms = self.next_ms, self.record.last_ms
        if next_ms is not None and last_ms is not None:
            self._number_from(min(now_ms + round(500 * self.gap_s), next_ms))

    def _number_from(self, at_ms: int) -> None:
        self.record.slot_shift = self.record.next_slot - self._timetable.slots_before(at_ms)
        self.__dict__.pop("extent", None)

    def _forget(self) -> None:
        for name in ("_timetable", "extent"):
            self.__dict__.pop(name, None)

    @property
    def _limit(self) -> int:
        return (self.settings.count or 2**62) + self.record.skipped

    def _note_missed(self, slot: int, count: int, at_ms: int, excuse: Problem) -> None:
        record, last = self.record, self.record.last_missed
        record.missed += count
        if last and last.code == excuse.code and last.slot + last.count == slot:
            last.count += count
            return
        log.warning("%s: slot %d was missed: %s", record.id, slot, excuse)
        record.last_missed = Missed(
            slot=slot, count=count, at=self.local(at_ms), code=excuse.code, reason=str(excuse)[:900]
        )
        if last:
            _append(missed_of(self._root, record.id), last)


def _append(journal: Journal[Any], row: Shot | Missed) -> None:
    try:
        journal.append(row)
    except OSError as error:
        log.error("slot %d is not in the journal: %s", row.slot, error)
