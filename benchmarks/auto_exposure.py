"""`--ev=auto` against the best plan that can be made when scene and sensor are known.

python benchmarks/auto_exposure.py [--quick] [--seed N] [SCENE.exr ...]

Each scene's contrast is stretched so that 8 to 22 stops lie between its 1st and 99.99th
percentiles. Brightness, the dial's first position, ISO and the sensor are drawn at random. The
oracle shares no code with the planner: it works from the noiseless scene and the true sensor.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bracketd.capture.autoexposure.auto import plan_bracket
from bracketd.config.camera import AutoExposureSettings
from bracketd.drivers.camera import Capabilities, Exposure
from bracketd.drivers.sim import dials
from bracketd.drivers.sim.files import develop, tone_curve
from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.rig import Rig, Take
from bracketd.drivers.sim.scene import load_scene, scene_of
from bracketd.drivers.sim.sensor import Sensor
from bracketd.drivers.sim.stilllife.scene import still_life
from bracketd.drivers.tether.labels import shutter_s

SCENES = Path(__file__).resolve().parents[2] / "shared/data/scenes/openexr-radiance"
TRUE_S = {shutter_s(label): dials.true_shutter_s(label) for label in reversed(dials.SHUTTERS)}
BODY = Capabilities(shutters_s=tuple(TRUE_S))
MOST_CLIPPED = 1e-4
HEADINGS = "probe  max step  trials  worst clipped  same  +1  more  fewer  cut  uncut SNR  probes"


@dataclass
class Outcome:
    frames: int
    best_frames: int
    clipped: float
    snr: float
    probes: int
    warnings: tuple


class Trial:
    """One scene before one sensor. Levels run from 0 at black to 1 at the tagged white."""

    def __init__(self, rgb, stops, suffix, random):
        self.suffix, self.iso = suffix, float(random.choice([100, 100, 200, 800]))
        sensor = Sensor(
            electrons_per_dn=random.uniform(1.2, 5),
            converter_noise_dn=random.uniform(0.8, 4),
            clip_dn=int(random.choice([16383, 15300, 13600])) if suffix == ".dng" else None,
        )
        rgb = stretched(rgb, stops) * Take(2 ** random.uniform(-12, -10), self.iso).white_cd_m2
        lens = Lens(softness_px=0, vignetting_ev=0)
        self.rig = Rig(scene_of(rgb), lens, sensor, jpeg_contrast=random.uniform(0, 0.8))
        self.start = Exposure(float(random.choice(BODY.shutters_s)), self.iso, 8.0)
        second = Take(1, self.iso)
        per_second = self.rig.truth(second) / second.white_cd_m2
        channels = per_second @ sensor.from_rec709.T if suffix == ".dng" else per_second
        low, high = np.percentile(channels[..., 1], [1, 99.99])
        tones = np.sort(channels[..., 1], axis=None)
        places = np.searchsorted(tones, np.geomspace(low, high, 400))
        self.tones = tones[np.minimum(places, len(tones) - 1)]

    def take(self, label_s):
        return Take(label_s, self.iso, true_shutter_s=TRUE_S[label_s])

    def clipped(self, label_s):
        """The share of 2 × 2 cells, or of a JPEG's pixels, with any sample at the ceiling."""
        sensor, codes = self.rig.sensor, self.rig.codes(self.take(label_s))
        if self.suffix == ".jpg":
            return np.mean(develop(codes, sensor, self.rig.jpeg_contrast).max(axis=2) == 255)
        rows, columns = (length // 2 for length in codes.shape)
        cells = codes[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2)
        return np.mean(cells.max(axis=(1, 3)) >= sensor.clip_dn)

    def squared_snr(self, label_s):
        """What one frame adds for each tone; nothing where it clips."""
        sensor, level = self.rig.sensor, self.tones * TRUE_S[label_s]
        variance = sensor.variance_dn2(level * sensor.range_dn, self.iso) / sensor.range_dn**2
        ceiling = ((sensor.clip_dn or sensor.white_dn) - sensor.black_dn) / sensor.range_dn
        if self.suffix == ".jpg":
            # Rounding and compression leave an error of about one code.
            above, below = (tone_curve(level * k, self.rig.jpeg_contrast) for k in (1.0, 0.99))
            variance = variance + (0.01 * level / np.maximum(255 * (above - below), 1e-9)) ** 2
        return np.where(level < ceiling, level**2 / variance, 0)

    def snr(self, labels_s):
        return np.sqrt(sum(map(self.squared_snr, labels_s)))

    def best_plan(self, limits):
        """Each frame is as long as those before it allow, and no plan can be ahead of that."""
        speeds = BODY.shutters_s
        low, high = 0, len(speeds)
        while high - low > 1:
            middle = (low + high) // 2
            holds = self.clipped(speeds[middle]) < MOST_CLIPPED
            low, high = (middle, high) if holds else (low, middle)
        plan = [speeds[low]]
        while (unserved := self.snr(plan) < limits.shadow_snr).any():
            brightest = np.flatnonzero(unserved)[-1]
            reach_s = TRUE_S[plan[-1]] * 2**limits.max_step_ev * 1.001
            useful = (s for s in speeds if TRUE_S[s] <= reach_s and self.squared_snr(s)[brightest])
            longest = max(useful, default=plan[-1])
            if len(plan) == limits.max_frames or sum(plan) + longest > limits.max_total_s:
                break
            plan.append(longest)
        return plan

    def run(self, limits, folder):
        probes = []

        def probe(exposure):
            probes.append(exposure)
            return self.rig.write([self.take(exposure.shutter_s)], folder, self.suffix)[0]

        plan = plan_bracket(BODY, self.start, limits, probe)
        labels_s = [exposure.shutter_s for exposure in plan.exposures]
        best = len(self.best_plan(limits))
        clipped, snr = self.clipped(labels_s[0]), self.snr(labels_s).min()
        return Outcome(len(labels_s), best, clipped, snr, len(probes), plan.warnings)


def stretched(rgb, stops):
    """Raise the brightness to the power that gives this range, with its top at 1."""
    rgb = Rig(scene_of(rgb), Lens(softness_px=0.8, vignetting_ev=0)).truth(Take(1))
    # A little flare, as in any lens, keeps every channel above zero.
    rgb += 0.05 * rgb.mean(axis=2, keepdims=True) + np.percentile(rgb[rgb > 0], 0.5)
    green = rgb[..., 1:2]
    low, high = np.percentile(green, [1, 99.99])
    rgb = rgb / green * (green / high) ** (stops / np.log2(high / low))
    return rgb / np.percentile(rgb.max(axis=2), 99.99)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenes", nargs="*", type=Path, default=sorted(SCENES.glob("*.exr")))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="three ranges instead of eight")
    options = parser.parse_args()
    scenes = [still_life(480, 320), *(load_scene(path, 480) for path in options.scenes)]
    ranges = (8, 15, 22) if options.quick else range(8, 23, 2)
    random = np.random.default_rng(options.seed)
    print(f"{len(scenes)} scenes; targets: clipped under 0.01 %, at most 1 frame over the best")
    print(HEADINGS)
    for suffix, step_ev in ((".dng", 4), (".dng", 12), (".jpg", 4), (".jpg", 12)):
        limits = AutoExposureSettings(max_step_ev=step_ev)
        with tempfile.TemporaryDirectory() as folder:
            trials = (Trial(s.rgb_cd_m2, n, suffix, random) for s in scenes for n in ranges)
            outcomes = [trial.run(limits, Path(folder)) for trial in trials]
        extra = np.array([outcome.frames - outcome.best_frames for outcome in outcomes])
        probes = [outcome.probes for outcome in outcomes]
        print(
            f"{suffix[1:]:5}  {step_ev:5} EV  {len(outcomes):6}"
            f"  {100 * max(outcome.clipped for outcome in outcomes):11.4f} %"
            f"  {sum(extra == 0):4} {sum(extra == 1):3}  {sum(extra > 1):4}  {sum(extra < 0):5}"
            f"  {sum(bool(outcome.warnings) for outcome in outcomes):3}"
            f"  {min(outcome.snr for outcome in outcomes if not outcome.warnings):9.1f}"
            f"  {np.mean(probes):.1f}, at most {max(probes)}"
        )


if __name__ == "__main__":
    main()
