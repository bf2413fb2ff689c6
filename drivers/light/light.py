"""What the rest of bracketd knows about a light, and the two lights that need no port."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from ...config.errors import BracketdError
from ...config.light import LightSettings
from ..sim import controls


class LightError(BracketdError):
    """The light cannot be reached or switched."""


class Light(Protocol):
    """One thread at a time uses it. It is off once opened; faults raise LightError."""

    def switch(self, on: bool) -> None:
        """Return once the command has left, whatever the light's state was."""

    def close(self) -> None:
        """Switch it off if it still answers, and release it. Safe to repeat."""


def open_light(settings: LightSettings, kind: str, state_dir: Path) -> Light:
    """Open a light that a program can switch. `state_dir` is the simulated camera's."""
    if kind == "sim":
        return SimulatedLight(state_dir)
    from .wired import open_wired

    return open_wired(settings)


@contextmanager
def shining(light: Light) -> Iterator[None]:
    """On for the block and off after it, however it ends."""
    try:
        light.switch(True)
        yield
    except BaseException:
        # The first error says more than a second one would.
        with suppress(LightError):
            light.switch(False)
        raise
    light.switch(False)


class ManualLight:
    """A person is the switch. `ask` waits for their answer; `tell` does not."""

    def __init__(self, ask: Callable[[str], None], tell: Callable[[str], None]) -> None:
        self._ask, self._tell = ask, tell
        self._on: bool | None = None

    def switch(self, on: bool) -> None:
        if on != self._on:
            # Until they answer, it may be either.
            self._on = None
            self._ask(f"Switch the LED {'on' if on else 'off'}")
            self._on = on

    def close(self) -> None:
        if self._on is not False:
            self._tell("switch the LED off if it is on")
        self._on = False


class SimulatedLight:
    """Lights the pinhole in the simulated scene. Like a relay, it stays on if its process dies."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self.switch(False)

    def switch(self, on: bool) -> None:
        try:
            controls.switch_led(self._state_dir, on)
        except OSError as error:
            raise LightError(f"{self._state_dir}: {error.strerror}") from None

    def close(self) -> None:
        with suppress(LightError):
            self.switch(False)
