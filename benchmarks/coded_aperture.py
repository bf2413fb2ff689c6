"""From nothing to a sharp picture: a coded lens against the open lens, at the same blur.

python benchmarks/coded_aperture.py [--blur PX] [--light EV] [--keep DIR] [SCENE.exr ...]

The commands design the masks, make the profiles and measure each PSF with the simulated camera and
LED. Each lens then shoots five RAW frames 2 EV apart, all with the open lens's shutter times, and
the default method deblurs the merge. The figures are PU21-PSNR against the sharp scene.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from merge_quality import SCENES, scores

from bracketd.config.camera import SimulatorSettings
from bracketd.drivers.sim.rig import Rig
from bracketd.drivers.sim.scene import Scene, scene_of
from bracketd.drivers.sim.studio import Studio
from bracketd.pipeline import Recipe, merge_frames, read_image, write_image

LONG_SIDE_PX, PITCH_UM = 600, 60  # The simulated sensor is 36 mm wide.
FOCAL_MM, F_NUMBER, DISTANCE_M = 50, 2.0, 2.0
DESIGNS = {"open": None, "coded": [], "coded, --bracket": ["--bracket", "5x2"]}
NAMES = ("Bonita", "CandleGlass", "Desk", "MtTamWest", "StillLife")


def bracketd(folder, *arguments):
    command = [sys.executable, "-m", "bracketd.cli", *map(str, arguments)]
    home = {"XDG_CONFIG_HOME": str(folder), "XDG_DATA_HOME": str(folder)}
    subprocess.run(command, check=True, cwd=folder, env=os.environ | home, stdout=subprocess.PIPE)


def focus_m_for(blur_px):
    """Where to focus so that the scene is blurred by that much."""
    ratio = blur_px * PITCH_UM / 1000 * F_NUMBER / FOCAL_MM**2
    return (1 + ratio * FOCAL_MM) / (ratio * 1000 + 1 / DISTANCE_M)


def calibrated_lens(folder, design, blur_px):
    if (folder / "lens-plot.png").exists():
        return folder / "lens.json"
    folder.mkdir(parents=True)
    shape = ["--f-number", F_NUMBER]
    if design is not None:
        bracketd(folder, "aperture", "design", "-o", "mask.png", *design)
        shape = ["--mask", "mask.png", "--mask-width", FOCAL_MM / F_NUMBER]
    optics = ["--focal-length", FOCAL_MM, "--focus", focus_m_for(blur_px), "--sensor-width", 36]
    bracketd(folder, "lens", "new", "lens.json", *optics, *shape)
    simulator = f'[simulator]\nlens = "lens.json"\nwidth = {LONG_SIDE_PX}\n'
    (folder / "sim.toml").write_text(simulator)
    camera = ["--camera", "sim", "--config", "sim.toml"]
    bracketd(folder, "calibrate", "psf", "--lens", "lens.json", "--distance", DISTANCE_M, *camera)
    return folder / "lens.json"


def sharp_scene(path):
    rgb = read_image(path).rgb
    size = [2 * round(side * LONG_SIDE_PX / max(rgb.shape) / 2) for side in rgb.shape[1::-1]]
    small = cv2.resize(np.maximum(rgb, 0), size, interpolation=cv2.INTER_AREA)
    return scene_of(cv2.GaussianBlur(small, (0, 0), 0.8))


def compare(path, lenses, light_ev, folder):
    scene = sharp_scene(path)
    far = Scene(scene.rgb_cd_m2, np.full(scene.rgb_cd_m2.shape[:2], DISTANCE_M, np.float32))
    row, takes = {}, None
    for name, profile in lenses.items():
        lens = Studio(SimulatorSettings(lens=profile, scene=path, width=128)).rig.lens
        rig = Rig(far, lens)
        takes = takes or [replace(t, light=2**light_ev) for t in rig.bracket(f_number=F_NUMBER)]
        truth = Rig(scene, replace(lens, softness_px=0)).truth(takes[2])
        frames = rig.write(takes, folder / "frames")
        if name == "open":
            row["blurred"] = scores(merge_frames(frames)[0].rgb, truth)[0]
        recipe = Recipe(deblur={"lens": str(profile), "distance_m": DISTANCE_M})
        result = merge_frames(frames, recipe)[0]
        write_image(profile.with_name(f"{path.stem}.png"), result)
        row[name] = scores(result.rgb, truth)[0]
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", type=Path)
    parser.add_argument("--blur", type=float, default=15)
    parser.add_argument("--light", type=float, default=0, help="stops of over-exposure")
    parser.add_argument("--keep", type=Path, help="for the pictures, and profiles to reuse")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).absolute()
        lenses = {
            name: calibrated_lens(folder / f"lens{number}", design, arguments.blur)
            for number, (name, design) in enumerate(DESIGNS.items())
        }
        print(f"{'':14}" + "".join(f"{name:>18}" for name in ("blurred", *lenses)))
        rows = []
        for path in arguments.scenes or [SCENES / f"{name}.exr" for name in NAMES]:
            rows.append(list(compare(path, lenses, arguments.light, folder).values()))
            print(f"{path.stem:14}" + "".join(f"{db:>18.2f}" for db in rows[-1]), flush=True)
        print(f"{'mean':14}" + "".join(f"{db:>18.2f}" for db in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
