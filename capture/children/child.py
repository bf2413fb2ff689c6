"""The supervisor's side of a child process: typed calls, each with a deadline."""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from multiprocessing import Pipe
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from ...config.environment import with_numpy_defaults
from ...config.errors import BracketdError
from .inside import Channel, Stopped

_W = TypeVar("_W")
_P = ParamSpec("_P")
_R = TypeVar("_R")
_POLL_S = 0.05
# Python's own start, on a slow board that is busy, must not count as a hang.
_START_S = 60.0


class ChildLost(BracketdError):
    """The process crashed, or hung and was killed."""

    def __init__(self, what: str, *, hung: bool) -> None:
        super().__init__(what)
        self.hung = hung


class Child(Generic[_W]):
    """Belongs to the thread that made it: Linux kills the process when that thread ends."""

    def __init__(
        self,
        worker: Callable[[Channel], _W],
        *,
        niceness: int = 0,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self._connection, theirs = Pipe()
        level = logging.getLogger("bracketd").getEffectiveLevel()
        numbers = (theirs.fileno(), os.getpid(), niceness, level)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", str(__package__), *map(str, numbers)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**with_numpy_defaults(), **(environment or {})},
                process_group=0,
            )
        self.pid = self._process.pid
        self._extra_s = _START_S
        with contextlib.suppress(ConnectionError):
            self._connection.send(worker)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def bind(
        self,
        method: Callable[Concatenate[_W, _P], _R],
        *,
        timeout_s: float,
        should_stop: Callable[[], bool] = lambda: False,
        grace_s: float = 0.0,
        on_event: Callable[[Any], None] = lambda event: None,
    ) -> Callable[_P, _R]:
        """Return a function that runs the worker's `method` in the child.

        Once `should_stop` says so, the child has `grace_s` to end the call before it is killed;
        either way Stopped is raised. The worker's errors are raised here as they are.
        """
        wait = partial(self._wait, timeout_s, should_stop, grace_s, on_event)

        def call(*arguments: _P.args, **options: _P.kwargs) -> _R:
            try:
                self._send((method, arguments, options))
                kind, value = wait()
            except BaseException:
                self.kill()
                raise
            if kind == "error":
                raise value
            return value  # type: ignore[no-any-return]

        return call

    def kill(self) -> None:
        self._process.kill()
        self._connection.close()
        # A process stuck in a USB driver dies only when the kernel lets go of it.
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)

    def _wait(
        self,
        timeout_s: float,
        should_stop: Callable[[], bool],
        grace_s: float,
        on_event: Callable[[Any], None],
    ) -> tuple[str, Any]:
        since, extra_s, self._extra_s = time.monotonic(), self._extra_s, 0.0
        stop_at = None
        while True:
            if stop_at is None and should_stop():
                self._send(None)
                stop_at = time.monotonic() + grace_s
            if self._connection.poll(_POLL_S):
                kind, value = self._receive()
                if kind == "event":
                    on_event(value)
                elif kind == "deadline":
                    since, extra_s = time.monotonic(), value
                else:
                    return kind, value
            elif stop_at is not None and time.monotonic() > stop_at:
                raise Stopped
            elif time.monotonic() > since + timeout_s + extra_s:
                raise ChildLost(f"gave no answer for {timeout_s + extra_s:.0f} s", hung=True)

    def _send(self, message: object) -> None:
        # If the child is dead, what it sent before is still to be read.
        with contextlib.suppress(ConnectionError):
            self._connection.send(message)

    def _receive(self) -> tuple[str, Any]:
        try:
            message: tuple[str, Any] = self._connection.recv()
        except (EOFError, OSError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            status = self._process.returncode or 0
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise ChildLost(f"crashed ({cause})", hung=False) from None
        return message
