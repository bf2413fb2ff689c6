"""A process that does steps for another, so that a crash in a decoder costs one bracket only."""

import errno
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from typing import Any

from ...config.environment import with_numpy_defaults
from ...config.errors import BracketdError, InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Failure:
    """Why a step failed."""

    message: str
    bad_input: bool = False
    disk_full: bool = False


class Child:
    """One process, started when it is needed and again after a crash. One thread calls it."""

    def __init__(self) -> None:
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def call(self, step: Callable[[Any], Any], argument: Any) -> Any:
        """The step's result, or a Failure. A crash may not be the bracket's fault: it gets two."""
        for _ in range(2):
            with self._lock:
                if self._closed:
                    return Failure("interrupted")
                process, connection = self._running = self._running or _start()
            try:
                connection.send((step, argument))
                return connection.recv()
            except (EOFError, OSError):
                _end(process)
                connection.close()
                self._running = None
        return Failure(_cause_of_death(process.returncode))

    def close(self) -> None:
        """End the process at once, whatever it is doing. Any thread may call this."""
        with self._lock:
            self._closed = True
            if running := self._running:
                _end(running[0])


def _start() -> tuple[subprocess.Popen[bytes], Connection]:
    ours, theirs = Pipe()
    debug = log.isEnabledFor(logging.DEBUG)
    environment = with_numpy_defaults()
    # Dask sets this so low that each tile's memory is faulted in anew, which doubles the time.
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)
    with theirs:
        # A session of its own keeps Ctrl-C from it. Libraries' complaints say less than our errors.
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve({theirs.fileno()})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=None if debug else subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=environment,
            start_new_session=True,
        )
    return process, ours


def _end(process: subprocess.Popen[bytes]) -> None:
    # One that is already on its way out keeps its own status.
    with suppress(subprocess.TimeoutExpired):
        process.wait(0.05)
    process.kill()
    process.wait()
    assert process.stdin is not None
    process.stdin.close()


def _cause_of_death(status: int) -> str:
    if status == -signal.SIGKILL:
        return "its process was killed twice, probably for want of memory"
    cause = signal.strsignal(-status) if status < 0 else f"status {status}"
    return f"its process crashed twice ({cause}); one of its files may be damaged"


def serve(descriptor: int) -> None:
    """The whole life of the child."""
    from ..spill import give_back_memory

    def leave_with_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    connection = Connection(descriptor)
    threading.Thread(target=leave_with_parent, daemon=True).start()
    while True:
        step, argument = connection.recv()
        try:
            result = step(argument)
        except Exception as error:
            log.exception("a step failed")
            result = _failure(error)
        give_back_memory()
        connection.send(result)


def _failure(error: Exception) -> Failure:
    numbers = {getattr(cause, "errno", None) for cause in (error, error.__cause__)}
    full = bool(numbers & {errno.ENOSPC, errno.EDQUOT})
    message = f"unexpected {type(error).__name__}: {error} (--debug shows where)"
    if isinstance(error, BracketdError | OSError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "out of memory"
    return Failure(message, isinstance(error, InputError), full)
