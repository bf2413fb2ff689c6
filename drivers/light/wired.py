"""Lights on a serial port: a Firmata pin, an LCUS relay, or the port's own RTS or DTR line."""

import errno
import re
import termios
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from ...config.light import LightSettings
from .light import LightError

GREETING_S = 5.0
"""Opening the port resets an Arduino, which then takes about 2 s to listen."""
_ASK_EVERY_S = 0.25
_WRITE_TIMEOUT_S = 2.0

_VERSION, _PIN_MODE, _OUTPUT, _WRITE_PIN, _WRITE_PORT = 0xF9, 0xF4, 0x01, 0xF5, 0x90
_VERSION_REPLY = re.compile(rb"\xf9([\x00-\x7f])([\x00-\x7f])")
_RELAY_START = 0xA0

_BUSY = "another program has it open; close that, or stop the daemon that uses it"
_CAUSES = {
    errno.ENOENT: "no such device; plug it in, or correct port under [light]",
    errno.EACCES: "permission denied; add this user to the group dialout, and log in again",
    errno.EAGAIN: _BUSY,
    errno.EBUSY: _BUSY,
}


class WiredLight(ABC):
    """See `Light`. It takes a port that is not open yet."""

    baud = 9600

    def __init__(self, port: serial.Serial, settings: LightSettings) -> None:
        self._port, self._settings = port, settings
        port.baudrate = settings.baud or self.baud
        port.timeout, port.write_timeout, port.exclusive = _ASK_EVERY_S, _WRITE_TIMEOUT_S, True
        try:
            with self._faults("cannot be opened as a serial port; correct port under [light]"):
                self._open()
            self.switch(False)
        except BaseException:
            port.close()
            raise

    def switch(self, on: bool) -> None:
        with self._faults("it does not take commands; check its cable, and kind under [light]"):
            self._set(on != self._settings.invert)

    def close(self) -> None:
        if self._port.is_open:
            with suppress(LightError):
                self.switch(False)
            self._port.close()

    def _open(self) -> None:
        self._port.open()

    @abstractmethod
    def _set(self, high: bool) -> None: ...

    def _send(self, *data: int) -> None:
        self._port.write(bytes(data))
        self._port.flush()

    @contextmanager
    def _faults(self, otherwise: str) -> Iterator[None]:
        try:
            yield
        # After an unplugging, flush raises termios.error, which is no OSError.
        except (OSError, termios.error, ValueError) as error:
            cause = _CAUSES.get(getattr(error, "errno", None) or 0, otherwise)
            raise LightError(f"the light on {self._port.port}: {cause}") from error


class FirmataLight(WiredLight):
    """A digital pin, fully on: PWM would chop short exposures."""

    baud = 57600

    def _open(self) -> None:
        super()._open()
        self._version = self._greet()

    def _greet(self) -> tuple[int, int]:
        heard, deadline = b"", time.monotonic() + GREETING_S
        while time.monotonic() < deadline:
            self._send(_VERSION)
            heard = heard[-2:] + self._port.read(3)
            heard += self._port.read(self._port.in_waiting)
            if reply := _VERSION_REPLY.search(heard):
                return reply[1][0], reply[2][0]
        raise LightError(
            f"the light on {self._port.port}: no Firmata board answers at "
            f"{self._port.baudrate} baud; upload StandardFirmata to it"
        )

    def _set(self, high: bool) -> None:
        pin = self._settings.pin
        # A board that has reset meanwhile has forgotten the mode, and would ignore the write.
        mode = _PIN_MODE, pin, _OUTPUT
        if self._version >= (2, 5):
            self._send(*mode, _WRITE_PIN, pin, high)
        else:
            bits = high << pin % 8
            self._send(*mode, _WRITE_PORT + pin // 8, bits & 0x7F, bits >> 7)


class RelayLight(WiredLight):
    """An LCUS board. Many answer no query, so only a failed write shows that one is gone."""

    def _set(self, high: bool) -> None:
        frame = _RELAY_START, self._settings.channel, high
        self._send(*frame, sum(frame) % 256)


class LineLight(WiredLight):
    """RTS or DTR, which drives the LED or its transistor."""

    def _open(self) -> None:
        # Unless told beforehand, pyserial asserts both lines as it opens the port.
        self._port.rts = self._port.dtr = False
        self._set(self._settings.invert)
        super()._open()
        # The kernel drops the lines when the process dies: welcome, unless that lights the LED.
        attributes = termios.tcgetattr(self._port)
        attributes[2] &= ~termios.HUPCL
        attributes[2] |= 0 if self._settings.invert else termios.HUPCL
        termios.tcsetattr(self._port, termios.TCSANOW, attributes)

    def _set(self, high: bool) -> None:
        setattr(self._port, self._settings.kind, high)


_DRIVERS: dict[str, type[WiredLight]] = {
    "firmata": FirmataLight,
    "lcus": RelayLight,
    "rts": LineLight,
    "dtr": LineLight,
}


def open_wired(settings: LightSettings) -> WiredLight:
    port = serial.Serial()
    port.port = str(settings.port)
    return _DRIVERS[settings.kind](port, settings)
