"""The daemon's hold on the light: open and off, except while a bracket or user asks for it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from ..config.errors import InputError
from ..config.light import LightSettings
from ..drivers.light.light import Light, LightError, open_light, shining
from .context import Context, problem_of
from .loop import Loop
from .status import LightStatus
from .store.record import Problem

_LOOK_EVERY_S = 5.0
_LOOK_WHILE_ON_S = 0.5
_WAIT_FOR_TURN_S = 3.0

log = logging.getLogger(__name__)


class LightBusy(InputError):
    """The light cannot be switched just now."""


class Lamp(Loop):
    """Its own thread sends "off", so that a slow or absent board never delays a shutter."""

    def __init__(self, context: Context) -> None:
        super().__init__("light")
        self._context = context
        self._lock = threading.Lock()
        self._light: Light | None = None
        self._opened_as: tuple[LightSettings, str] | None = None
        self._is_on = False
        self._off_at = 0.0
        """When a light that a user switched on goes off by itself."""
        self._fault: Problem | None = None

    def status(self) -> LightStatus:
        settings, kind = self._wanted()
        is_known = self._light is not None and self._fault is None
        return LightStatus(
            kind=kind,
            port=str(settings.port) if settings.port else None,
            on=self._is_on if is_known else None,
            fault=self._fault,
        )

    def switch(self, on_for_s: float) -> None:
        """Light the LED for a while, or with 0 put it out. Any error puts it out too."""
        require_switch(self._wanted()[1])
        if not self._lock.acquire(timeout=_WAIT_FOR_TURN_S):
            raise LightBusy("a bracket is using the light; wait for it, or cancel it")
        try:
            if self._stopping.is_set():
                raise LightBusy("the daemon is stopping")
            with self._watched():
                light = self._dark()
                if on_for_s:
                    light.switch(True)
                    self._is_on, self._off_at = True, self._context.clock.monotonic() + on_for_s
        finally:
            self._lock.release()
            self.wake.set()

    def put_out(self) -> None:
        """End what `switch` began, without waiting for the board."""
        self._off_at = -float("inf")
        self.wake.set()

    @contextmanager
    def held(self, on: bool | None) -> Iterator[None]:
        """Keep the light on or off for a block, and off after it. None leaves it to `switch`."""
        if on is None:
            try:
                yield
            except BaseException:
                self.put_out()
                raise
            return
        settings, kind = self._wanted()
        require_switch(kind)
        with self._lock, self._watched(), ExitStack() as stack:
            light = self._dark()
            if on:
                stack.callback(setattr, self, "_is_on", False)
                stack.enter_context(shining(light))
                self._is_on = True
            self._context.clock.sleep(0 if kind == "sim" else settings.settle_s)
            yield

    def step(self) -> None:
        """Repeating "off" shows an unplugged board, and darkens one that comes back lit."""
        if self._lock.acquire(blocking=False):
            try:
                with suppress(LightError), self._watched():
                    self._look()
            finally:
                self._lock.release()
        self.rest(_LOOK_WHILE_ON_S if self._is_on else _LOOK_EVERY_S)

    def finish(self) -> None:
        # If a bracket still has the lock, it is stuck, and off matters more than good order.
        has_lock = self._lock.acquire(timeout=1)
        self._release()
        if has_lock:
            self._lock.release()

    def _look(self) -> None:
        is_same = self._wanted() == self._opened_as
        if (
            self._light
            and self._is_on
            and is_same
            and self._context.clock.monotonic() < self._off_at
        ):
            self._light.switch(True)
        elif self._wanted()[1] == "manual":
            self._release()
            self._fault = None
        elif self._wanted()[1] != "sim" or self._is_on or not is_same:
            self._dark()

    def _dark(self) -> Light:
        """The light that the config names now, just switched off."""
        wanted, self._is_on = self._wanted(), False
        if self._light and wanted == self._opened_as:
            with suppress(LightError):
                self._light.switch(False)
                return self._light
        self._release()
        self._light = open_light(*wanted, self._context.store.root / "simulator")
        self._opened_as, self._fault = wanted, None
        return self._light

    def _release(self) -> None:
        light, self._light, self._opened_as = self._light, None, None
        self._is_on = False
        if light:
            light.close()

    def _wanted(self) -> tuple[LightSettings, str]:
        settings = self._context.settings
        return settings.light, settings.light.kind_with(settings.camera.port)

    @contextmanager
    def _watched(self) -> Iterator[None]:
        """Show a fault in the status. The log and the hook hear of it once."""
        try:
            yield
        except LightError as error:
            problem, is_new = problem_of(error, "light"), self._fault is None
            self._fault = problem
            self._release()
            if is_new:
                log.warning("%s", problem)
                self._context.metrics.faults.labels(problem.code).inc()
                self._context.hooks.fire("on_fault", problem=problem)
            raise


def require_switch(kind: str) -> None:
    if kind == "manual":
        raise InputError("light: the config has none that bracketd can switch; see [light] there")
