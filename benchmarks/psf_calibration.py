"""The error of `calibrate psf` against PSFs that are known.

    python benchmarks/psf_calibration.py [--masks 6]

Each case has uneven stray light, a hot pixel inside the spot and more elsewhere. The error is
‖measured − truth‖ / ‖truth‖ in the worst channel, middle on middle. The target is 10 % for a
55 px PSF with 1 % of stray light.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import pinhole_frames as frames

from bracketd.pipeline.calibration.psf import measure_psfs
from bracketd.pipeline.calibration.psf_settings import PsfSettings

SHAPE = 400, 600
CASES = {
    "RAW bracket": {},
    "RAW bracket, LED-off frames": {"off": True},
    "RAW bracket, 30 % stray light, LED-off frames": {"off": True, "stray": 0.3},
    "RAW bracket, the paper's threshold": {"threshold": "paper"},
    "RAW bracket, cells with hard edges": {"softness_px": 0},
    "RAW bracket, open lens": {"open_lens": True},
    "RAW bracket, 15 px": {"width_px": 15},
    "RAW bracket, 151 px": {"width_px": 151},
    "One RAW frame": {"evs": (0,)},
    "One RAW frame, 6 stops too dark": {"evs": (-6,)},
    "JPEG bracket": {"suffix": ".jpg"},
    "One JPEG": {"suffix": ".jpg", "evs": (0,)},
    "One EXR": {"suffix": ".exr"},
    "One EXR, cells with hard edges": {"suffix": ".exr", "softness_px": 0},
}


def error_of(
    seed,
    folder,
    *,
    suffix=".dng",
    evs=(-2, 0, 2),
    off=False,
    stray=0.01,
    width_px=55,
    softness_px=0.8,
    open_lens=False,
    threshold="noise",
):
    random = np.random.default_rng(seed)
    truth = frames.known_psf(None if open_lens else frames.random_mask(seed), width_px, softness_px)
    x, y = (int(random.integers(width_px // 2 + 12, n - width_px // 2 - 12)) for n in SHAPE[::-1])
    hot = (x + int(random.integers(-5, 6)), y + int(random.integers(-5, 6)))
    light = frames.pinhole_picture(truth, [(x, y)], SHAPE, stray, seed)
    if suffix == ".exr":
        light += random.normal(0, 1e-3, SHAPE)
        light[hot[::-1]] = light[7, 9] = 50
        lit, unlit = [frames.write_exr(folder / "spot.exr", light)], []
    else:
        options = {"hot": [hot], "sensor": {"hot_pixels": 20}, "seed": seed}
        lit = frames.shoot(folder / "on", light, suffix, evs, **options)
        room = frames.pinhole_picture(truth, [], SHAPE, stray, seed)
        # Another order of the same exposures draws other noise.
        others = evs[1:] + evs[:1]
        unlit = frames.shoot(folder / "off", room, suffix, others, **options) if off else []
    (psf,) = measure_psfs(lit, unlit, PsfSettings(threshold=threshold))
    return frames.l2_error(psf.taps, truth)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--masks", type=int, default=6, help="random masks and places a case")
    masks = parser.parse_args().masks
    print("| Frames | Mean error | Worst |\n|---|---|---|")
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            errors = [error_of(seed, Path(folder), **case) for seed in range(masks)]
        print(f"| {name} | {100 * np.mean(errors):.1f} % | {100 * max(errors):.1f} % |", flush=True)


if __name__ == "__main__":
    main()
