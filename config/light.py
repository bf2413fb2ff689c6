"""Settings of the LED behind the pinhole. They come from the config file alone, never over HTTP."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .errors import InputError
from .validation import UserPath
from .values import Model, Seconds, one_of

SERIAL_KINDS = ("firmata", "lcus", "rts", "dtr")
KINDS = ("auto", "manual", "sim", *SERIAL_KINDS)


class LightSettings(Model):
    kind: Annotated[str, one_of(KINDS)] = "auto"
    """`auto` is `sim` with the simulated camera, and else `manual`."""
    port: UserPath | None = None
    """The serial device, such as /dev/ttyUSB0."""
    baud: int | None = Field(default=None, ge=50, le=4_000_000)
    """By default 57600 for Firmata and 9600 for the others."""
    pin: int = Field(default=9, ge=0, le=127)
    """Of a Firmata board."""
    channel: int = Field(default=1, ge=1, le=16)
    """Of an LCUS relay board."""
    invert: bool = False
    """Whether the LED shines when the pin is low, the relay released or the line not asserted."""
    settle_s: Seconds = Field(default=0.2, le=10)
    """A pause after a serial light is switched, before any frame."""

    @model_validator(mode="after")
    def _port_suits_kind(self) -> Self:
        if self.kind in SERIAL_KINDS and self.port is None:
            raise InputError(f'kind {self.kind} needs a port, such as port = "/dev/ttyUSB0"')
        if self.kind == "auto" and self.port is not None:
            raise InputError(f"a port needs a kind: one of {', '.join(SERIAL_KINDS)}")
        return self

    def kind_with(self, camera_port: str) -> str:
        """The kind, with `auto` settled."""
        automatic = "sim" if camera_port == "sim" else "manual"
        return automatic if self.kind == "auto" else self.kind
