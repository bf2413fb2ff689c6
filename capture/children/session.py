"""The camera child. It writes the frames itself, so that no picture has to cross a pipe."""

import hashlib
import importlib
import logging
import re
import tempfile
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ...config.camera import AutoExposureSettings, CameraSettings, SimulatorSettings
from ...config.files import replacing, sync
from ...drivers.camera import Camera, Capabilities, Condition, Exposure, Identity, Setting, Shot
from ...drivers.clock import Clock
from ...drivers.connect import capture_limit_s, is_simulated, open_camera, reset_port
from ...drivers.faults import Unsupported
from ...pipeline.compiling import on_compiling
from ..store import layout
from ..store.record import Frame, Step, StoredFile, timestamp
from ..timelapse.ramp import Metering
from .inside import COMPILING, Channel

if TYPE_CHECKING:
    from ..timelapse.meter import Meter

# In any other locale the library writes 0,0050s, and misreads 0.0050s without an error.
ENVIRONMENT = {"LC_ALL": "C", "LANGUAGE": "", "PYTHONUTF8": "1"}
# Frames in memory that wait for a slow disk.
_MAX_UNWRITTEN = 4
# What `capture_limit_s` allows for a call, which the user's own timeout replaces.
_DRIVER_ALLOWANCE_S = 120.0
# Time for a slow disk or for metering, which are no fault of the camera's.
_OWN_WORK_S = 30.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rig:
    """All that opening the camera depends on."""

    camera: CameraSettings
    simulator: SimulatorSettings
    data_dir: Path
    clock: Clock | None
    """None is the real time."""

    @property
    def state_dir(self) -> Path:
        return self.data_dir / "simulator"


@dataclass(frozen=True)
class Stored:
    """A frame that is safe on the disk."""

    frame: Frame
    warnings: tuple[str, ...]
    dead_time_s: float = 0.0
    """From the end of the last frame's download to our call for this one."""


class _InterruptibleClock:
    """Lets a stop end a bulb exposure or a pause, with the driver closing the shutter."""

    def __init__(self, channel: Channel) -> None:
        self.time, self.monotonic = time.time, time.monotonic
        self._channel = channel

    def sleep(self, seconds: float, /) -> None:
        if seconds >= 0.5:
            self._channel.check_stop(seconds)
        else:
            time.sleep(max(seconds, 0))


