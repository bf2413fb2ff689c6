"""Memory cards whose brackets are known: a camera that is told what to shoot, and when."""

import io
import math
import random
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import ramp_bracket as ramp
from PIL.ExifTags import Base

from bracketd.pipeline.batch.scan import Card, File
from bracketd.pipeline.decode.header import Header
from bracketd.pipeline.image import Metadata

SHUTTERS_S = [30, 25, 20, 15, 13, 10, 8, 6, 5, 4, 3.2, 2.5, 2, 1.6, 1.3, 1, 0.8, 0.6, 0.5, 0.4, 0.3]
SHUTTERS_S += [1 / n for n in (4, 5, 6, 8, 10, 13, 15, 20, 25, 30, 40, 50, 60, 80, 100, 125, 160)]
SHUTTERS_S += [1 / n for n in (200, 250, 320, 400, 500, 640, 800, 1000, 1250, 1600, 2000, 2500)]
SHUTTERS_S += [1 / n for n in (3200, 4000, 5000, 6400, 8000)]


def label(shutter_s):
    """The time that a camera's dial shows."""
    return min(SHUTTERS_S, key=lambda each: abs(math.log(each / shutter_s)))


@dataclass
class Shot:
    path: Path
    taken_at: datetime
    shutter_s: float
    iso: int
    f_number: float


@dataclass
class Camera:
    """`sets` holds the paths of each bracket, and `singles` the other frames."""

    now: datetime = datetime(2026, 6, 21, 21, 30)
    counter: int = 1
    folder: int = 100
    home: str = "DCIM"
    model: str = "Test"
    serial: str | None = None
    fractions: bool = True
    stamps_at_close: bool = False
    dark_frames: bool = False
    zone: str | None = None
    shots: list = field(default_factory=list)
    sets: list = field(default_factory=list)
    singles: list = field(default_factory=list)

    def wait(self, seconds):
        self.now += timedelta(seconds=seconds)
        return self

    def _release(self, shutter_s, iso=100, f_number=8):
        if self.counter > 9999:
            self.counter, self.folder = 1, self.folder + 1
        path = Path(self.home, f"{self.folder}CANON", f"IMG_{self.counter:04d}.JPG")
        stamp = self.now + timedelta(seconds=shutter_s * self.stamps_at_close)
        stamp = stamp.replace(microsecond=stamp.microsecond // 10_000 * 10_000 * self.fractions)
        self.shots.append(Shot(path, stamp, shutter_s, iso, f_number))
        self.counter += 1
        self.wait(shutter_s * (2 if self.dark_frames and shutter_s >= 1 else 1))
        return path

    def settings(self, settings, idle_s=0.3):
        """One bracket of (shutter, ISO, f-number). `idle_s` may be a function."""
        paths = []
        for setting in settings:
            self.wait((idle_s() if callable(idle_s) else idle_s) * bool(paths))
            paths.append(self._release(*setting))
        self.sets.append(paths)
        return self

    def bracket(self, evs=(-2, 0, 2), base_s=1 / 100, idle_s=0.3):
        return self.settings([(label(base_s * 2**ev),) for ev in evs], idle_s)

    def single(self, shutter_s=1 / 60, iso=100):
        self.singles.append(self._release(label(shutter_s), iso))
        return self

    def card(self):
        """The card as a scan would find it, without any files."""
        fields = ("taken_at", "shutter_s", "iso", "f_number")
        tags = [
            Metadata(model=self.model, **{f: getattr(s, f) for f in fields}) for s in self.shots
        ]
        headers = [Header(kind="jpeg", metadata=each, serial=self.serial) for each in tags]
        return Card([File(s.path, h) for s, h in zip(self.shots, headers, strict=True)])

    def tags(self, shot):
        tags = {Base.Model: self.model, Base.DateTimeOriginal: f"{shot.taken_at:%Y:%m:%d %H:%M:%S}"}
        tags |= {Base.SubsecTimeOriginal: f"{shot.taken_at:%f}"[:2]} if self.fractions else {}
        tags |= {Base.OffsetTimeOriginal: self.zone} if self.zone else {}
        return tags | ({Base.BodySerialNumber: self.serial} if self.serial else {})

    def write(self, root, scene=None):
        """Write the JPEGs that are not there yet. `scene` may be a function of a set's number."""
        numbers = {path: k for k, paths in enumerate(self.sets) for path in paths}
        for shot in self.shots:
            if not (path := root / shot.path).exists():
                seen = scene(numbers.get(shot.path, 0)) if callable(scene) else scene
                seen = np.full((8, 8), 0.2) if seen is None else seen
                exposure_s = shot.shutter_s * shot.iso / 100 * (8 / shot.f_number) ** 2
                file = ramp.write_jpeg(
                    io.BytesIO(),
                    ramp.signal(seen, exposure_s),
                    shot.shutter_s,
                    iso=shot.iso,
                    f_number=shot.f_number,
                    tags=self.tags(shot),
                )
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(file.getvalue())
        return root


def pattern(rng, length=None):
    """Offsets as cameras shoot them or, one time in five, in any order."""
    length = length or rng.choice((2, 3, 3, 3, 5, 5, 7, 9))
    step = rng.choice((2 / 3, 1, 1, 4 / 3) if length > 5 else (2 / 3, 1, 1, 5 / 3, 2, 2, 3))
    evs = [(k - length // 2) * step for k in range(length)]
    orders = [evs, evs[::-1], sorted(evs, key=abs), sorted(evs, key=lambda ev: (ev != 0, ev))]
    return rng.choice([*orders, rng.sample(evs, length)])


def random_camera(seed):
    """A day out: walks with sets of all kinds, timelapses that ramp, and snapshots between."""
    rng = random.Random(seed)
    camera = Camera(
        now=datetime(2026, 12, 31, 23, 50) + timedelta(seconds=rng.uniform(0, 600)),
        counter=rng.choice((1, 9990, 9960)),
        fractions=rng.random() < 0.5,
        stamps_at_close=rng.random() < 0.3,
        dark_frames=rng.random() < 0.2,
    )
    pace_s = rng.choice((0.1, 0.3, 1.0, 2.0))

    def idle_s():
        return pace_s * rng.uniform(0.8, 1.3)

    def base_for(evs, margin=0):
        return 2 ** (round(3 * rng.uniform(-13 - min(evs) + margin, 4.9 - max(evs) - margin)) / 3)

    for _ in range(rng.randint(3, 6)):
        kind = rng.choice(("walk", "timelapse", "snapshots"))
        if kind == "walk":
            for _ in range(rng.randint(1, 5)):
                evs = pattern(rng)
                camera.bracket(evs, base_for(evs), idle_s).wait(rng.uniform(15, 200))
        elif kind == "timelapse":
            evs = pattern(rng, rng.choice((2, 3, 3, 5)))
            base_s, pause_s = base_for(evs, 2), rng.choice((0, 0, 3, 20))
            drift = rng.choice((-1, 0, 1)) / 3
            for _ in range(rng.randint(3, 7)):
                camera.bracket(evs, base_s, idle_s).wait(pause_s + idle_s())
                base_s *= 2 ** (drift * rng.randint(0, 1))
        else:
            for _ in range(rng.randint(1, 4)):
                camera.single(2 ** rng.uniform(-10, -4), rng.choice((100, 100, 400)))
                camera.wait(rng.uniform(20, 300))
        camera.wait(rng.uniform(20, 2000))
    return camera
