"""The time and expected error of `aperture design`, beside published masks.

python benchmarks/mask_design.py [--seeds N] [MASK.png ...] [-- OPTIONS of aperture design]

The judge shares no code with the search: it takes plain FFTs of resized masks, and the spectra of
the scenes in ../shared/data/scenes/openexr-radiance, which the built-in priors were not fitted to.
What σ means depends on the level that is called white, so it is judged under several.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from bracketd.pipeline.colour import LUMINANCE, linear_to_srgb
from bracketd.pipeline.io.read import read_radiance

DATA = Path(__file__).resolve().parents[2] / "shared/data"
SIGMA, WIDTHS_PX, GRID = 0.001, range(11, 22), 128
LEVELS = {
    "99.9 % white": lambda y: np.clip(y / np.percentile(y, 99.9), 0, 1),
    "99 % white": lambda y: np.clip(y / np.percentile(y, 99), 0, 1),
    "peak white": lambda y: y / y.max(),
    "sRGB": lambda y: linear_to_srgb(np.clip(y / np.percentile(y, 99), 0, 1)),
    "mean 0.18": lambda y: 0.18 * y / y.mean(),
}


def power(plane):
    window = np.outer(np.hanning(GRID), np.hanning(GRID))
    tiles = np.lib.stride_tricks.sliding_window_view(plane, (GRID, GRID))[::64, ::64]
    tiles = (tiles - tiles.mean(axis=(2, 3), keepdims=True)) * window
    return (abs(np.fft.fft2(tiles)) ** 2).mean(axis=(0, 1)) / (window**2).sum()


def scene_spectra():
    """For each choice of white, (scenes, GRID, GRID)."""
    paths = sorted((DATA / "scenes/openexr-radiance").glob("*.exr"))
    scenes = [np.maximum(read_radiance(path).rgb @ LUMINANCE, 0) for path in paths]
    return {name: np.array([power(level(y)) for y in scenes]) for name, level in LEVELS.items()}


def expected_error(mask, spectrum):
    errors = []
    for width in WIDTHS_PX:
        fine = np.kron(mask, np.ones((width, width))) if len(mask) < 50 else mask
        kernel = cv2.resize(fine, (width, width), interpolation=cv2.INTER_AREA) / width**2
        gain = abs(np.fft.fft2(kernel, (GRID, GRID))) ** 2
        errors.append(np.mean(SIGMA**2 / (gain + SIGMA**2 / spectrum)))
    return np.mean(errors)


def read(path):
    return cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) / 255


def published():
    """Each bitmap as it is, and without its black frame, which would count against it."""
    masks = {}
    for path in sorted((DATA / "optics/aperture-patterns").glob("*.bmp")):
        masks[path.stem] = mask = read(path)
        left, top, width, height = cv2.boundingRect((mask > 0.5).view(np.uint8))
        masks[f"{path.stem}, cropped"] = mask[top : top + height, left : left + width]
    return masks


def designed(seed, options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mask.png")
        command = ["aperture", "design", "-o", path, "--seed", str(seed), *options]
        start, cpu = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        subprocess.run(
            [sys.executable, "-m", "bracketd.cli", *command], check=True, stdout=subprocess.DEVNULL
        )
        cpu = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - cpu
        print(f"seed {seed}: {time.perf_counter() - start:.1f} s (target 10), {cpu:.1f} s of CPU")
        return read(path)


def main():
    ours = sys.argv[1 : sys.argv.index("--")] if "--" in sys.argv else sys.argv[1:]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("masks", nargs="*", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    arguments, options = parser.parse_args(ours), sys.argv[len(ours) + 2 :]
    peers = published()
    masks = peers | {path.name: read(path) for path in arguments.masks}
    masks |= {f"seed {seed}": designed(seed, options) for seed in range(arguments.seeds)}
    spectra = scene_spectra()
    table = {
        name: np.array([expected_error(mask, each.mean(axis=0)) for each in spectra.values()])
        for name, mask in masks.items()
    }
    best = np.min([table[name] for name in peers], axis=0)
    print("\nExpected squared error against the best published mask (target -10 %)")
    print(f"{'':20}{'open':>6}" + "".join(f"{name:>14}" for name in spectra))
    for name, errors in table.items():
        cells = "".join(f"{change:>+14.1%}" for change in errors / best - 1)
        print(f"{name:20}{masks[name].mean():>6.0%}{cells}")
    print("\nScene by scene, with 99.9 % white")
    scenes = spectra["99.9 % white"]
    best = np.array([min(expected_error(m, scene) for m in peers.values()) for scene in scenes])
    for name in list(masks)[len(peers) :]:
        errors = np.array([expected_error(masks[name], scene) for scene in scenes])
        print(f"{name:20}" + "".join(f"{change:>+9.1%}" for change in errors / best - 1))


if __name__ == "__main__":
    main()
