"""The far end of a serial cable, on a pseudo-terminal."""

import os
import select
import threading
import tty


class Board:
    """Records every byte. With a `version` it answers as Firmata, after ignoring some requests."""

    def __init__(self, version=None, ignored=0):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        self._version, self._ignored = version, ignored
        self._heard, self._lock, self._plugged = b"", threading.Lock(), True
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def fileno(self):
        return self._slave

    def heard(self):
        """In hex, since the last call."""
        self._read()
        with self._lock:
            heard, self._heard = self._heard, b""
        return heard.hex(" ").upper()

    def unplug(self):
        if self._plugged:
            self._plugged = False
            self._thread.join()
            os.close(self._master)
            os.close(self._slave)

    def _listen(self):
        while self._plugged:
            select.select([self._master], [], [], 0.02)
            self._read()

    def _read(self):
        with self._lock:
            while select.select([self._master], [], [], 0)[0]:
                data = os.read(self._master, 4096)
                self._heard += data
                for _ in range(data.count(0xF9) if self._version else 0):
                    self._ignored -= 1
                    if self._ignored < 0:
                        os.write(self._master, b"\x00boot" + bytes([0xF9, *self._version]))
