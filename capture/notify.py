"""systemd's readiness and watchdog protocol. Without systemd it does nothing."""

import logging
import os
import socket
import time

log = logging.getLogger(__name__)


class Notifier:
    def __init__(self) -> None:
        # Taken out of the environment, so that no child or hook speaks in our name.
        self._address = os.environ.pop("NOTIFY_SOCKET", "")
        interval_us, pid = os.environ.pop("WATCHDOG_USEC", ""), os.environ.pop("WATCHDOG_PID", "")
        watched = interval_us.isdigit() and pid in ("", str(os.getpid()))
        self._interval_s = int(interval_us) / 3e6 if watched else 0.0
        self._fed_at = self._extended_at = -float("inf")
        self._status = ""

    @property
    def heard(self) -> bool:
        return bool(self._address)

    def send(self, *lines: str) -> None:
        if not self.heard:
            return
        address = f"\0{self._address[1:]}" if self._address.startswith("@") else self._address
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, address)
        except OSError as error:
            log.debug("systemd was not notified: %s", error)

    def still_starting(self) -> None:
        """Ask for more time, as when a large index is being rebuilt."""
        if time.monotonic() - self._extended_at > 5:
            self._extended_at = time.monotonic()
            self.send("EXTEND_TIMEOUT_USEC=60000000")

    def feed_watchdog(self) -> None:
        if self._interval_s and time.monotonic() - self._fed_at >= self._interval_s:
            self._fed_at = time.monotonic()
            self.send("WATCHDOG=1")

    def show_status(self, text: str) -> None:
        if text != self._status:
            self._status = text
            self.send(f"STATUS={' '.join(text.split())}")
