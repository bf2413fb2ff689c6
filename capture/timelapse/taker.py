"""Taking a slot, in the capture thread: shoot its bracket, meter it, and record the outcome."""

import logging
from collections.abc import Callable
from contextlib import suppress

from ...config.errors import BracketdError
from ..children.inside import Stopped
from ..children.session import Session
from ..context import Context, problem_of
from ..link import Link
from ..store.record import Bracket, Problem
from .ramp import Metering
from .record import Shot
from .roster import Roster
from .run import Run
from .slot import Slot, frame_ev, learn_timing, shot_of

_OVERRUN = Problem(
    code="overrun",
    problem="the bracket before it was not finished",
    remedy="lengthen the interval, or shoot fewer or shorter frames",
)
_STOPPING = Problem(code="down", problem="the daemon was not running")
_LONGEST_METERING_S = 20.0

log = logging.getLogger(__name__)


class SlotTaker:
    def __init__(
        self, context: Context, roster: Roster, link: Link, shoot: Callable[[Bracket, Slot], None]
    ) -> None:
        self._context, self._roster, self._link, self._shoot = context, roster, link, shoot
        self._ready_pid: int | None = None

    def get_ready(self) -> None:
        """Load now what the first bracket of a new camera process would have to wait for."""
        if self._link.child and self._link.child.pid != self._ready_pid:
            self._ready_pid = self._link.child.pid
            self._link.call(Session.get_ready)()

    def take(self, run: Run) -> Problem:
        """Return what to blame if the following slots have passed meanwhile."""
        obstacle = self._obstacle(run)
        if (slot := self._claim(run, is_lost=obstacle is not None)) is None:
            return _OVERRUN
        outcome: Shot | Problem = obstacle or _STOPPING
        fault_before = self._link.last_fault
        try:
            if obstacle is None:
                outcome = self._outcome(slot)
        except Exception as error:
            outcome = problem_of(error, "capture")
        finally:
            self._roster.settle(run, slot.number, slot.at_ms, outcome)
        if isinstance(outcome, Problem):
            return outcome
        fault = self._link.last_fault
        return fault if fault and fault is not fault_before else _OVERRUN

    def _obstacle(self, run: Run) -> Problem | None:
        """A camera that is known to be out of order is not tried, so no empty bracket is left."""
        context, link = self._context, self._link
        try:
            context.space.require(context.settings.store, run.request.frame_count(1))
        except (BracketdError, OSError) as error:
            return problem_of(error, "disk")
        if link.fault is None and run.waits_for_camera:
            # If this fails, the bracket meets the same fault and knows what to do about it.
            with suppress(BracketdError, OSError):
                link.connect(between_brackets=True)
                self.get_ready()
        return link.fault

    def _claim(self, run: Run, *, is_lost: bool) -> Slot | None:
        record, ramp = run.record, run.settings.ramp
        with self._roster.editing(run):
            now_ms = self._roster.now_ms(run)
            if run.waits_for_camera:
                run.lay_grid(now_ms)
            if record.state != "running" or run.next_ms is None:
                return None
            number, at_ms = run.take()
            begins_s = self._context.clock.monotonic() - (now_ms - at_ms) / 1000
            wanted_ev = None
            if not is_lost:
                wanted_ev = record.ramp.advance(at_ms / 1000, run.gap_s, ramp.headroom_ev)
            return Slot(run, number, at_ms, begins_s, wanted_ev)

    def _outcome(self, slot: Slot) -> Shot | Problem:
        store, run, fault_before = self._context.store, slot.run, self._link.last_fault
        place = {"source": "timelapse", "timelapse": run.record.id, "slot": slot.number}
        bracket = store.create(state="queued", **place, **run.record.job)
        was_open = self._link.child is not None
        self._shoot(bracket, slot)
        self._context.fail(bracket.id, _STOPPING, "queued", "capturing", tell=False)
        bracket = store.get(bracket.id)
        if not 0 < len(bracket.plan) == len(bracket.frames):
            return bracket.error or _STOPPING
        with self._roster.lock:
            run.record.darkest_ev = min(map(frame_ev, bracket.frames))
            if was_open and self._link.last_fault is fault_before:
                learn_timing(run, bracket)
        return shot_of(bracket, run.local(slot.at_ms), self._meter(slot, bracket))

    def _meter(self, slot: Slot, bracket: Bracket) -> Metering | None:
        """It never holds up a slot: a reading that comes too late serves the bracket after."""
        darkest, limits = min(bracket.frames, key=frame_ev), slot.run.settings.ramp
        asked = Metering(slot.run.record.id, slot.number, slot.at_ms, frame_ev(darkest))
        path = self._context.store.folder(bracket.id) / darkest.path
        wait_s = min(max(self._roster.next_due()[1], 0), _LONGEST_METERING_S)
        try:
            found = self._link.call(Session.meter_frame)(
                asked, path, limits.clipped_percent, wait_s
            )
        except (BracketdError, OSError) as error:
            self._context.warn(bracket.id, f"it could not be metered: {error}")
            return None
        except Stopped:
            return None
        with self._roster.lock:
            for metering in found:
                run = self._roster.find(metering.timelapse)
                if metering.levels and run.settings.ramp.enabled:
                    run.record.ramp.observe(
                        metering.at_ms / 1000,
                        metering.exposure_ev,
                        metering.levels,
                        run.gap_s,
                        run.settings.ramp.headroom_ev,
                    )
        return next(
            (m for m in found if (m.timelapse, m.slot) == (asked.timelapse, asked.slot)), None
        )
