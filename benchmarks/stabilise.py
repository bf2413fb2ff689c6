"""How much of a creeping tripod's motion is left, through a sunset, against the known motion."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from bracketd.drivers.sim.motion import Shake
from bracketd.drivers.sim.scene import load_scene
from bracketd.drivers.sim.stilllife.scene import still_life
from bracketd.pipeline.recipe import Recipe
from bracketd.pipeline.sequence import steps
from bracketd.pipeline.sequence.plan import plan

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from sequence_runs import Run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", type=Path, help="a radiance file; by default the still life")
    parser.add_argument("--width", type=int, default=1200)
    parser.add_argument("--count", type=int, default=12)
    options = parser.parse_args()
    width, height = options.width, options.width * 2 // 3
    scene = load_scene(options.scene, width, height) if options.scene else still_life(width, height)
    along = np.linspace(0, 1, options.count)
    shakes = [Shake(0.4 * t, 0.008 * width * t, -0.005 * width * t * t) for t in along]
    run = Run(scene.rgb_cd_m2, options.count, light_ev=-16 * along, ramp=True, shakes=shakes)
    recipe = Recipe(sequence={"stabilise": True}, tonemap={"operator": "linear"})
    with tempfile.TemporaryDirectory() as folder:
        brackets = run.shoot(Path(folder))
        shared = steps.anchor(brackets[:1], recipe)
        surveys = [steps.survey(frames, recipe, shared) for frames in brackets]

    half, centre = width / 2, np.array([[width - 1], [height - 1]]) / 2
    corners = np.array([[-1, 1, -1, 1], np.array([-1, -1, 1, 1]) * height / width, [1] * 4])
    for name, motions in (
        ("as shot", [np.eye(2, 3)] * options.count),
        ("stabilised", [np.reshape(a["frame"]["motion"], (2, 3)) for a in plan(surveys, recipe)]),
    ):
        places = []
        for motion, shake in zip(motions, shakes, strict=True):
            truth = shake.matrix(height, width)
            pixels = motion @ corners * half + centre
            places.append(np.linalg.solve(truth[:, :2], pixels - truth[:, 2:]))
        moved = np.linalg.norm(np.subtract(places, places[0]), axis=1).max()
        print(f"{name:12}the corners move by up to {moved:.2f} px")


if __name__ == "__main__":
    main()
