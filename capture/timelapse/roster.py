"""All of a data folder's timelapses: starting and steering them, and whose slot is next."""

import hashlib
import json
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from pydantic import BaseModel

from ...config.errors import InputError
from ...config.files import sync
from ...drivers.clock import Clock
from ..context import Context, WrongState, problem_of
from ..settings import TimelapseRequest
from ..store import layout
from ..store.record import Problem, timestamp
from .estimate import estimate, polar_remarks
from .record import ACTIVE, Estimate, Shot, State, all_ids, folder_of, read_record
from .run import Run
from .slot import shot_of

MAX_ACTIVE = 20
LATE = Problem(code="late", problem="the daemon was held up")
_DOWN = Problem(code="down", problem="the daemon was not running")
_CLOCK = Problem(code="clock", problem="the clock was set forward")
_JUMP_MS = 1000
# In place of a definition that left the config, so that putting it back starts a new timelapse.
_WITHDRAWN = "withdrawn"
_LONG_GAP_S, _DAILY_S = 300, 20 * 3600
_RAMPED_EVS = (-2.0, 0.0, 2.0)

Action = Literal["pause", "resume", "stop"]
_STATE_AFTER: dict[Action, State] = {"pause": "paused", "resume": "running", "stop": "stopped"}

log = logging.getLogger(__name__)


