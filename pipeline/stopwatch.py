"""Announces the stages of a job, and keeps their times."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[str], None]
"""Called with the name of each stage as it begins, and with a bar as a long one advances."""


class Stopwatch:
    """The seconds spent in each stage."""

    def __init__(self, progress: Progress | None = None) -> None:
        self.timings_s: dict[str, float] = {}
        self._progress = progress

    def bar(self, name: str) -> Callable[[float], None]:
        """A function that announces, as a bar after its name, what share of a stage is done."""
        shown = -1

        def tell(share: float) -> None:
            nonlocal shown
            percent = int(100 * share)
            if self._progress is not None and percent > shown:
                shown = percent
                self._progress(f"{name} {'█' * (percent // 4):░<25} {percent} %")

        return tell

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage."""
        if self._progress is not None:
            self._progress(name)
        start = time.perf_counter()
        yield
        self.timings_s[name] = self.timings_s.get(name, 0) + time.perf_counter() - start
