"""Settings of the camera, its simulator and automatic exposure."""

import re
import unicodedata
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from .errors import InputError
from .places import expanded
from .validation import UserPath
from .values import FNumber, Metres, Model, Number, Seconds, one_of

FAULTS = (
    "busy",
    "hang",
    "crash",
    "unplug",
    "sleep",
    "claimed",
    "focus",
    "card-full",
    "low-battery",
    "truncated",
    "ignored-setting",
)
CURES = ("time", "reconnect", "port-reset", "power-cycle")
"""After the first, from the mildest up: each also does what the milder ones do."""


def _as_text(value: object) -> object:
    """A serial number or a menu value is text, even where it was typed without quotes."""
    return str(value) if type(value) in (int, float) else value


def _port(value: str) -> str:
    """`usb:1,7` is `usb:001,007`, and the simulated body is `sim` whichever port it shows."""
    text = unicodedata.normalize("NFKC", value).strip().lower()
    if usb := re.fullmatch(r"usb: *([0-9]{1,3}) *, *([0-9]{1,3})", text):
        return f"usb:{usb[1]:0>3},{usb[2]:0>3}"
    if text == "auto" or re.fullmatch(r"sim(:[0-9]+)?", text):
        return text.partition(":")[0]
    raise InputError(
        f"{value[:60]!r} is not auto, sim, or a port such as usb:001,007 from `bracketd cameras`"
    )


def _name_or_path(value: str | Path) -> str | Path:
    """As a path, a profile's file is found from the config's folder."""
    text = str(value)
    return expanded(Path(text)) if "/" in text or text.lower().endswith(".json") else text


Text = Annotated[str, BeforeValidator(_as_text)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
FaultKind = Annotated[str, one_of(FAULTS)]


class Fault(Model):
    """One scripted fault of the simulated camera."""

    kind: FaultKind
    at_shot: int = Field(default=1, ge=1)
    """It strikes as this shot is attempted, counted from 1 over the body's whole life."""
    during: Annotated[str, one_of(("trigger", "download"))] = "trigger"
    """When a hang, crash, unplugging, sleep or claim strikes; the other kinds have one moment."""
    cure: Annotated[str, one_of(CURES)] | None = None
    """The mildest thing that ends it; by default what is usual for its kind."""
    duration_s: Seconds | None = None
    """How long it lasts if the cure is time; by default what is usual for its kind."""


class PinholeSettings(Model):
    """The point of light that the simulated LED adds to the scene."""

    distance_m: Metres | None = None
    """By default the scene's `distance_m`, or 30 cm, where even f/11 shows its shape."""
    x: Share = 0.5
    """With `y`, its place as shares of the picture's width and height."""
    y: Share = 0.5
    light_ev: Number = Field(default=0.0, ge=-40, le=40)


class SimulatorSettings(Model):
    """The simulated camera. Its sensor and lens can be varied further from Python."""

    scene: UserPath | None = None
    """An EXR file to photograph in place of the still life."""
    width: int | None = Field(default=None, ge=32, le=12000)
    """By default 1200 × 800, or the size of the EXR. One side alone keeps the shape."""
    height: int | None = Field(default=None, ge=32, le=12000)
    seed: int = Field(default=0, ge=0)
    format: Annotated[str, one_of(("raw", "jpeg", "raw+jpeg"))] = "raw"
    light_ev: Number = Field(default=0.0, ge=-40, le=40)
    """Stops by which the scene is brighter than usual."""
    daylight: tuple[tuple[Seconds, Annotated[Number, Field(ge=-40, le=40)]], ...] = ()
    """Pairs of a time since the body's first shot and further stops, joined by straight lines."""
    headlights: tuple[tuple[Seconds, Seconds], ...] = ()
    """Pairs of such a time and a duration, in which a car passes with its lamps on."""
    flicker_ev: Amount = Field(default=0.0, le=2)
    """The standard deviation by which the iris misses its size from frame to frame."""
    shake_px: Amount = Field(default=0.0, le=1000)
    shake_deg: Amount = Field(default=0.0, le=45)
    moving_object: bool = False
    f_number: FNumber | None = None
    """Where the aperture dial starts: by default at the lens profile's, or f/11."""
    lens: Annotated[str | Path, AfterValidator(_name_or_path)] | None = None
    """A lens profile that gives focal length, focus and mask; by default 35 mm at 1.25 m."""
    mask: UserPath | None = None
    """A picture of a coded aperture, in place of the iris or of the profile's mask."""
    focus_m: Metres | None = None
    distance_m: Metres | None = None
    """Puts the whole scene in one plane. Without it, an EXR scene is in focus."""
    pinhole: PinholeSettings = Field(default_factory=PinholeSettings)
    manual_lens: bool = False
    serial: Text = "SIM0001"
    real_time: bool = False
    """Whether exposures and pauses take as long as a real camera's."""
    faults: tuple[Fault, ...] = ()
    fault_rate: Share = 0.0
    """The chance that a shot meets one of `fault_kinds`, drawn from the seed."""
    fault_kinds: tuple[FaultKind, ...] = Field(default=FAULTS, min_length=1)


class CameraSettings(Model):
    """Which camera, and how to drive it."""

    port: Annotated[str, AfterValidator(_port)] = "auto"
    """`auto`, `sim`, or a port as `bracketd cameras` prints it."""
    serial: Text | None = None
    """Use only the body with this serial number, whatever its port."""
    format: Annotated[str, one_of(("camera", "raw", "jpeg", "raw+jpeg"))] = "camera"
    """The files of a shot; `camera` leaves the body's own choice."""
    target: Annotated[str, one_of(("card", "ram"))] = "card"
    """Where the body puts a shot until it is downloaded."""
    keep_on_card: bool = False
    settle_s: Seconds = Field(default=0.0, le=600)
    """A pause before each frame, for vibration to die away."""
    mirror_lockup: bool = False
    allow_autofocus: bool = False
    min_battery_percent: Amount = Field(default=10.0, le=100)
    set: dict[str, Text] = Field(default_factory=dict)
    """Further entries of the camera's menu to hold during a bracket, in its own spelling."""


class AutoExposureSettings(Model):
    """What `--ev=auto` aims for, and within which limits."""

    shadow_snr: Positive = 10.0
    """The signal-to-noise ratio that every tone from the shadows up should reach."""
    shadow_percent: Positive = Field(default=1.0, le=50)
    """The darkest share of the picture, which may stay below that ratio."""
    clipped_percent: Amount = Field(default=0.01, le=50)
    """The brightest share of the picture, which may be clipped in every frame."""
    max_frames: int = Field(default=9, ge=1, le=100)
    max_step_ev: Number = Field(default=4.0, ge=0.5, le=12)
    max_shutter_s: Seconds = Field(default=30.0, gt=0)
    max_total_s: Seconds = Field(default=120.0, gt=0)
    """The sum of the bracket's exposure times."""
    max_iso: Positive | None = None
    """The ISO may rise to this once time runs out; by default it stays as set."""
