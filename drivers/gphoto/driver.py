"""Finding and opening real bodies."""

import locale

import gphoto2 as gp

from ...config.camera import CameraSettings
from ..camera import Identity
from ..clock import Clock
from ..faults import CameraError, NotFound
from ..tether.camera import TetheredCamera
from .link import GPhotoLink, port_info, translated


def detect() -> list[Identity]:
    """The bodies on USB, without opening them, and so without serial numbers."""
    _speak_c()
    with translated("look for cameras"):
        found = gp.Camera.autodetect()
        bodies = [
            Identity(model=found.get_name(index), port=found.get_value(index))
            for index in range(found.count())
        ]
    # A mounted memory card or disk is listed too.
    return [body for body in bodies if body.port.startswith("usb:")]


def open_gphoto(settings: CameraSettings, clock: Clock) -> TetheredCamera:
    """Open the first body that fits. A serial number outranks a port, which replugging changes."""
    seen: list[str] = []
    fault: CameraError | None = None
    for body in _candidates(settings):
        link = None
        try:
            link = GPhotoLink(body.model, body.port, clock)
            camera = TetheredCamera(link, settings, clock)
            if settings.serial is None or camera.has_serial(settings.serial):
                return camera
            seen.append(f"{body.model} with serial number {camera.identity().serial}")
        except CameraError as error:
            fault = fault or error
        if link:
            link.close()
    if fault:
        raise fault
    if seen:
        raise NotFound(f"no camera has serial number {settings.serial}, only {', '.join(seen)}")
    raise NotFound("no camera was found")


def _candidates(settings: CameraSettings) -> list[Identity]:
    port, bodies = settings.port, detect()
    on_port = [body for body in bodies if body.port == port]
    if port == "auto" or settings.serial is not None:
        return sorted(bodies, key=lambda body: body not in on_port)
    if not on_port:
        others = ", ".join(f"{body.model} on {body.port}" for body in bodies) or "none elsewhere"
        raise NotFound(
            f"no camera is on port {port} ({others})",
            "ports change on replugging, so use auto, or choose the body by its serial number",
        )
    return on_port


def reset_usb_port(port: str) -> None:
    with translated(f"reset {port}", port), port_info(port) as info:
        device = gp.GPPort()
        device.set_info(info)
        device.open()
        try:
            device.reset()
        finally:
            device.close()


def _speak_c() -> None:
    """In another locale the library translates values, and misreads 0.0050s as 0.0001 s."""
    locale.setlocale(locale.LC_NUMERIC, "C")
    locale.setlocale(locale.LC_MESSAGES, "C")
