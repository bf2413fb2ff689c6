"""Decoding that starts before the rest of the pipeline has loaded, which takes about as long."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from .frame import Frame
from .read import read_frame

_MOST_FRAMES = 5


class Prefetched:
    """A path whose frame is on its way."""

    def __init__(self, path: Path, pending: Future[Frame]) -> None:
        self._path = path
        self._pending: Future[Frame] | None = pending

    def __fspath__(self) -> str:
        return str(self._path)

    def take(self) -> Frame:
        """Wait for the frame and let go of it, so that the merge decides when it is freed."""
        pending, self._pending = self._pending, None
        return read_frame(self._path) if pending is None else pending.result()


@contextmanager
def prefetched(paths: Sequence[Path]) -> Iterator[list[Path | Prefetched]]:
    """Start on the first frames, all at once so that the cores finish together."""
    with ThreadPoolExecutor(_MOST_FRAMES) as pool:
        early = [Prefetched(path, pool.submit(read_frame, path)) for path in paths[:_MOST_FRAMES]]
        yield [*early, *paths[_MOST_FRAMES:]]
