"""Word that a kernel is being compiled, for whoever has a user waiting. Imports nothing heavy."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_watchers: list[Callable[[], None]] = []


@contextmanager
def on_compiling(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell`, from any thread, before each compilation. Loading from the cache is none."""
    _watchers.append(tell)
    try:
        yield
    finally:
        _watchers.remove(tell)


def announce() -> None:
    """Tell the watchers."""
    for tell in tuple(_watchers):
        tell()
