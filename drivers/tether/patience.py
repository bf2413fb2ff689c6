"""Bearing with a body: waiting while it is busy, and passing over what it refuses."""

from collections.abc import Callable
from types import TracebackType

from ..clock import Clock
from ..faults import Busy, CameraError

_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 3.0, 4.0)


def patiently(
    act: Callable[[], None], clock: Clock, took_effect: Callable[[], bool] = lambda: False
) -> None:
    """Repeat `act` while the body is busy, for ten seconds, unless it took effect after all."""
    for pause_s in _PAUSES_S:
        try:
            return act()
        except Busy:
            clock.sleep(pause_s)
            if took_effect():
                return None
    return act()


class tolerating:
    """Like `contextlib.suppress`, but for exactly these classes: a lost cable is no refusal."""

    def __init__(self, *kinds: type[CameraError]) -> None:
        self._kinds = kinds

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> bool:
        return kind in self._kinds
