"""Waiting out a busy body, for a bounded time."""

from collections.abc import Callable

from ..clock import Clock
from ..faults import Busy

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
