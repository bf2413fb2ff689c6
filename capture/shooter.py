"""The capture thread: timelapse slots, the queue, errands for the API, and watching the camera."""

import contextlib
import logging
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from ..config.errors import BracketdError
from ..drivers.faults import CameraError, NotReady
from .children.inside import Stopped
from .children.session import Session, Stored
from .context import Context
from .lamp import Lamp
from .link import Link
from .listening import Listener
from .loop import Loop
from .routine import BracketRoutine
from .status import CameraStatus
from .store.layout import loose_folder
from .store.record import Bracket, Problem
from .store.space import DiskLow
from .timelapse.roster import LATE, Roster
from .timelapse.run import Run
from .timelapse.slot import Slot
from .timelapse.taker import SlotTaker

_R = TypeVar("_R")
_POLL_S = 1.0
_LISTEN_POLL_S = 0.1
_CHECK_S = 30.0
_CHECK_IN_FAULT_S = 3.0
_MAX_ERRANDS = 16
# Nothing else is begun this shortly before a slot.
_CLEAR_S = 1.0
_MOST_GIVING_WAY_S = 30.0
_LONGEST_SKIP_S = 3600.0
_BUSY = Problem(code="request", problem="the camera was shooting a requested bracket")

log = logging.getLogger(__name__)


class CameraBusy(BracketdError):
    """The camera has more pressing work than an errand."""


