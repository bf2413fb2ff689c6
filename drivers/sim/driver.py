"""Opening the simulated camera."""

import time
from pathlib import Path

from ...config.camera import CameraSettings, SimulatorSettings
from ...config.files import check_readable
from ...config.limits import MAX_IMAGE_BYTES
from ..clock import Clock, SkippingClock
from ..faults import NotFound
from ..tether.camera import TetheredCamera
from .body import SimulatedBody


class SimulatedCamera(TetheredCamera):
    def __init__(self, body: SimulatedBody, settings: CameraSettings, clock: Clock) -> None:
        super().__init__(body, settings, clock)
        self.rehearse = body.rehearse


def open_simulated(
    settings: CameraSettings,
    simulator: SimulatorSettings,
    state_dir: Path | None,
    clock: Clock | None,
) -> TetheredCamera:
    for path in filter(None, (simulator.scene, simulator.mask)):
        check_readable(path, MAX_IMAGE_BYTES)
    if simulator.lens:
        from ...pipeline.optics.profile import load_profile

        usual = load_profile(simulator.lens).f_number
        simulator = simulator.model_copy(update={"f_number": simulator.f_number or usual})
    own_clock = clock or (time if simulator.real_time else SkippingClock())
    body = SimulatedBody(simulator, state_dir, own_clock, clock or time)
    camera = SimulatedCamera(body, settings, own_clock)
    if settings.serial is not None and not camera.has_serial(settings.serial):
        camera.close()
        raise NotFound(
            f"no camera has serial number {settings.serial}, only the simulated {simulator.serial}",
            "correct or remove serial under [camera]",
        )
    return camera
