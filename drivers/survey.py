"""What is plugged in and whether it is ready, as plain data for `bracketd cameras`."""

from contextlib import closing
from dataclasses import asdict
from typing import Any

from ..config.camera import CameraSettings, SimulatorSettings
from .camera import Camera, Identity
from .connect import open_camera
from .faults import CameraError


class Survey:
    """Runs in a child process, because any of its calls can hang or crash."""

    def __init__(self, _channel: object = None) -> None:
        pass

    def detect(self) -> list[Identity]:
        from .gphoto.driver import detect

        return detect()

    def describe(
        self, settings: CameraSettings, simulator: SimulatorSettings, with_menu: bool
    ) -> dict[str, Any]:
        """Open the body that `settings` names, and change nothing on it."""
        with closing(open_camera(settings, simulator)) as camera:
            found = asdict(camera.identity()) | asdict(camera.condition()) | _readiness(camera)
            found["exposure"] = asdict(camera.exposure())
            found["capabilities"] = asdict(camera.capabilities())
            if with_menu:
                found["settings"] = [asdict(setting) for setting in camera.settings()]
            return found


def unready(fault: CameraError) -> dict[str, Any]:
    problem = {"code": fault.code, "problem": fault.problem, "remedy": fault.remedy}
    return {"ready": False, "fault": problem, "warnings": []}


def _readiness(camera: Camera) -> dict[str, Any]:
    try:
        return {"ready": True, "fault": None, "warnings": camera.check()}
    except CameraError as fault:
        return unready(fault)
