"""Finding, opening and resetting cameras. Each driver is imported only when it is used."""

import time
from pathlib import Path

from ..config.camera import CameraSettings, SimulatorSettings
from .camera import Camera, Exposure
from .clock import Clock


def open_camera(
    settings: CameraSettings,
    simulator: SimulatorSettings | None = None,
    *,
    state_dir: Path | None = None,
    clock: Clock | None = None,
) -> Camera:
    """Open the camera that `settings` names, or raise the CameraError that says why not.

    A simulated body keeps its dials, card and faults in `state_dir`, so that they outlast the
    process as a real body's do. Given a `clock`, it sleeps on that through each exposure.
    """
    if is_simulated(settings):
        from .sim.driver import open_simulated

        return open_simulated(settings, simulator or SimulatorSettings(), state_dir, clock)
    from .gphoto.driver import open_gphoto

    return open_gphoto(settings, clock or time)


def reset_port(settings: CameraSettings, port: str, *, state_dir: Path | None = None) -> None:
    """Reset the USB port on which the camera was last seen. It can hang, like any camera call."""
    if is_simulated(settings):
        from .sim.controls import reset_simulated_port

        reset_simulated_port(state_dir)
    else:
        from .gphoto.driver import reset_usb_port

        reset_usb_port(port)


def is_simulated(settings: CameraSettings) -> bool:
    return settings.port == "sim"


def capture_limit_s(settings: CameraSettings, wanted: Exposure) -> float:
    """How long a healthy `capture` can take; past that, the library hangs.

    It allows for slow stepwise setting, a dark frame as long as the exposure, and the download.
    """
    return settings.settle_s + 2.2 * (wanted.shutter_s or 32.0) + 120.0
