"""What the daemon knows about a camera: one Protocol and the plain values that cross it.

Every value pickles, so that a camera can live in a process of its own.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from .stops import nearest, true_times_s

MAX_BULB_S = 3600.0


@dataclass(frozen=True)
class Exposure:
    """Settings as the camera labels them: 1/60 s is 1/60 here, although it lasts 1/64 s.

    In a request, None leaves the setting as it is. In an answer, None is unknown: a manual lens,
    automatic ISO, or a shutter dial on Bulb.
    """

    shutter_s: float | None = None
    iso: float | None = None
    f_number: float | None = None


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What the body offers in its present mode. Lists ascend; an empty one cannot be set."""

    shutters_s: tuple[float, ...] = ()
    isos: tuple[float, ...] = ()
    f_numbers: tuple[float, ...] = ()
    bulb: bool = False
    """Whether times beyond the longest in `shutters_s` can be shot, timed by the host."""
    live_view: bool = False
    mirror_lockup: bool = False

    def is_bulb(self, shutter_s: float) -> bool:
        """Whether a time lies so far beyond the list that it needs bulb."""
        return self.bulb and shutter_s > max(self.shutters_s, default=0) * 1.1

    def true_s(self, shutter_s: float) -> float:
        """How long the speed with this label lasts: 1/64 for 1/60, 32 for 30."""
        if not self.shutters_s or self.is_bulb(shutter_s):
            return shutter_s
        index = self.shutters_s.index(nearest(self.shutters_s, shutter_s))
        return true_times_s(self.shutters_s)[index]

    def nearest_shutter_s(self, true_s: float) -> float:
        """The label of the speed that lasts most nearly `true_s`; in bulb, whole seconds."""
        times_s = true_times_s(self.shutters_s)
        if self.is_bulb(true_s) and true_s > max(times_s, default=0) * 1.1:
            return float(min(math.ceil(true_s - 0.5) or 1, MAX_BULB_S))
        return self.shutters_s[times_s.index(nearest(times_s, true_s))] if times_s else true_s

    def snap(self, wanted: Exposure) -> Exposure:
        """The nearest labels that the body has. A setting that it cannot change becomes None."""

        def pick(offered: Sequence[float], value: float | None) -> float | None:
            return nearest(offered, value) if offered and value else None

        in_bulb = wanted.shutter_s is not None and self.is_bulb(wanted.shutter_s)
        return Exposure(
            wanted.shutter_s if in_bulb else pick(self.shutters_s, wanted.shutter_s),
            pick(self.isos, wanted.iso),
            pick(self.f_numbers, wanted.f_number),
        )


@dataclass(frozen=True, kw_only=True)
class Identity:
    """Which body this is. The port changes when it is plugged in again; the serial does not."""

    model: str
    port: str
    serial: str | None = None


@dataclass(frozen=True, kw_only=True)
class Condition:
    """What runs out; None where the body does not say."""

    battery_percent: float | None = None
    shots_left: int | None = None
    card_free_bytes: int | None = None


@dataclass(frozen=True, kw_only=True)
class Setting:
    """One entry of the camera's menu, in the camera's own spelling."""

    name: str
    value: str | None
    choices: tuple[str, ...] = ()
    read_only: bool = False


@dataclass(frozen=True, kw_only=True)
class CameraFile:
    """A downloaded file, checked to be whole."""

    name: str
    """The camera's name for it, without a folder. Names can repeat; only the suffix matters."""
    data: bytes
    kind: Literal["raw", "jpeg", "other"]
    folder: str
    """Where it lies on the camera."""


@dataclass(frozen=True, kw_only=True)
class Shot:
    """One release of the shutter."""

    files: tuple[CameraFile, ...]
    """One file, or RAW then JPEG."""
    exposure: Exposure
    """What the body was read back to use; for a press of its own shutter, what the file says."""
    true_shutter_s: float | None
    taken_at: float
    """When the shutter opened, in seconds since the epoch, by the host's clock."""
    warnings: tuple[str, ...] = ()


class Camera(Protocol):
    """A tethered body or its simulator. One thread owns it; faults raise CameraError.

    Any call may hang or crash the process, so keep it in a child that can be killed. A bracket is
    `remember`, `prepare`, a `capture` per frame, and `restore`; `discard` follows durable storage.
    """

    def identity(self) -> Identity:
        """Return the model, serial number and port."""

    def capabilities(self) -> Capabilities:
        """Return the shutter times, ISOs and f-numbers that the present mode offers."""

    def exposure(self) -> Exposure:
        """Return the present settings."""

    def condition(self) -> Condition:
        """Return the state of battery and card."""

    def settings(self) -> list[Setting]:
        """Return the whole menu."""

    def set(self, name: str, value: str) -> None:
        """Change one entry of the menu and read it back."""

    def remember(self) -> dict[str, str]:
        """Return the user's values of all that a bracket may change, fit to store as JSON."""

    def restore(self, remembered: Mapping[str, str]) -> list[str]:
        """Put back what `remember` returned, in this process or another; return warnings."""

    def check(self, frames: int = 1) -> list[str]:
        """Change nothing; raise the fault that would stop `frames` shots, or return warnings."""

    def prepare(self, frames: int = 1) -> list[str]:
        """Set what a bracket needs and the host can set, then `check`. Repeat after reopening."""

    def capture(self, wanted: Exposure) -> Shot:
        """Set the nearest settings, read them back, shoot and download. The files stay put."""

    def discard(self, shot: Shot) -> None:
        """Delete a shot from the camera, unless the settings keep it. Store it durably first."""

    def poll(self, timeout_s: float = 0.0) -> list[Shot]:
        """Keep the body awake, and return shots that `capture` did not: presses and late files.

        Call it at least every ten seconds while idle. It returns at most one shot a call.
        """

    def preview(self) -> bytes:
        """Return one live-view frame as a JPEG."""

    def close(self) -> None:
        """Release the device. Safe to repeat; never raises."""
