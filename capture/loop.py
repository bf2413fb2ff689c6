"""A thread that repeats one step for weeks, and outlives whatever goes wrong in it."""

import logging
import threading
import time
from abc import ABC, abstractmethod

from ..config.errors import BracketdError

# No step goes this long without a sign of life, unless a disk or driver has frozen it.
_STALL_S = 300.0
_AFTER_ERROR_S = 5.0

log = logging.getLogger(__name__)


class Loop(ABC):
    def __init__(self, name: str) -> None:
        self.wake = threading.Event()
        """Set this when there may be new work."""
        self._stopping = threading.Event()
        self._alive_at = time.monotonic()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    @abstractmethod
    def step(self) -> None:
        """Do one piece of work, or wait a little for some."""

    @abstractmethod
    def finish(self) -> None:
        """Clean up, in the loop's own thread."""

    def start(self) -> None:
        self._alive_at = time.monotonic()
        self._thread.start()

    def ask_to_stop(self) -> None:
        self._stopping.set()
        self.wake.set()

    def join(self, timeout_s: float | None) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    @property
    def healthy(self) -> bool:
        return self._thread.is_alive() and time.monotonic() - self._alive_at < _STALL_S

    def stopping(self) -> bool:
        """Long steps ask this often, which also shows that they are alive."""
        self._alive_at = time.monotonic()
        return self._stopping.is_set()

    def rest(self, seconds: float) -> None:
        self.wake.wait(seconds)
        self.wake.clear()

    def _run(self) -> None:
        while not self.stopping():
            try:
                self.step()
            except Exception as error:
                expected = isinstance(error, BracketdError | OSError)
                log.error("%s: %s", self._thread.name, error, exc_info=not expected)
                self._stopping.wait(_AFTER_ERROR_S)
        self.finish()
