"""A clock for simulations: nobody waits, and every process agrees on the time."""

import fcntl
import os
import struct
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class SharedClock:
    """The real time plus all that anyone slept through, which is kept in a file."""

    file: Path

    def time(self) -> float:
        return time.time() + self._skip(0.0)

    def monotonic(self) -> float:
        return time.monotonic() + self._skip(0.0)

    def sleep(self, seconds: float, /) -> None:
        self._skip(seconds)

    def _skip(self, seconds: float) -> float:
        descriptor = os.open(self.file, os.O_RDWR | os.O_CREAT, 0o644)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            (skipped_s,) = struct.unpack("d", os.pread(descriptor, 8, 0).ljust(8, b"\0"))
            if seconds > 0:
                skipped_s += seconds
                os.pwrite(descriptor, struct.pack("d", skipped_s), 0)
            return float(skipped_s)
        finally:
            os.close(descriptor)
