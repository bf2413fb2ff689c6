"""What goes wrong with cameras. Each fault says what a person can do, and what a program can."""

from typing import ClassVar, Literal

from ..config.errors import BracketdError

Recovery = Literal["retry", "reconnect", "wait", "user"]
"""Where to begin.

retry      call again after a pause; if it persists, reconnect
reconnect  a new process; if it persists, a port reset, then a power cycle
wait       open again from time to time, in a new process
user       trying again cannot help until a person acts
"""


class CameraError(BracketdError):
    """The camera refused or failed for a reason that it did not give."""

    code: ClassVar[str] = "refused"
    recovery: ClassVar[Recovery] = "retry"
    usual_remedy: ClassVar[str] = "check its focus, mirror lock-up and card, or turn it off and on"

    def __init__(self, problem: str, remedy: str | None = None) -> None:
        super().__init__(problem, remedy)
        self.problem = problem
        self.remedy = remedy or self.usual_remedy

    def __str__(self) -> str:
        return f"{self.problem}; {self.remedy}"


class Busy(CameraError):
    code = "busy"
    usual_remedy = "close its menus and turn its mirror lock-up off, or turn it off and on"


class FocusFailed(CameraError):
    code = "focus"
    usual_remedy = "switch the lens or the body to manual focus"


class BadDownload(CameraError):
    code = "download"
    usual_remedy = "if this repeats, try a shorter USB cable without a hub"


class SettingIgnored(CameraError):
    code = "setting-ignored"
    usual_remedy = "check that no dial or lock on the camera overrides it"


class ConnectionLost(CameraError):
    """An I/O error or a timeout, as from a body that has gone to sleep."""

    code = "connection"
    recovery = "reconnect"
    usual_remedy = "check the cable, turn the camera off and on, and disable its auto power-off"


class NotFound(CameraError):
    code = "not-found"
    recovery = "wait"
    usual_remedy = "plug it in, turn it on, and set its USB mode to PTP or PC Remote"


class Claimed(CameraError):
    code = "claimed"
    recovery = "wait"
    usual_remedy = (
        "close that program; if it is the desktop's gvfs, run `gio mount -s gphoto2` now and "
        "`systemctl --user mask gvfs-gphoto2-volume-monitor.service` for good"
    )


class NoPermission(CameraError):
    code = "permission"
    recovery = "wait"
    usual_remedy = "install the udev rule (see `bracketd service --help`) and plug it in again"


class CardFull(CameraError):
    code = "card-full"
    recovery = "user"
    usual_remedy = "empty, unlock or replace the card"


class LowBattery(CameraError):
    code = "low-battery"
    recovery = "user"
    usual_remedy = "charge or replace the battery, or use a mains adapter"


class NotReady(CameraError):
    """A dial or switch rules out a bracket."""

    code = "not-ready"
    recovery = "user"
    usual_remedy = "turn the mode dial to M"


class Unsupported(CameraError):
    """The body lacks the setting, value or function."""

    code = "unsupported"
    recovery = "user"
    usual_remedy = "`bracketd cameras --settings` lists what it offers"
