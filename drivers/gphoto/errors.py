"""libgphoto2's error codes as faults with remedies."""

import os
import re
from pathlib import Path

from ..faults import (
    BadDownload,
    Busy,
    CameraError,
    CardFull,
    Claimed,
    ConnectionLost,
    FocusFailed,
    NoPermission,
    NotFound,
    Unsupported,
)

BAD_PARAMETERS, NOT_SUPPORTED = -2, -6

_BY_CODE: dict[int, tuple[type[CameraError], str]] = {
    code: meaning
    for codes, meaning in {
        (BAD_PARAMETERS, NOT_SUPPORTED): (Unsupported, "the camera does not support it"),
        (-3, -115): (CardFull, "the card is full or locked"),
        (-7, -10, -31, -34, -35, -37, -51): (ConnectionLost, "the camera does not answer"),
        (-5, -52, -105): (NotFound, "the camera is not connected"),
        (-53, -60): (Claimed, "another program holds the camera"),
        (-102, -107, -108): (BadDownload, "the file is gone or damaged"),
        (-110,): (Busy, "the camera is busy"),
    }.items()
    for code in codes
}
# Most refusals share one code, and only the library's messages tell them apart.
_BY_MESSAGE: dict[str, tuple[type[CameraError], str]] = {
    r"no focus|out of focus|focus failed": (FocusFailed, "the camera could not focus"),
    r"store full|card full|ran full|write.?protected": (CardFull, "the card is full or locked"),
    r"device busy|mirror.?up": (Busy, "the camera is busy"),
}


def fault_for(code: int, doing: str, messages: list[str], port: str) -> CameraError:
    """Explain a failed call, given what the library logged during it."""
    said = " ".join(messages)
    by_message = (m for pattern, m in _BY_MESSAGE.items() if re.search(pattern, said, re.I))
    kind, cause = _BY_CODE.get(code) or next(by_message, (CameraError, "the camera refused"))
    node = device_node(port)
    if node and kind in (ConnectionLost, Claimed) and node.exists():
        if not os.access(node, os.R_OK | os.W_OK):
            return NoPermission(f"cannot {doing}: this user may not open {node}")
        if kind is Claimed and (holder := holder_of(node)):
            cause = f"{holder} holds the camera"
    return kind(f"cannot {doing}: {cause} (libgphoto2 error {code})")


def device_node(port: str) -> Path | None:
    match = re.fullmatch(r"usb:(\d{3}),(\d{3})", port)
    return Path("/dev/bus/usb", *match.groups()) if match else None


def holder_of(node: Path) -> str | None:
    """Name another process that has a device open, as far as this user may see."""
    for process in Path("/proc").glob("[0-9]*"):
        try:
            opened = (descriptor.readlink() for descriptor in (process / "fd").iterdir())
            if int(process.name) != os.getpid() and node in opened:
                return f"{(process / 'comm').read_text().strip()} (process {process.name})"
        except OSError:
            continue
    return None
