"""When the simulated body misbehaves, and what ends it."""

import os
import random
import resource
import signal
import threading
from collections.abc import Callable

from ...config.camera import CURES, Fault, SimulatorSettings
from ..clock import Clock
from ..faults import (
    Busy,
    CameraError,
    CardFull,
    Claimed,
    ConnectionLost,
    FocusFailed,
    LowBattery,
    NotFound,
)
from .state import State

# The usual cure of each kind, and its duration if that cure is time. Zero strikes once.
USUAL = {
    "busy": ("time", 2.0),
    "hang": ("reconnect", 0.0),
    "crash": ("reconnect", 0.0),
    "unplug": ("time", 5.0),
    "sleep": ("port-reset", 5.0),
    "claimed": ("time", 5.0),
    "focus": ("time", 2.0),
    "card-full": ("time", 10.0),
    "low-battery": ("time", 10.0),
    "truncated": ("time", 0.0),
    "ignored-setting": ("time", 0.0),
}
_OWN_MOMENT = {"truncated": "download", "ignored-setting": "setting"}
_REFUSALS: dict[str, tuple[type[CameraError], str]] = {
    "busy": (Busy, "the camera is busy"),
    "focus": (FocusFailed, "the camera could not focus"),
    "card-full": (CardFull, "the camera's card is full"),
    "low-battery": (LowBattery, "the camera's battery is flat"),
}
_SEVERING: dict[str, tuple[type[CameraError], str]] = {
    "unplug": (NotFound, "the camera is not connected"),
    "sleep": (ConnectionLost, "the camera does not answer"),
    "claimed": (Claimed, "another program holds the camera"),
}


def faults_of_shot(settings: SimulatorSettings, shot: int) -> list[Fault]:
    """The scripted faults of a shot, and perhaps a random one that depends on the seed alone."""
    faults = [fault for fault in settings.faults if fault.at_shot == shot]
    dice = random.Random(f"{settings.seed} {shot}")
    if dice.random() < settings.fault_rate:
        kind, during = dice.choice(settings.fault_kinds), dice.choice(("trigger", "download"))
        faults.append(Fault(kind=kind, at_shot=shot, during=during))
    return faults


class Mishaps:
    """One session's view of the body's faults. One fault is in force at a time."""

    def __init__(
        self, settings: SimulatorSettings, state: State, clock: Clock, save: Callable[[], None]
    ) -> None:
        self._settings, self._state, self._clock, self._save = settings, state, clock, save
        self._seen_at = clock.monotonic()
        self._severed: CameraError | None = None

    def current(self) -> str | None:
        """The kind of fault in force."""
        fault = self._state.fault
        if fault and _cure(fault) == "time":
            # A clock that skips sleeps shows them only in its monotonic time.
            lasted_s = max(
                self._clock.time() - self._state.fault_since,
                self._clock.monotonic() - self._seen_at,
            )
            if lasted_s >= (USUAL[fault.kind][1] if fault.duration_s is None else fault.duration_s):
                self.apply_cure("time")
        return self._state.fault.kind if self._state.fault else None

    def apply_cure(self, cure: str) -> None:
        fault = self._state.fault
        needed = _cure(fault) if fault else "time"
        # Nothing that the host does hurries a fault that ends with time.
        if fault and (cure == needed or 0 < CURES.index(needed) < CURES.index(cure)):
            self._state.fault = None
            self._save()

    def check_cable(self) -> None:
        """Raise if the body is out of reach. A session that was cut stays dead."""
        if self._severed is None and (kind := self.current()) in _SEVERING:
            self._severed = _SEVERING[kind][0](_SEVERING[kind][1])
        if self._severed:
            raise self._severed.with_traceback(None)

    def meet(self, moment: str) -> str | None:
        """Let the fault that is due at a setting, trigger or download strike; return its kind."""
        self.check_cable()
        kind = self.current() or self._begin(moment)
        if kind in _SEVERING:
            self._severed = _SEVERING[kind][0](_SEVERING[kind][1])
            raise self._severed
        if kind in _REFUSALS and (moment == "trigger" or (kind, moment) == ("busy", "setting")):
            raise _REFUSALS[kind][0](_REFUSALS[kind][1])
        if kind == "hang" and moment != "setting":
            threading.Event().wait()
        if kind == "crash" and moment != "setting":
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            os.kill(os.getpid(), signal.SIGSEGV)
        return kind

    def _begin(self, moment: str) -> str | None:
        state = self._state
        shot = state.shots if moment == "download" else state.shots + 1
        for number in range(state.drawn_through + 1, shot + 1):
            state.waiting += faults_of_shot(self._settings, number)
        state.drawn_through = max(state.drawn_through, shot)
        due = (f for f in state.waiting if _moment(f) == moment and f.at_shot <= shot)
        if (fault := next(due, None)) is None:
            return None
        state.waiting.remove(fault)
        state.fault, state.fault_since = fault, self._clock.time()
        state.replugs += fault.kind == "unplug"
        self._seen_at = self._clock.monotonic()
        self._save()
        return fault.kind


def _cure(fault: Fault) -> str:
    return fault.cure or ("time" if fault.duration_s is not None else USUAL[fault.kind][0])


def _moment(fault: Fault) -> str:
    return "trigger" if fault.kind in _REFUSALS else _OWN_MOMENT.get(fault.kind, fault.during)