class Session:
    """One opening of the camera. A new opening takes a new process."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._stored: list[Shot] = []
        """Shots that are safe on the disk and still on the camera."""
        # Only the simulator has kernels.
        self._watching = on_compiling(lambda: channel.report(COMPILING))
        self._watching.__enter__()

    def open(self, rig: Rig) -> Identity:
        instant = is_simulated(rig.camera) and not rig.simulator.real_time
        clock = rig.clock or (None if instant else _InterruptibleClock(self._channel))
        self._rig = rig
        self._camera: Camera = open_camera(
            rig.camera, rig.simulator, state_dir=rig.state_dir, clock=clock
        )
        return self._camera.identity()

    def close(self) -> None:
        self._camera.close()

    def reset_port(self, rig: Rig, port: str) -> None:
        if port == "auto":
            # The body was dead before we could open it. Among several, it is anyone's guess.
            from ...drivers.gphoto.driver import detect

            bodies = detect()
            if len(bodies) != 1:
                raise Unsupported(f"{len(bodies)} cameras are plugged in", "set camera.port")
            port = bodies[0].port
        reset_port(rig.camera, port, state_dir=rig.state_dir)

    def condition(self) -> Condition:
        return self._camera.condition()

    def check(self) -> list[str]:
        return self._camera.check()

    def menu(self) -> list[Setting]:
        return self._camera.settings()

    def change(self, name: str, value: str) -> Setting:
        if all(setting.name != name for setting in self.menu()):
            raise Unsupported(f"the camera has no setting {name!r}")
        self._camera.set(name, value)
        return next(setting for setting in self.menu() if setting.name == name)

    def preview(self) -> bytes:
        return self._camera.preview()

    def remember(self) -> dict[str, str]:
        return self._camera.remember()

    def restore(self, remembered: Mapping[str, str]) -> list[str]:
        """End a bracket, whole or not: put the settings back and clear the card of it."""
        warnings = self._camera.restore(remembered)
        while self._stored:
            self._channel.allow(0)
            self._camera.discard(self._stored.pop(0))
        return warnings

    def offer(self) -> tuple[Capabilities, Exposure]:
        return self._camera.capabilities(), self._camera.exposure()

    def prepare(self, frames: int) -> tuple[Capabilities, Exposure, list[str]]:
        warnings = self._camera.prepare(frames)
        return self._camera.capabilities(), self._camera.exposure(), warnings

    def meter(
        self, offered: Capabilities, base: Exposure, settings: AutoExposureSettings
    ) -> tuple[list[Exposure], list[str]]:
        """Plan a bracket from probe frames, which are not kept."""
        from ..autoexposure.auto import plan_bracket

        def probe(exposure: Exposure) -> Path:
            self._announce(exposure)
            shot = self._camera.capture(exposure)
            path = Path(scratch, f"probe{_suffix(shot.files[0].name)}")
            path.write_bytes(shot.files[0].data)
            self._camera.discard(shot)
            self._channel.allow(_OWN_WORK_S)
            return path

        with tempfile.TemporaryDirectory(prefix="bracketd-") as scratch:
            plan = plan_bracket(offered, base, settings, probe)
        return list(plan.exposures), list(plan.warnings)

    def get_ready(self) -> None:
        """Load what a timelapse needs, so that its first slots are not the ones to wait."""
        self._channel.allow(_OWN_WORK_S)
        importlib.import_module("...pipeline.decode.raw", __package__)
        _ = self._meter
        if rehearse := getattr(self._camera, "rehearse", None):
            rehearse()

    def meter_frame(
        self, asked: Metering, path: Path, clipped_percent: float, wait_s: float
    ) -> list[Metering]:
        self._channel.allow(wait_s)
        return self._meter.read(asked, path, clipped_percent, wait_s)

    @cached_property
    def _meter(self) -> "Meter":
        from ..timelapse.meter import Meter

        return Meter()

    def shoot(self, folder: Path, steps: Sequence[Step]) -> None:
        """Shoot each step, and report it as Stored once it is.

        A frame is written while the next is exposed, and is deleted from the camera only by
        `restore`, so that nothing of ours stands between two frames.
        """
        writes: list[Future[None]] = []
        with ThreadPoolExecutor(1) as writer:
            downloaded_at = time.perf_counter()
            for step in steps:
                for index, write in enumerate(writes):
                    if write.done() or index <= len(writes) - _MAX_UNWRITTEN:
                        write.result()
                wanted = Exposure(step.shutter_s, step.iso, step.f_number)
                self._announce(wanted)
                dead_time_s = time.perf_counter() - downloaded_at
                shot = self._camera.capture(wanted)
                downloaded_at = time.perf_counter()
                writes.append(writer.submit(self._keep, shot, folder, step, dead_time_s))
            self._channel.allow(_OWN_WORK_S)
        for write in writes:
            write.result()

    def collect(self, folder: Path | None, *, discard: bool) -> None:
        """Keep the body awake. Given a folder, store and report shots that we did not ask for."""
        while shots := self._camera.poll():
            self._channel.allow(_OWN_WORK_S)
            for shot in shots:
                if folder is None:
                    log.warning("%s was not stored: the disk is low", shot.files[0].name)
                    continue
                folder.mkdir(exist_ok=True)
                sync(folder.parent)
                stem = layout.unused_stem(folder, layout.id_at(timestamp(shot.taken_at)))
                self._channel.report(Stored(_write(shot, folder, stem, None), shot.warnings))
                if discard:
                    self._camera.discard(shot)
            self._channel.check_stop()

    def _announce(self, wanted: Exposure) -> None:
        """Before each frame: stop if asked to, else move the deadline to suit the exposure."""
        self._channel.check_stop()
        self._channel.allow(capture_limit_s(self._rig.camera, wanted) - _DRIVER_ALLOWANCE_S)

    def _keep(self, shot: Shot, folder: Path, step: Step, dead_time_s: float) -> None:
        frame = _write(shot, folder, layout.next_frame_stem(folder), step)
        self._channel.report(Stored(frame, shot.warnings, dead_time_s))
        self._stored.append(replace(shot, files=tuple(replace(f, data=b"") for f in shot.files)))


def _suffix(name: str) -> str:
    return "." + (re.sub(r"[^a-z0-9]", "", Path(name).suffix.lower())[:8] or "bin")


def _write(shot: Shot, folder: Path, stem: str, requested: Step | None) -> Frame:
    paths: list[Path] = []
    for file in shot.files:
        path = folder / f"{stem}{_suffix(file.name)}"
        paths.append(path.with_stem(f"{stem}.{len(paths)}") if path in paths else path)
    with replacing(paths) as partials:
        for partial, file in zip(partials, shot.files, strict=True):
            partial.write_bytes(file.data)
    main, *companions = (
        StoredFile(path=p.name, sha256=hashlib.sha256(f.data).hexdigest(), size_bytes=len(f.data))
        for p, f in zip(paths, shot.files, strict=True)
    )
    return Frame(
        **main.model_dump(),
        shutter_s=shot.exposure.shutter_s,
        true_shutter_s=shot.true_shutter_s,
        f_number=shot.exposure.f_number,
        iso=shot.exposure.iso,
        taken_at=timestamp(shot.taken_at),
        requested=requested,
        companions=companions,
    )
