"""The connection to the camera: its process, its faults, and the user's settings to put back."""

import contextlib
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Concatenate, ParamSpec, TypeVar

from ..config.errors import BracketdError
from ..drivers.camera import Condition, Identity
from ..drivers.connect import is_simulated
from ..drivers.faults import CameraError, ConnectionLost, NotFound
from .children.child import Child, ChildLost
from .children.inside import COMPILING, Stopped
from .children.session import ENVIRONMENT, Rig, Session
from .context import Context, problem_of
from .hooks import HookCall
from .ladder import Ladder, Remedy
from .status import Fault
from .store.notes import read_note, write_note
from .store.record import timestamp

_P = ParamSpec("_P")
_R = TypeVar("_R")

# libgphoto2 leaks, so its process is replaced now and then, between brackets.
RECYCLE_FRAMES = 1000
RECYCLE_S = 6 * 3600.0
_STOP_GRACE_S = 8.0

log = logging.getLogger(__name__)


class Hung(ConnectionLost):
    code = "hang"


class Crashed(ConnectionLost):
    code = "crash"


class Link:
    """Used by the capture thread alone; other threads only read its attributes."""

    def __init__(self, context: Context, should_stop: Callable[[], bool]) -> None:
        self.identity: Identity | None = None
        """The body last seen, even if it has gone since."""
        self.condition = Condition()
        self.fault: Fault | None = None
        self.last_fault: Fault | None = None
        self._ladder = Ladder()
        self.frames_shot = 0
        self.compiling = False
        self.child: Child[Session] | None = None
        self._context = context
        self._should_stop = should_stop
        self._rig: Rig | None = None
        self._opened_at = 0.0
        self._finishing = False
        self._note = context.store.root / "camera-restore.json"

    def call(
        self,
        method: Callable[Concatenate[Session, _P], _R],
        on_event: Callable[[Any], None] = lambda event: None,
    ) -> Callable[_P, _R]:
        """Return a function that runs `method` in the camera's process. It raises CameraError."""

        def hear(event: object) -> None:
            self.compiling = event == COMPILING
            if not self.compiling:
                on_event(event)

        def run(*arguments: _P.args, **options: _P.kwargs) -> _R:
            if self.child is None:
                raise ConnectionLost("the camera is not connected")
            timeout_s = self._context.settings.recovery.camera_timeout_s
            try:
                return self.child.bind(
                    method,
                    timeout_s=timeout_s,
                    should_stop=lambda: self._should_stop() and not self._finishing,
                    grace_s=_STOP_GRACE_S,
                    on_event=hear,
                )(*arguments, **options)
            except ChildLost as lost:
                raise (Hung if lost.hung else Crashed)(f"the camera's driver {lost}") from None
            finally:
                self.compiling = False
                if not self.child.alive:
                    self._drop()

        return run

    def connect(self, *, between_brackets: bool) -> None:
        """Open the camera if it is not open.

        Between brackets, also replace a process that is old or whose settings have changed.
        """
        rig = self._wanted_rig() if between_brackets or self._rig is None else self._rig
        age_s = self._context.clock.monotonic() - self._opened_at
        worn = self.frames_shot >= RECYCLE_FRAMES or age_s > RECYCLE_S
        if self.child and between_brackets and (worn or rig != self._rig):
            self.disconnect()
        if self.child:
            return
        self.child = Child(Session, environment=ENVIRONMENT)
        try:
            identity = self._open(rig, any_body=between_brackets)
        except BaseException:
            self._drop()
            raise
        if identity != self.identity:
            log.info("camera: %s on %s", identity.model, identity.port)
        self.identity, self._rig = identity, rig
        self.frames_shot, self._opened_at = 0, self._context.clock.monotonic()

    def disconnect(self) -> None:
        if self.child:
            with contextlib.suppress(BracketdError, OSError):
                self.child.bind(Session.close, timeout_s=3)()
        self._drop()

    def remember(self) -> None:
        """Store the user's settings on the disk, so that not even a kill can lose them."""
        if self._owed() is None:
            write_note(self._note, body=self._body(), settings=self.call(Session.remember)())

    def restore(self) -> list[str]:
        """Put back the user's settings, if this body is still owed that; return warnings."""
        if (owed := self._owed()) is None:
            return []
        warnings = self.call(Session.restore)(owed)
        self._note.unlink(missing_ok=True)
        return warnings

    def end_bracket(self) -> list[str]:
        """Restore the camera even if we are stopping. If it cannot be, that stays owed."""
        if self.identity is None or not self._note.exists():
            return []
        self._finishing = True
        try:
            self.connect(between_brackets=False)
            return self.restore()
        except (BracketdError, OSError):
            return ["the camera's settings will be restored when it next answers"]
        finally:
            self._finishing = False

    def report(self, error: Exception) -> Fault:
        """Show a fault in the status. The log and the hook hear once of each kind in a row."""
        problem = problem_of(error, "camera")
        since = self.fault.since if self.fault else timestamp(self._context.clock.time())
        fault = Fault(**problem.model_dump(), since=since)
        if self.fault is None or self.fault.code != fault.code:
            log.warning("camera: %s", fault)
            self._context.metrics.faults.labels(fault.code).inc()
            self._context.hooks.fire("on_fault", problem=problem)
        self.fault = self.last_fault = fault
        return fault

    def recover(self, error: CameraError) -> float:
        """Take the ladder's next step; return how long to wait before trying the camera again."""
        if self._ladder.exhausted:
            self._ladder = Ladder()
        remedy, pause_s = self._ladder.climb(error)
        if remedy != "retry":
            self.disconnect()
        with contextlib.suppress(Stopped):
            self._context.metrics.recoveries.labels(self._apply(remedy)).inc()
        return pause_s

    @property
    def has_tried_everything(self) -> bool:
        return self._ladder.exhausted

    def worked(self, *, proven: bool = True) -> None:
        """Unless `proven`, the ladder keeps its rung: some faults show only at the shutter."""
        if self.fault:
            log.info("camera: working again")
        self.fault, self._ladder = None, Ladder() if proven else self._ladder

    def _open(self, rig: Rig, *, any_body: bool) -> Identity:
        """Look for the body that we had: its port changes, and its old one may be another's."""
        serial = self.identity.serial if self.identity and rig == self._rig else None
        if serial and rig.camera.serial is None:
            port = rig.camera.port if is_simulated(rig.camera) else "auto"
            same_body = rig.camera.model_copy(update={"serial": serial, "port": port})
            try:
                return self.call(Session.open)(replace(rig, camera=same_body))
            except NotFound:
                if not any_body or rig.camera.port.strip().lower() != "auto":
                    raise
        return self.call(Session.open)(rig)

    def _apply(self, remedy: Remedy) -> Remedy:
        """Return the remedy that was really applied."""
        hooks = self._context.settings.hooks
        port = self.identity.port if self.identity else self._context.settings.camera.port
        if remedy == "port-reset":
            log.info("camera: resetting the port %s", port)
            self.child = Child(Session, environment=ENVIRONMENT)
            try:
                self.call(Session.reset_port)(self._wanted_rig(), port)
            except (BracketdError, OSError) as error:
                log.warning("camera: the port was not reset: %s", error)
            finally:
                self._drop()
        elif remedy == "power-cycle":
            if not hooks.power_cycle:
                return "reconnect"
            log.info("camera: running hooks.power_cycle")
            values = {"event": "power_cycle", "port": port}
            call = HookCall(hooks.power_cycle, hooks.timeout_s, values)
            if failure := call.run(self._should_stop):
                log.warning("hooks.power_cycle: %s", failure)
        return remedy

    def _wanted_rig(self) -> Rig:
        settings, clock = self._context.settings, self._context.clock
        return Rig(
            settings.camera,
            settings.simulator,
            self._context.store.root,
            None if clock is time else clock,
        )

    def _body(self) -> list[str | None]:
        return [self.identity.model, self.identity.serial] if self.identity else []

    def _owed(self) -> dict[str, str] | None:
        note = read_note(self._note)
        return note.get("settings") if note.get("body") == self._body() else None

    def _drop(self) -> None:
        if self.child:
            self.child.kill()
        self.child = None
