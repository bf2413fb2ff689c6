"""Running steps on this machine."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from .child import Child

Item = TypeVar("Item")


class Runner(Protocol):
    """Somewhere to run steps."""

    def __call__(
        self, step: Callable[[Item], Any], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Any]]:
        """Yield each item with its result or Failure as it ends, taking items only as needed."""


@contextmanager
def local_runner(at_once: int) -> Iterator[Runner]:
    """Run steps in child processes, which are killed on leaving."""
    children = [Child() for _ in range(at_once)]

    def run(step: Callable[[Item], Any], items: Iterable[Item]) -> Iterator[tuple[Item, Any]]:
        idle = list(children)
        busy: dict[Future[Any], tuple[Child, Item]] = {}

        def ended() -> Iterator[tuple[Item, Any]]:
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                child, item = busy.pop(future)
                idle.append(child)
                yield item, future.result()

        for item in items:
            child = idle.pop()
            busy[threads.submit(child.call, step, item)] = child, item
            if not idle:
                yield from ended()
        while busy:
            yield from ended()

    with ThreadPoolExecutor(at_once) as threads:
        try:
            yield run
        finally:
            for child in children:
                child.close()
