"""A child's side: it runs the calls that the supervisor sends, and reports as it goes."""

import contextlib
import ctypes
import logging
import os
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection
from pathlib import Path

from ...config.errors import BracketdError
from ..logs import set_up_logging

COMPILING = "compiling"
"""The event by which a child says that it must compile kernels."""

_PR_SET_PDEATHSIG = 1

log = logging.getLogger(__name__)


class Stopped(BaseException):
    """The call was abandoned on request. No `except Exception` on the way may swallow this."""


class Channel:
    """How the work in a child reaches the supervisor during a call."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._lock = threading.Lock()

    def report(self, event: object) -> None:
        """Hand something to the caller's `on_event`, from any thread."""
        self.send("event", event)

    def allow(self, extra_s: float) -> None:
        """Start the call's timeout afresh, and make it that much longer."""
        self.send("deadline", extra_s)

    def check_stop(self, wait_s: float = 0.0) -> None:
        """Wait, and raise Stopped if the supervisor asks for that. It asks once a call."""
        if self._connection.poll(wait_s):
            self._connection.recv()
            raise Stopped

    def send(self, kind: str, value: object) -> None:
        with self._lock:
            self._connection.send((kind, value))


def serve(descriptor: int, parent_pid: int, niceness: int, log_level: int) -> None:
    """The whole life of a child. Its first message is the class that does its work."""
    _die_with(parent_pid)
    # Signals to the whole service are for the supervisor, which stops us in good order.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    if niceness:
        _give_way(niceness)
    set_up_logging(log_level)
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)
    channel = Channel(connection)
    with contextlib.suppress(EOFError, ConnectionError):
        worker = connection.recv()(channel)
        while True:
            # None is a request to stop a call that has ended since.
            if (message := connection.recv()) is not None:
                method, arguments, options = message
                try:
                    outcome = ("result", method(worker, *arguments, **options))
                except (Exception, Stopped) as error:
                    outcome = ("error", _portable(error))
                channel.send(*outcome)
    os._exit(0)


def _portable(error: BaseException) -> BaseException:
    """Only our own errors cross over: a library's would import that library in the supervisor."""
    if isinstance(error, BracketdError | Stopped):
        return error
    if isinstance(error, OSError) and error.strerror:
        return OSError(error.errno, error.strerror, error.filename)
    if isinstance(error, MemoryError):
        return BracketdError("out of memory; close other programs or use fewer frames")
    log.error("unexpected error in a child process", exc_info=error)
    return BracketdError(f"unexpected {type(error).__name__}: {error}")


def _die_with(parent_pid: int) -> None:
    """The kernel must do it, since a hung library call can hold every Python thread."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() != parent_pid:
            os._exit(0)
    else:
        threading.Thread(target=_watch, args=[parent_pid], daemon=True).start()


def _watch(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(0.5)
    os._exit(0)


def _give_way(niceness: int) -> None:
    """Be the last to get the processor, and the first to go when memory runs out."""
    with contextlib.suppress(OSError):
        os.nice(niceness)
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500")
