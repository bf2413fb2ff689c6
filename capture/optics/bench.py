"""The optics' threads and children in a daemon. A child starts only when it is needed."""

from pydantic import BaseModel

from ..daemon import Daemon
from ..darkroom.host import Host
from .calibrator import Calibrator
from .designer import Designer
from .record import Calibration
from .views import Design
from .worker import Worker


class Activity(BaseModel):
    """The event `optics`."""

    calibration: Calibration | None
    """The latest since the daemon started."""
    design: Design


class Bench:
    def __init__(self, daemon: Daemon) -> None:
        self.quick = Host("optics", Worker)
        """For what a person waits for. It alone writes lens profiles, so no two saves can cross."""
        self.slow = Host("mask design", Worker)
        """For searches, and renderings at full size."""
        measuring = Host("PSF measurement", Worker)
        self.designer = Designer(self.slow)
        self.calibrator = Calibrator(daemon, measuring)
        for service in (self.calibrator, self.quick, self.slow, measuring):
            daemon.attach(service)

    def activity(self) -> Activity:
        return Activity(calibration=self.calibrator.latest, design=self.designer.latest)
