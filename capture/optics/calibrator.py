"""The daemon's PSF calibration: a thread that follows the guide, and waits for the user."""

import logging
import re
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from ...config.errors import BracketdError, InputError
from ...config.validation import validate
from ..children.inside import Stopped
from ..context import problem_of
from ..daemon import Daemon
from ..darkroom.host import Host
from ..loop import Loop
from ..settings import BracketRequest
from ..store.layout import id_at
from ..store.record import UNFINISHED, Problem, timestamp
from . import record
from .guide import Guide, Hands
from .pinhole import Meter
from .record import Calibration, Prompt
from .requests import CalibrationRequest
from .views import Conflict, without_flags
from .worker import Worker

_R = TypeVar("_R")
_POLL_S = 0.05
_ACTIVE = ("running", "waiting")
_CANCELLED = Problem(code="cancelled", problem="it was cancelled")
_INTERRUPTED = Problem(
    code="interrupted",
    problem="the daemon stopped during the calibration",
    remedy="if you switch the LED by hand, see that it is off, and measure what is missing",
)

log = logging.getLogger(__name__)


class _Failed(Exception):
    """A bracket failed; its problem is the argument."""


class Calibrator(Loop):
    def __init__(self, daemon: Daemon, host: Host[Worker]) -> None:
        super().__init__("calibration")
        self._daemon, self._host, self._root = daemon, host, daemon.context.store.root
        self._lock = threading.RLock()
        self._cancelled = False
        self._prompts = 0
        self.latest: Calibration | None = None
        """Since the daemon started. Replaced whole at each step."""

    def start(self) -> None:
        """First withdraw the bracket of a calibration that was killed; it would light the LED."""
        for last in record.all_ids(self._root)[:1]:
            with suppress(BracketdError, OSError):
                for bracket_id in record.read_calibration(self._root, last).brackets[-1:]:
                    self._daemon.cancel(bracket_id)
        super().start()

    def begin(self, request: CalibrationRequest) -> Calibration:
        with self._lock:
            if self.latest and self.latest.state in _ACTIVE:
                raise Conflict(f"calibration {self.latest.id} is running; finish or cancel it")
            context = self._daemon.context
            context.space.require(context.settings.store, 2 * len(request.ev) * request.repeats)
            now_s = context.clock.time()
            while record.folder_of(self._root, id_at(timestamp(now_s))).exists():
                now_s += 0.001
            now, count = timestamp(now_s), request.psf_count()
            new = Calibration(id=id_at(now), created_at=now, request=request, expected=count)
            record.write_calibration(self._root, new)
            self.latest, self._cancelled, self._prompts = new, False, 0
        self.wake.set()
        return new

    def get(self, calibration_id: str) -> Calibration:
        if (latest := self.latest) and latest.id == calibration_id:
            return latest
        stored = record.read_calibration(self._root, calibration_id)
        if stored.state in _ACTIVE:
            ended = {"state": "failed", "prompt": None, "error": _INTERRUPTED}
            return stored.model_copy(update=ended)
        return stored

    def answer(self, calibration_id: str, prompt: int) -> Calibration:
        with self._lock:
            waiting_for = self.get(calibration_id).prompt
            if waiting_for is None or waiting_for.number != prompt:
                raise Conflict(f"calibration {calibration_id} is not waiting at prompt {prompt}")
            self.wake.set()
            return self._update(state="running", prompt=None)

    def cancel(self, calibration_id: str) -> Calibration:
        """It fails a moment later, once its bracket has been cancelled."""
        with self._lock:
            calibration = self.get(calibration_id)
            if calibration.state not in _ACTIVE:
                raise Conflict(f"calibration {calibration_id} is already {calibration.state}")
            self._cancelled = True
        self.wake.set()
        return calibration

    def step(self) -> None:
        if self.latest is None or self.latest.state not in _ACTIVE:
            return self.rest(5.0)
        problem = None
        try:
            self._calibrate(self.latest)
        except _Failed as failed:
            problem = failed.args[0]
        except (Exception, Stopped) as error:
            problem = self._problem(error)
        self._daemon.lamp.put_out()
        return self._end(problem)

    def finish(self) -> None:
        if self.latest and self.latest.state in _ACTIVE:
            self._end(_INTERRUPTED)

    def _end(self, problem: Problem | None) -> None:
        try:
            self._update(state="failed" if problem else "done", prompt=None, error=problem)
        except OSError as error:
            log.error("%s", problem_of(error, "disk"))

    def _calibrate(self, calibration: Calibration) -> None:
        request = calibration.request
        meter = Meter(
            lambda path: self._result(self._call(Worker.clipped_share)(path)),
            lambda lit, unlit: self._result(self._call(Worker.spot_level)(lit, unlit)),
        )
        hands = Hands(self._shoot, self._ask, self._remind, meter, self._note_step)
        with Guide(request, self._daemon.status().model_dump(mode="json"), hands) as guide:
            for number, (placement, series) in enumerate(guide.shoot(), 1):
                self._update(step="measuring")
                path = record.psf_path(self._root, calibration.id, number)
                call = self._call(Worker.measure)
                psf = self._result(call(series, request, placement.distance_m, number, path))
                self._update(psfs=(*self._now.psfs, psf))

    def _note_step(self, lit: bool) -> None:
        after_light = self._now.step in ("lit", "unlit")
        self._update(step="lit" if lit else "unlit" if after_light else "room")

    def _shoot(self, request: dict[str, Any]) -> dict[str, Any]:
        self._check()
        bracket = self._daemon.submit(validate(BracketRequest, request))
        try:
            self._update(brackets=(*self._now.brackets, bracket.id))
            while (bracket := self._daemon.get(bracket.id)).state in UNFINISHED:
                self._pause()
        finally:
            # Left in the queue, it would light the LED at the next start.
            if bracket.state in UNFINISHED:
                with suppress(BracketdError):
                    self._daemon.cancel(bracket.id)
        if bracket.error:
            raise _Failed(bracket.error)
        return bracket.model_dump(mode="json")

    def _ask(self, instruction: str) -> None:
        self._prompts += 1
        self._update(state="waiting", prompt=Prompt(number=self._prompts, text=instruction))
        while self._now.prompt:
            self._pause()

    def _remind(self, text: str) -> None:
        self._update(reminder=text)

    def _call(self, method: Callable[..., _R]) -> Callable[..., Future[_R]]:
        return self._host.call(method, should_stop=lambda: self._cancelled)

    def _result(self, future: Future[_R]) -> _R:
        while not wait([future], _POLL_S).done:
            self._check()
        return future.result()

    def _pause(self) -> None:
        self._check()
        self.rest(_POLL_S)

    def _check(self) -> None:
        if self.stopping() or self._cancelled:
            raise Stopped

    def _problem(self, error: Exception | Stopped) -> Problem:
        if self._cancelled:
            return _CANCELLED
        if isinstance(error, Stopped) or self.stopping():
            return _INTERRUPTED
        if isinstance(error, InputError):
            # Frames are named without their folders, as in a bracket's warnings.
            text = re.sub(rf"{re.escape(str(self._root))}/brackets/[\d/-]+/", "", str(error))
            return problem_of(InputError(without_flags(text)), "bad-input")
        return problem_of(error, "calibration")

    @property
    def _now(self) -> Calibration:
        assert self.latest is not None
        return self.latest

    def _update(self, **fields: object) -> Calibration:
        with self._lock:
            before, self.latest = self._now, self._now.model_copy(update=fields)
            if self.latest != before:
                record.write_calibration(self._root, self.latest)
            return self.latest