class Roster:
    """Safe for many threads. What a user asks for is on the disk before its method returns."""

    def __init__(self, context: Context) -> None:
        self._context, self._root = context, context.store.root
        self.lock = threading.RLock()
        self._runs: dict[str, Run] = {}
        self._attended: set[str] = set()
        self._setting_ms = _setting_ms(context.clock)
        if context.only is None:
            for run in list(self._stored()):
                self._take_up(run)
            self.follow_config()

    def now_ms(self, run: Run | None = None) -> int:
        return round(self._context.clock.time() * 1000) + (run.behind_ms if run else 0)

    def estimate(self, request: TimelapseRequest) -> Estimate:
        return estimate(self._context, self._planned(request))

    def start(self, request: TimelapseRequest, definition: str | None = None) -> Run:
        self.catch_up(None)
        run = self._planned(request)
        run.record.definition, run.record.estimate = definition, estimate(self._context, run)
        with self.lock:
            if len(self._runs) >= MAX_ACTIVE:
                raise WrongState(f"{MAX_ACTIVE} timelapses are the limit; stop one first")
            at_ms = self.now_ms()
            while (folder := folder_of(self._root, _id_at(at_ms))).exists():
                at_ms += 1
            folder.mkdir(parents=True)
            for parent in folder.parents[:2]:
                sync(parent)
            run.record.id = folder.name
            with self.editing(run, strict=True):
                self._attended.add(folder.name)
            self._runs[folder.name] = run
        self._context.on_schedule()
        log.info("%s: %s", folder.name, " ".join(run.record.estimate.summary))
        for warning in run.record.estimate.warnings:
            log.warning("%s: %s", folder.name, warning)
        return run

    def find(self, timelapse_id: str) -> Run:
        return self._runs.get(timelapse_id) or Run(
            self._root, read_record(self._root, timelapse_id)
        )

    def attend(self, timelapse_id: str) -> Run:
        """For a command that works without a daemon: shoot and process this timelapse too."""
        with self.lock:
            run = self.find(timelapse_id)
            self._attended.add(timelapse_id)
            if timelapse_id not in self._runs:
                self._take_up(run)
        self._context.on_schedule()
        return run

    def steer(self, timelapse_id: str, action: Action) -> Run:
        """A bracket that is being shot is finished first. Doing what is already so is no error."""
        with self.lock:
            run, state = self.find(timelapse_id), _STATE_AFTER[action]
            if timelapse_id not in self._runs:
                self._take_up(run)
            self.catch_up(None)
            if run.record.state not in (*ACTIVE, state):
                raise WrongState(f"{timelapse_id} is already {run.record.state}; start a new one")
            with self.editing(run, strict=True):
                if run.record.state == "paused":
                    run.pass_overdue(self.now_ms(run), LATE)
                run.record.state = state
        log.info("%s: %s", timelapse_id, run.record.state)
        self._context.on_schedule()
        return run

    def follow_config(self) -> None:
        """Start the config's timelapses that never ran, and stop those that it no longer has."""
        settings = self._context.settings
        wanted = {
            _digest(name, request, settings.place): request.model_copy(
                update={"name": request.name or name}
            )
            for name, request in settings.timelapses.items()
        }
        with self.lock:
            for run in self._stored():
                record = run.record
                if record.definition not in (None, _WITHDRAWN) and not wanted.pop(
                    str(record.definition), None
                ):
                    with self.editing(run):
                        record.definition = _WITHDRAWN
                        record.state = "stopped" if record.state in ACTIVE else record.state
            for definition, request in wanted.items():
                try:
                    self.start(request, definition)
                except (InputError, OSError) as error:
                    log.warning("the timelapse %r was not started: %s", request.name, error)

    def catch_up(self, excuse: Problem | None) -> None:
        """Follow the clock; given an `excuse`, also record the slots that are past."""
        with self.lock:
            setting_ms, before_ms = _setting_ms(self._context.clock), self._setting_ms
            self._setting_ms = setting_ms
            jump_ms = setting_ms - before_ms if abs(setting_ms - before_ms) > _JUMP_MS else 0
            if jump_ms:
                log.warning("the clock was set by %+.0f s", jump_ms / 1000)
            for run in list(self._runs.values()):
                if jump_ms:
                    with self.editing(run):
                        run.follow_jump(self.now_ms(), jump_ms)
                if reason := _CLOCK if jump_ms else excuse:
                    self._pass_overdue(run, reason)
            if jump_ms and self._context.only is None:
                self.follow_config()

    def next_due(self) -> tuple[Run | None, float]:
        """The running timelapse whose slot is first, and the seconds until then."""
        with self.lock:
            waits = (
                (run, (at_ms - self.now_ms(run)) / 1000)
                for run in self._runs.values()
                if run.record.state == "running" and self._is_ours(run.record.id)
                if (at_ms := run.next_ms) is not None
            )
            return min(waits, key=lambda wait: wait[1], default=(None, float("inf")))

    def may_process(self, timelapse_id: str) -> bool:
        run = self._runs.get(timelapse_id)
        return self._is_ours(timelapse_id) and not (run and run.settings.processing == "after")

    def settle(self, run: Run, slot: int, at_ms: int, outcome: Shot | Problem) -> None:
        with self.editing(run):
            run.settle(slot, at_ms, outcome)
        self._context.metrics.slots.labels("shot" if isinstance(outcome, Shot) else "missed").inc()

    @contextmanager
    def editing(self, run: Run, *, strict: bool = False) -> Iterator[None]:
        """Store the run after the block, and retire it if it is over.

        Unless `strict`, a failed write is only logged: the run must outlast a full disk.
        """
        with self.lock:
            yield
            record = run.record
            is_over = run.next_ms is None and not record.in_hand
            if is_over and record.id in self._runs:
                del self._runs[record.id]
                record.state = "done" if record.state in ACTIVE else record.state
                record.estimate = estimate(self._context, run)
                log.info("%s is over: %d shot, %d missed", record.id, record.shot, record.missed)
                self._context.on_captured()
            try:
                run.save()
            except OSError as error:
                if strict:
                    raise
                log.error("%s", problem_of(error, "disk"))
        self._context.changes.tell("timelapse", record.id)

    def _is_ours(self, timelapse_id: str) -> bool:
        return self._context.only is None or timelapse_id in self._attended

    def _pass_overdue(self, run: Run, excuse: Problem) -> None:
        if run.record.in_hand:
            return
        missed = run.pass_overdue(self.now_ms(run), excuse)
        if missed or run.next_ms is None:
            with self.editing(run):
                self._context.metrics.slots.labels("missed").inc(missed)

    def _planned(self, request: TimelapseRequest) -> Run:
        settings, job = self._context.settings.resolve_timelapse(request)
        fields, warnings = job.fields(), []
        fields.update({"name": settings.name} | request.bracket.labels())
        if settings.ramp.enabled and job.bracket.evs == "auto":
            fields["request"]["evs"] = list(_RAMPED_EVS)
            warnings.append("Ramping takes no probe frames, so evs = auto stands for -2, 0, 2.")
        run = Run.begin(self._root, self.now_ms(), settings, id="", job=fields)
        if settings.ramp.enabled and _LONG_GAP_S < run.gap_s < _DAILY_S and run.extent.slots != 1:
            warnings.append(
                "Ramping cannot foresee twilight across so long an interval; there, turn it off "
                "and set evs to auto."
            )
        run.record.warnings = warnings + polar_remarks(run)
        return run

    def _stored(self) -> Iterator[Run]:
        for timelapse_id in all_ids(self._root):
            try:
                yield self.find(timelapse_id)
            except InputError as error:
                log.warning("%s", error)

    def _take_up(self, run: Run) -> None:
        """Account for the time in which no daemon ran."""
        record = run.record
        if record.state not in ACTIVE and not record.in_hand:
            return
        layout.remove_partials(folder_of(self._root, record.id))
        self._runs[record.id] = run
        if record.in_hand:
            self._settle_interrupted(run)
        with self.editing(run):
            run.distrust_clock(self.now_ms())
        self._pass_overdue(run, _DOWN)

    def _settle_interrupted(self, run: Run) -> None:
        store, slot, at_ms = self._context.store, run.record.next_slot - 1, run.record.last_ms or 0
        outcome: Shot | Problem = _DOWN
        for state in ("capturing", "processing", "done", "queued"):
            found = store.index.in_slot_order(state, run.record.id, 1, slot - 1)
            for bracket in store.read_all([bracket_id for _, bracket_id in found]):
                if 0 < len(bracket.plan) == len(bracket.frames):
                    self._context.captured(bracket.id)
                    outcome = shot_of(bracket, run.local(at_ms))
                else:
                    self._context.fail(bracket.id, _DOWN, "queued", "capturing", tell=False)
        self.settle(run, slot, at_ms, outcome)


def _id_at(at_ms: int) -> str:
    return f"t{layout.id_at(timestamp(at_ms / 1000))}"


def _digest(name: str, *tables: BaseModel) -> str:
    """Of what the user wrote alone, so that a later release's new keys do not change it."""
    text = json.dumps(
        [name, *(t.model_dump(mode="json", exclude_unset=True) for t in tables)], sort_keys=True
    )
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _setting_ms(clock: Clock) -> int:
    """The date less the time since boot, which changes only when the clock is set."""

    def uptime_s() -> float:
        # Unlike the monotonic clock, this one runs on while the machine is suspended.
        is_linux = clock is time and hasattr(time, "CLOCK_BOOTTIME")
        return time.clock_gettime(time.CLOCK_BOOTTIME) if is_linux else clock.monotonic()

    while True:
        before_s, date_s = uptime_s(), clock.time()
        if uptime_s() - before_s < 0.1:
            return round((date_s - before_s) * 1000)
