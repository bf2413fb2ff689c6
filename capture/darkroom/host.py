"""A child process for pictures, with a bounded queue of calls. It runs only while it is used."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from ...config.errors import BracketdError
from ..children.child import Child, ChildLost
from ..children.inside import Channel, Stopped
from ..loop import Loop

_W = TypeVar("_W")
_P = ParamSpec("_P")
_R = TypeVar("_R")

MAX_WAITING = 64
_IDLE_S = 600.0
_TIMEOUT_S = 900.0


class DarkroomBusy(BracketdError):
    """Too many pictures are waiting to be made."""


class Host(Loop, Generic[_W]):
    """Attach it to the daemon. `worker` is built in the child; its module must import lightly."""

    def __init__(self, name: str, worker: Callable[[Channel], _W], *, niceness: int = 10) -> None:
        super().__init__(name)
        self._name, self._worker, self._niceness = name, worker, niceness
        self._child: Child[_W] | None = None
        self._waiting: deque[tuple[Callable[[Child[_W]], Any], Future[Any]]] = deque()
        self._lock = threading.Lock()
        self._used_at = time.monotonic()

    def call(
        self,
        method: Callable[Concatenate[_W, _P], _R],
        *,
        urgent: bool = False,
        on_event: Callable[[Any], None] = lambda event: None,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> Callable[_P, Future[_R]]:
        """Return a function that queues `method`. Cancel its future to withdraw a waiting call."""

        def queue(*arguments: _P.args, **options: _P.kwargs) -> Future[_R]:
            def run(child: Child[_W]) -> _R:
                return child.bind(
                    method,
                    timeout_s=_TIMEOUT_S,
                    should_stop=lambda: self.stopping() or should_stop(),
                    on_event=on_event,
                )(*arguments, **options)

            future: Future[_R] = Future()
            with self._lock:
                self._waiting = deque(job for job in self._waiting if not job[1].cancelled())
                if len(self._waiting) >= MAX_WAITING * (2 if urgent else 1):
                    raise DarkroomBusy("too many pictures are waiting; try again shortly")
                self._waiting.insert(0 if urgent else len(self._waiting), (run, future))
            self.wake.set()
            return future

        return queue

    @property
    def running(self) -> bool:
        return self._child is not None

    def keep(self) -> None:
        """Put off the end of an idle child."""
        self._used_at = time.monotonic()

    def step(self) -> None:
        with self._lock:
            job = self._waiting.popleft() if self._waiting else None
        if job is None:
            if time.monotonic() - self._used_at > _IDLE_S:
                self._end_child()
            self.rest(5.0)
        elif job[1].set_running_or_notify_cancel():
            self._perform(*job)
            self.keep()

    def finish(self) -> None:
        self._end_child()
        with self._lock:
            for _, future in self._waiting:
                if future.set_running_or_notify_cancel():
                    future.set_exception(BracketdError("the daemon is stopping"))
            self._waiting.clear()

    def _perform(self, run: Callable[[Child[_W]], Any], future: Future[Any]) -> None:
        try:
            if self._child is None or not self._child.alive:
                self._end_child()
                self._child = Child(self._worker, niceness=self._niceness)
            future.set_result(run(self._child))
        except ChildLost as lost:
            cause = f"the {self._name} process {lost}; check the free memory and try again"
            future.set_exception(BracketdError(cause))
        except Stopped:
            future.set_exception(BracketdError("it was stopped"))
        except Exception as error:
            future.set_exception(error)

    def _end_child(self) -> None:
        if self._child:
            self._child.kill()
        self._child = None
