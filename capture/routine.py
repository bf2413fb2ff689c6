"""Shooting one bracket, through whatever faults come, and leaving the camera as it was."""

import math
from collections.abc import Callable

from ..config.bracket import BracketSettings
from ..config.errors import InputError
from ..config.limits import MAX_FRAMES
from ..config.validation import validate
from ..drivers.faults import CameraError
from .children.inside import Stopped
from .children.session import Session, Stored
from .context import Context, problem_of
from .lamp import Lamp
from .link import Link
from .planning import arrange, base_exposure, plan_offsets
from .store.record import Body, Bracket
from .timelapse.slot import Slot

# After a longer break the light may have changed, so the bracket starts again.
MAX_BREAK_S = 30.0
_PATIENCE_ALONE_S = 120.0
# These only tell a ramp where to begin.
_RAMPED = {"shutter_s": None, "iso": None, "f_number": None}


class BracketRoutine:
    def __init__(
        self,
        context: Context,
        link: Link,
        lamp: Lamp,
        bracket: Bracket,
        should_stop: Callable[[], bool],
        slot: Slot | None = None,
    ) -> None:
        self._slot = slot
        self._context, self._store, self._clock = context, context.store, context.clock
        self._link, self._lamp = link, lamp
        self._bracket = bracket
        self._should_stop = should_stop
        self._request = BracketSettings()
        self._frames = 0
        self._started = self._clock.monotonic()
        self._resume_until = -float("inf")
        self._most_frames = 0
        self._give_up_at: float | None = None

    def run(self) -> None:
        """Leave the bracket captured or failed; or, after a stop, queued again."""
        problem = None
        try:
            self._persist()
        except Stopped:
            pass
        except Exception as error:
            problem = problem_of(error, "bad-input" if isinstance(error, InputError) else "capture")
        warnings = self._link.end_bracket()
        with self._store.editing(self._bracket.id) as bracket:
            bracket.warn(*warnings)
            self._store.tidy(bracket)
            complete = bool(bracket.plan) and len(bracket.frames) == len(bracket.plan)
            bracket.timings_s["capture"] = round(self._clock.monotonic() - self._started, 3)
            if not complete and not problem and bracket.state == "capturing":
                bracket.state = "queued"
        if complete:
            self._context.captured(bracket.id)
        elif problem:
            told = self._link.fault is not None and self._link.fault.code == problem.code
            self._context.fail(bracket.id, problem, "queued", "capturing", tell=not told)

    def _persist(self) -> None:
        self._request = validate(BracketSettings, self._bracket.request, "request")
        settings = self._context.settings
        self._frames = self._request.frame_count(settings.auto.max_frames)
        self._context.space.require(settings.store, self._frames)
        while not self._complete:
            try:
                # A fault ends the block, so the LED does not burn while the camera recovers.
                with self._lamp.held(self._request.light):
                    self._attempt()
            except CameraError as error:
                self._handle(error)

    @property
    def _complete(self) -> bool:
        return 0 < len(self._bracket.plan) == len(self._bracket.frames)

    def _attempt(self) -> None:
        link = self._link
        resuming = self._clock.monotonic() < self._resume_until
        link.connect(between_brackets=not resuming)
        if resuming and self._bracket.camera == self._body():
            warnings = link.call(Session.prepare)(len(self._bracket.plan))[2]
            self._context.warn(self._bracket.id, *warnings)
        else:
            link.restore()
            link.remember()
            self._plan()
        remaining = self._bracket.plan[len(self._bracket.frames) :]
        link.call(Session.shoot, self._record)(self._store.folder(self._bracket.id), remaining)

    def _plan(self) -> None:
        request = self._request
        offered, present, warnings = self._link.call(Session.prepare)(self._frames)
        try:
            base = base_exposure(request, offered, present)
            if self._slot and self._slot.run.settings.ramp.enabled:
                base = self._slot.base(offered, base)
                request = request.model_copy(update=_RAMPED)
            if request.evs != "auto":
                exposures, remarks = plan_offsets(request, offered, base)
        except CameraError as error:
            # It is the request that does not fit; the camera is well.
            raise InputError(str(error)) from None
        if request.evs == "auto":
            with self._store.editing(self._bracket.id) as bracket:
                _start(bracket)
            auto = self._context.settings.auto
            most = min(auto.max_frames, MAX_FRAMES // request.repeats)
            auto = auto.model_copy(update={"max_frames": most})
            exposures, remarks = self._link.call(Session.meter)(offered, base, auto)
        with self._store.editing(self._bracket.id) as bracket:
            if bracket.frames:
                bracket.warn("it was interrupted and shot again; see extra_frames for the rest")
            bracket.extra_frames += bracket.frames
            bracket.frames, bracket.camera = [], self._body()
            bracket.plan = arrange(exposures, request, offered, base)
            bracket.warn(*warnings, *remarks)
            _start(bracket)
        self._bracket = bracket

    def _record(self, stored: Stored) -> None:
        with self._store.editing(self._bracket.id) as bracket:
            bracket.frames.append(stored.frame)
            bracket.warn(*stored.warnings)
            longest_s = max(bracket.timings_s.get("dead_time", 0), stored.dead_time_s)
            bracket.timings_s["dead_time"] = round(longest_s, 4)
        self._bracket = bracket
        next_s = sum(step.shutter_s or 0 for step in bracket.plan[len(bracket.frames) :][:1])
        # A slot has no time to start again; its own deadline ends it instead.
        break_s = math.inf if self._slot else MAX_BREAK_S + 2 * next_s
        self._resume_until = self._clock.monotonic() + break_s
        if len(bracket.frames) > self._most_frames:
            self._most_frames, self._give_up_at = len(bracket.frames), None
        self._link.frames_shot += 1
        self._link.worked()
        self._context.frame_arrived(bracket)
        self._context.metrics.dead_time.observe(stored.dead_time_s)

    def _handle(self, error: CameraError) -> None:
        """Climb the ladder and wait, or raise the error if there is no hope."""
        fault = self._link.report(error)
        if self._give_up_at is None and self._slot is None:
            # Brackets that queued behind a dead camera have all been waiting at once.
            waited_s = self._clock.time() - max(fault.since, self._bracket.created_at).timestamp()
            self._give_up_at = self._clock.monotonic() + self._patience_s(error) - max(waited_s, 0)
        if error.recovery == "user" or self._clock.monotonic() >= (self._give_up_at or math.inf):
            raise error
        # Even a slot that is lost climbs one rung, for the sake of those that follow.
        pause_s = self._link.recover(error)
        last_try_s = self._slot.last_try_s(self._bracket) if self._slot else math.inf
        if self._link.has_tried_everything or self._clock.monotonic() + pause_s > last_try_s:
            raise error
        self._context.warn(self._bracket.id, f"the camera had a fault: {error.problem}")
        until = self._clock.monotonic() + pause_s
        while not self._complete and (left_s := until - self._clock.monotonic()) > 0:
            if self._should_stop():
                raise Stopped
            self._clock.sleep(min(left_s, 0.1))

    def _patience_s(self, error: CameraError) -> float:
        patience_s = self._context.settings.recovery.give_up_s
        if self._context.only is None:
            return patience_s
        # Someone is waiting at a terminal, and would rather hear at once that there is no camera.
        never_there = error.recovery == "wait" and self._link.identity is None
        return 0.0 if never_there else min(patience_s, _PATIENCE_ALONE_S)

    def _body(self) -> Body | None:
        identity = self._link.identity
        return Body(model=identity.model, serial=identity.serial) if identity else None


def _start(bracket: Bracket) -> None:
    if bracket.state not in ("queued", "capturing"):
        raise Stopped
    bracket.state = "capturing"
