"""Timelapses from the simulated camera, with a flickering iris and a lamp."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.motion import Shake
from bracketd.drivers.sim.rig import Rig, Take
from bracketd.drivers.sim.scene import scene_of
from bracketd.pipeline.colour import LUMINANCE

START = datetime(2025, 6, 21, 21)


def with_lamp(rgb):
    """A lamp on 0.2 % of the picture, 8 stops above its log-average, with a pool of light."""
    height, width = rgb.shape[:2]
    y, x = np.ogrid[:height, :width]
    radius = np.hypot(x - 0.8 * width, y - 0.6 * height) / np.sqrt(0.002 * height * width / np.pi)
    average = np.exp(np.log(np.maximum(rgb @ LUMINANCE, 1e-9)).mean())
    warm = np.array([1.3, 0.95, 0.55], np.float32)
    bulb = np.clip((1 - radius) * 4, 0, 1) * 256 * average
    pool = 3 * np.clip(1 - radius / 4, 0, 1) ** 2
    return rgb + (bulb[..., None] + pool[..., None] * rgb) * warm


def unchanged_regions(rgb):
    """The mean luminance of four regions that the lamp does not reach."""
    height, width = rgb.shape[:2]
    luminance = (rgb @ LUMINANCE)[: height // 2 * 2, : width // 4 * 2]
    return luminance.reshape(2, height // 2, 2, -1).mean(axis=(1, 3), dtype=float).ravel()


def off_neighbours(levels):
    """The most by which a level differs from the mean of its two neighbours, as a share."""
    levels = np.asarray(levels, float)
    return float(np.abs(2 * levels[1:-1] / (levels[:-2] + levels[2:]) - 1).max())


def dials(darker_ev, first_s):
    """Shutter, ISO and aperture in thirds, each used up before the next, for a fall of light."""
    stops = round(3 * darker_ev) / 3
    shutter_ev = min(stops, 10)
    iso_ev = min(stops - shutter_ev, 6)
    return first_s * 2**shutter_ev, 100 * 2**iso_ev, 8 * 2 ** ((shutter_ev + iso_ev - stops) / 2)


@dataclass
class Run:
    """`flicker_ev` is a standard deviation, drawn for each bracket or for each frame."""

    rgb: np.ndarray
    count: int
    suffix: str = ".dng"
    flicker_ev: float = 0.1
    each_frame: bool = False
    lamp: bool = True
    light_ev: object = None
    """For each bracket; the exposure follows it if `ramp`."""
    ramp: bool = False
    shakes: object = None
    evs: tuple = (0, 3, 6)
    seed: int = 0
    rig: dict = field(default_factory=dict)

    def shoot(self, folder):
        """The files of each bracket."""
        random = np.random.default_rng(self.seed)
        light_ev = np.zeros(self.count) if self.light_ev is None else self.light_ev
        rigs = [
            Rig(scene_of(rgb), Lens(softness_px=0.8), seed=self.seed, **self.rig)
            for rgb in (self.rgb, with_lamp(self.rgb) if self.lamp else self.rgb)
        ]
        first_s = rigs[1].bracket(1, hold_percentile=99.5)[0].shutter_s / 2 ** light_ev[0]
        brackets = []
        for k in range(self.count):
            shutter_s, iso, f_number = dials(self.ramp * (light_ev[0] - light_ev[k]), first_s)
            errors = random.normal(0, self.flicker_ev, len(self.evs))
            takes = [
                Take(
                    shutter_s * 2**ev,
                    round(iso),
                    round(f_number, 1),
                    light=float(2 ** (light_ev[k] + errors[i if self.each_frame else 0])),
                    shake=Shake() if self.shakes is None else self.shakes[k],
                    number=10 * k + i,
                    taken_at=START + timedelta(seconds=30 * k + i),
                )
                for i, ev in enumerate(self.evs)
            ]
            brackets.append(rigs[2 * k >= self.count].write(takes, folder / f"{k:04}", self.suffix))
        return brackets
