"""Time as the drivers see it, so that tests and simulations need not wait."""

import time
from typing import Protocol


class Clock(Protocol):
    """The `time` module is one."""

    def time(self) -> float:
        """Seconds since the epoch."""

    def monotonic(self) -> float:
        """Seconds that never jump back."""

    def sleep(self, seconds: float, /) -> None:
        """Let that much time pass."""


class SkippingClock:
    """Sleeps take no time. They count on the monotonic clock, while the date stays real."""

    def __init__(self) -> None:
        self.skipped_s = 0.0

    def time(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic() + self.skipped_s

    def sleep(self, seconds: float, /) -> None:
        self.skipped_s += max(seconds, 0)
