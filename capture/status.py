"""What `GET /api/v1/status` says."""

from typing import Literal

from pydantic import AwareDatetime, BaseModel

from .store.record import Problem


class Fault(Problem):
    since: AwareDatetime


class CameraStatus(BaseModel):
    state: Literal["connecting", "ready", "capturing", "fault"]
    wanted: str
    """The configured port: `auto`, `sim` or a USB port."""
    model: str | None
    serial: str | None
    port: str | None
    battery_percent: float | None
    shots_left: int | None
    listening: bool
    compiling: bool = False
    """Whether the simulated camera is compiling its kernels, which happens once."""
    fault: Fault | None
    last_fault: Fault | None
    """The latest fault, even if it has been overcome."""
    pid: int | None


class LightStatus(BaseModel):
    kind: str
    """`manual`, `sim`, `firmata`, `lcus`, `rts` or `dtr`."""
    port: str | None
    on: bool | None
    """As last commanded; null for a light that is switched by hand or cannot be reached."""
    fault: Problem | None


class WorkerStatus(BaseModel):
    state: Literal["starting", "compiling", "idle", "processing"]
    pid: int | None


class QueueStatus(BaseModel):
    """How many brackets are in each state."""

    queued: int = 0
    capturing: int = 0
    processing: int = 0
    done: int = 0
    failed: int = 0


class DiskStatus(BaseModel):
    data_dir: str
    free_bytes: int
    needed_bytes: int
    """What the default bracket needs, reserve included."""
    low: bool


class Status(BaseModel):
    version: str
    pid: int
    started_at: AwareDatetime
    problems: list[Problem]
    """All that needs attention now: camera, light, disk and config. Empty when all is well."""
    camera: CameraStatus
    light: LightStatus
    worker: WorkerStatus
    queue: QueueStatus
    disk: DiskStatus
