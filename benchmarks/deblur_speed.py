"""Time and peak memory of `bracketd deblur` on a large radiance map with a 41 px PSF.

python benchmarks/deblur_speed.py [--megapixels 24] [--methods sparse,richardson-lucy,wiener]

The scene is the simulator's still life repeated, so that every tile has highlights and edges.
"""

import argparse
import tempfile
from pathlib import Path

import cv2
import numpy as np
from measure import BRACKETD, measure

from bracketd.drivers.sim.stilllife.scene import still_life
from bracketd.pipeline import write_image
from bracketd.pipeline.optics.kernels import kernel_of
from bracketd.pipeline.optics.profile import load_profile


def write_inputs(folder, megapixels):
    height = round((megapixels * 1e6 / 1.5) ** 0.5)
    psf = kernel_of(load_profile("coded-50mm"), 41)
    cell = still_life(1200, 800).rgb_cd_m2
    cell = cv2.filter2D(cell / np.percentile(cell, 99), -1, psf[::-1, ::-1].copy())
    cell *= 1 + 0.01 * np.random.default_rng(0).standard_normal(cell.shape, "f")
    large = np.tile(cell, (height // 800 + 1, height // 800 + 1, 1))
    write_image(folder / "large.exr", large[:height, : height * 3 // 2])
    write_image(folder / "small.exr", cell[:100, :100])
    write_image(folder / "psf.tif", np.dstack([psf] * 3))


def run(folder, name, method):
    options = ["-o", folder / "out.exr", "--psf", folder / "psf.tif", "--method", method]
    return measure(*BRACKETD, "deblur", folder / name, *options)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, default=24)
    parser.add_argument("--methods", default="sparse,richardson-lucy,wiener")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(folder := Path(scratch), arguments.megapixels)
        print(f"{'method':<18}{'s':>8}{'CPU s':>8}{'GB':>8}   (target at 24 MP: 60 s, 2 GB)")
        for method in arguments.methods.split(","):
            run(folder, "small.exr", method)  # Compiles.
            wall_s, cpu_s, peak_gb, *_ = run(folder, "large.exr", method)
            print(f"{method:<18}{wall_s:8.1f}{cpu_s:8.1f}{peak_gb:8.2f}", flush=True)


if __name__ == "__main__":
    main()