class Shooter(Loop):
    def __init__(self, context: Context, lamp: Lamp, roster: Roster) -> None:
        super().__init__("capture")
        self._context, self._clock, self._lamp = context, context.clock, lamp
        self._link = Link(context, self._should_stop)
        self._listener = Listener(context)
        self._roster = roster
        self._taker = SlotTaker(context, roster, self._link, self._shoot)
        self._excuse = LATE
        self._gave_way: str | None = None
        self._request_s = 0.0
        self._errands: queue.Queue[tuple[Callable[[Link], Any], Future[Any]]]
        self._errands = queue.Queue(_MAX_ERRANDS)
        self._current: str | None = None
        self._cancelled: str | None = None
        self._retry_at = self._check_at = self._poll_at = -float("inf")

    def abandon(self, bracket_id: str) -> None:
        """Stop shooting a bracket that has been cancelled."""
        if self._current == bracket_id:
            self._cancelled = bracket_id

    def look_again(self) -> None:
        """Try the camera at once, without waiting out a pause."""
        self._retry_at = self._check_at = self._poll_at = -float("inf")
        self.wake.set()

    def errand(self, task: Callable[[Link], _R]) -> Future[_R]:
        """Have the camera do something between brackets. Cancel the future to withdraw it."""
        future: Future[_R] = Future()
        try:
            self._errands.put_nowait((task, future))
        except queue.Full:
            raise CameraBusy("the camera is busy; try again when its bracket is done") from None
        self.wake.set()
        return future

    def status(self) -> CameraStatus:
        link, settings = self._link, self._context.settings
        identity, child, fault = link.identity, link.child, link.fault
        working = "capturing" if self._current else "ready"
        return CameraStatus(
            state="fault" if fault else working if identity else "connecting",  # type: ignore[arg-type]
            wanted=settings.camera.port,
            model=identity.model if identity else None,
            serial=identity.serial if identity else None,
            port=identity.port if identity else None,
            battery_percent=link.condition.battery_percent,
            shots_left=link.condition.shots_left,
            listening=self._listening,
            compiling=link.compiling,
            fault=fault,
            last_fault=link.last_fault,
            pid=child.pid if child else None,
        )

    def step(self) -> None:
        excuse, self._excuse = self._excuse, LATE
        self._roster.catch_up(self._link.fault if excuse is LATE and self._link.fault else excuse)
        run, wait_s = self._roster.next_due()
        bracket = self._context.next_bracket("queued", "capturing", source="request")
        with contextlib.suppress(Stopped):
            # A request that would run into a slot gives way to it, but only to one.
            if bracket and (wait_s > self._request_s + _CLEAR_S or bracket.id == self._gave_way):
                self._excuse, began_s = _BUSY, self._clock.monotonic()
                self._shoot(bracket)
                self._request_s = min(self._clock.monotonic() - began_s, _MOST_GIVING_WAY_S)
            elif run and wait_s <= 0:
                self._gave_way = bracket.id if bracket else None
                self._excuse = self._taker.take(run)
            elif run is None and self._context.only is not None and self._errands.empty():
                self.rest(_POLL_S)
            else:
                self._idle(run, wait_s)

    def finish(self) -> None:
        try:
            self._listener.close()
        finally:
            self._link.disconnect()

    @property
    def _listening(self) -> bool:
        return self._context.settings.listen.enabled and self._context.only is None

    def _should_stop(self) -> bool:
        return self.stopping() or (self._current is not None and self._cancelled == self._current)

    def _shoot(self, bracket: Bracket, slot: Slot | None = None) -> None:
        if self._link.child:
            # Some bodies forget a press that is still unfetched when the next trigger comes.
            with contextlib.suppress(BracketdError, OSError):
                self._collect()
        self._listener.close()
        self._current = bracket.id
        try:
            # Read again, now that a cancellation can reach us.
            bracket = self._context.store.get(bracket.id)
            if bracket.state in ("queued", "capturing"):
                BracketRoutine(
                    self._context, self._link, self._lamp, bracket, self._should_stop, slot
                ).run()
        finally:
            self._current = self._context.arriving = None
            self.look_again()

    def _idle(self, run: Run | None, slot_in_s: float) -> None:
        slot_at = self._clock.monotonic() + slot_in_s
        if run and slot_in_s < min(_CLEAR_S, run.gap_s / 3) and self._link.fault is None:
            self._clock.sleep(slot_in_s)
            return
        self._run_errand()
        if (wait_s := min(self._retry_at, slot_at) - self._clock.monotonic()) > 0:
            self._listener.close_if_quiet()
            self._clock.sleep(min(wait_s, 0.05))
            return
        if time.monotonic() >= self._poll_at and self._clock.monotonic() >= self._retry_at:
            self._watch(for_timelapse=run is not None)
            self._poll_at = time.monotonic() + (_LISTEN_POLL_S if self._listening else _POLL_S)
        slot_in_s = max(slot_at - self._clock.monotonic(), 0)
        if run and self._clock is not time and self._errands.empty():
            # Only sleeping moves an injected clock on.
            self._clock.sleep(min(slot_in_s, _POLL_S if self._link.fault else _LONGEST_SKIP_S))
            self._poll_at = -float("inf")
        elif self._errands.empty():
            self.rest(min(self._poll_at - time.monotonic(), slot_in_s))

    def _watch(self, *, for_timelapse: bool) -> None:
        """Keep the camera awake and fetch its presses; now and then see that it could shoot."""
        link = self._link
        try:
            link.connect(between_brackets=not self._listener.gathering)
            for warning in link.restore():
                log.warning("camera: %s", warning)
            self._collect()
            self._listener.close_if_quiet()
            if self._clock.monotonic() >= self._check_at:
                self._check()
                link.worked(proven=not for_timelapse)
            if for_timelapse:
                self._taker.get_ready()
        except (BracketdError, OSError) as error:
            link.report(error)
            if isinstance(error, CameraError) and error.recovery != "user":
                pause_s = link.recover(error)
                self._retry_at = self._check_at = self._clock.monotonic() + pause_s
            elif link.child is None:
                self._retry_at = self._check_at = self._clock.monotonic() + _CHECK_S

    def _check(self) -> None:
        link = self._link
        self._check_at = self._clock.monotonic() + _CHECK_IN_FAULT_S
        link.condition = link.call(Session.condition)()
        # The photographer's own brackets may use any mode of the camera.
        with contextlib.suppress(*([NotReady] if self._listening else [])):
            link.call(Session.check)()
        self._check_at = self._clock.monotonic() + _CHECK_S

    def _collect(self) -> None:
        """Outside listen mode a shot is copied to `loose`, and stays on the camera too."""
        context = self._context
        try:
            context.space.require(context.settings.store, 1)
            folder = loose_folder(context.store.root)
        except DiskLow:
            folder = None
        listening = self._listening

        def take(stored: Stored) -> None:
            self._link.frames_shot += 1
            if listening:
                self._listener.add(stored)
            else:
                log.info("a shot of no bracket was kept as %s/%s", folder, stored.frame.path)

        self._link.call(Session.collect, take)(folder, discard=listening)

    def _run_errand(self) -> None:
        if self._errands.empty():
            return
        task, future = self._errands.get()
        if not future.set_running_or_notify_cancel():
            return
        try:
            if self._link.child is None and self._link.fault:
                raise BracketdError(str(self._link.fault))
            self._link.connect(between_brackets=False)
            self._link.restore()
            future.set_result(task(self._link))
        except Exception as error:
            future.set_exception(error)
        except Stopped:
            future.set_exception(CameraBusy("the daemon is stopping"))
