"""Layers and refocusing against known scenes, and their speed.

python benchmarks/aperture_brackets.py [--cases exact,raw,equal,jpeg,equal-jpeg,speed]

The simulated camera, with its seven-bladed iris and vignetting, shoots three layers that are cut
from the radiance maps in ../shared/data/scenes/openexr-radiance, and its own still life.
"""

import argparse
import itertools
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from measure import BRACKETD, measure
from merge_quality import SCENES, ours, scores
from scipy.ndimage import gaussian_filter

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.motion import Shake
from bracketd.drivers.sim.rig import Rig, Take
from bracketd.drivers.sim.scene import Scene, cover, load_scene
from bracketd.drivers.sim.stilllife.scene import still_life
from bracketd.pipeline.io.read import read_scene
from bracketd.pipeline.layers import shapes
from bracketd.pipeline.layers.render import refocus
from bracketd.pipeline.merge.bracket import merge_bracket
from bracketd.pipeline.recipe import Recipe

F_NUMBERS = (8, 4, 2)
LEFT_OUT = 2.8
# The maps from far to near, the layers' blurs at f/2, and how they are cut.
LAYERED = {
    "focus near": (("MtTamWest", "Desk", "Cannon"), (20, 10, 0), "objects"),
    "focus between": (("Desk", "Cannon", "Carrots"), (20, 0, -12), "objects"),
    "focus far": (("Cannon", "Carrots", "MtTamWest"), (0, -9, -18), "objects"),
    "bands of one picture": (("Desk",) * 3, (16, 0, -20), "bands"),
    "objects of one picture": (("MtTamWest",) * 3, (20, 8, 0), "objects"),
}


def lens_for(width):
    """A lens that blurs infinity by 30 px at f/2."""
    focal_mm = (30 * 36 / width * 2 * 1200) ** 0.5
    return Lens(focal_length_mm=focal_mm, focus_m=1.2 + focal_mm / 1000, softness_px=0.8)


def layered(name, width, height):
    maps, blurs_px, cut = LAYERED[name]
    y, x = np.ogrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]
    labels = np.minimum(3 * y + 0 * x, 2).astype(np.uint8)
    if cut == "objects":
        labels = (abs(x - 0.62 - 0.1 * y) < 0.22) * (y > 0.2).astype(np.uint8)
        labels[np.hypot(1.5 * (x - 0.36), y - 0.6) < 0.29] = 2
    rgb = np.zeros((height, width, 3), np.float32)
    for layer, source in enumerate(maps):
        rgb[labels == layer] = load_scene(SCENES / f"{source}.exr", width, height).rgb_cd_m2[
            labels == layer
        ]
    lens = lens_for(width)
    depths_m = lens.focus_m / (1 - np.array(blurs_px, np.float32) / 30)
    return Rig(Scene(rgb, depths_m[labels]), lens)


def rigs(width=600, height=400):
    for name in LAYERED:
        yield name, layered(name, width, height)
    yield "still life", Rig(still_life(width, height), replace(lens_for(width), focus_m=1.25))


def takes_for(rig, equal=False):
    """The narrowest aperture just holds the highlights. Its iris and the tripod are imperfect."""
    top = np.percentile(rig.truth(Take(1.0)).max(axis=2), 99.5 if equal else 99.99)
    shutter_s = float(Take(1.0).white_cd_m2 / top)
    takes = []
    for f_number, error, shift in zip(F_NUMBERS, (1.08, 1, 0.9), (0.8, 0, -1.3), strict=True):
        time_s = shutter_s * ((f_number / 8) ** 2 if equal else 1)
        shake = Shake(0, shift, -shift / 2)
        takes.append(Take(time_s, 400, f_number, time_s * error, shake))
    return [replace(t, shutter_s=t.shutter_s / 4, true_shutter_s=t.time_s / 4) for t in takes]


def quality(rig, folder, equal=False, suffix=".dng"):
    takes = takes_for(rig, equal)
    paths, still = rig.write(takes, folder, suffix), Take(1.0)
    recipe = Recipe(use_calibration=False, reference=2, layers={})
    radiance = merge_bracket(paths, recipe).radiance
    truth = Rig(Scene(rig.scene.rgb_cd_m2), rig.lens).truth(still)
    # The plain merges are spared the shifts and vignetting, so that only blur and noise count.
    even = replace(rig, lens=replace(rig.lens, vignetting_ev=0))
    steady = even.write([replace(t, shake=Shake()) for t in takes], folder / "steady", suffix)
    even_truth = Rig(Scene(rig.scene.rgb_cd_m2), even.lens).truth(still)
    subsets = [s for n in (1, 2, 3) for s in itertools.combinations(steady, n)]
    merges = {subset: ours(subset, align="off") for subset in subsets}
    plain = max(scores(merged, even_truth)[0] for merged in merges.values())
    (mine,), layers = scores(radiance.rgb, truth), radiance.layers
    true_px = rig.lens.blur_px(rig.scene.depth_m, 2, truth.shape[1])
    found_px = np.array(layers.blurs_px)[layers.labels]
    rendered = refocus(radiance.rgb, layers, shapes.chosen("disc"), 0, LEFT_OUT)
    left_out = even.truth(Take(1.0, f_number=LEFT_OUT))
    shading = rig.lens.transmission(*truth.shape[:2], 8)
    return {
        "ours": mine,
        "best merge": plain,
        "lead (2)": mine - plain,
        "blur % (70)": 100 * np.mean(abs(abs(found_px) - abs(true_px)) <= 3),
        "side %": 100 * np.mean((found_px * true_px > 0)[abs(true_px) > 3]),
        "layers": len(layers.blurs_px),
        "f/2.8 rendered": scores(rendered / shading, left_out)[0],
        "best frame": max(scores(merges[(path,)], left_out)[0] for path in steady),
    }


def exact(folder):
    """Three bands of depth across three of brightness, by the model as it was published."""
    rgb = cover(still_life(600, 400).rgb_cd_m2, 256, 256)
    rgb = rgb / (rgb + np.median(rgb))
    truth = 0.9 * rgb * 4.0 ** -(np.arange(256) * 3 // 256)[:, None]
    labels = np.broadcast_to((np.arange(256) * 3 // 256)[:, None], (256, 256))
    cv2.imwrite(str(folder / "masks.png"), (labels * 100).astype(np.uint8))
    frames = []
    for exposure in (1, 4, 16):
        image = np.zeros_like(truth)
        for layer, sigma in enumerate(np.array([3, 0, 3]) * (exposure / 16) ** 0.5):
            mask = (labels == layer)[:, :, None].astype(float)
            light, alpha = (
                gaussian_filter(part, (sigma, sigma, 0), mode="constant")
                for part in (truth * mask, mask)
            )
            image = image * (1 - alpha) + light
        frames.append(np.minimum(exposure * image, 1).astype(np.float32))
    layers = {"masks": [folder / "masks.png"], "blur_px": "12,0,12", "apertures": F_NUMBERS}
    layers |= {"kernel": "gaussian", "hidden": "black", "smoothing": 0, "iterations": 600}
    recipe = Recipe(
        times=(1, 1, 1), refine_exposures=False, align="off", reference=1, layers=layers
    )
    start, cpu = time.perf_counter(), time.process_time()
    result = merge_bracket(frames, recipe).radiance.rgb
    error = 100 * np.linalg.norm(result - truth) / np.linalg.norm(truth)
    print(
        f"exact: L2 error {error:.5f} % (target 0.01) in {time.perf_counter() - start:.1f} s"
        f" (target 30), {time.process_time() - cpu:.1f} s of CPU"
    )


def timed(name, *arguments):
    seconds, cpu_s, gigabytes, *_ = measure(*BRACKETD, *arguments)
    print(f"{name}: {seconds:.2f} s, {cpu_s:.2f} s of CPU, {gigabytes:.2f} GB", flush=True)


def speed(megapixels, folder):
    height = 2 * round((megapixels * 1e6 / 1.5) ** 0.5 / 2)
    rig = layered("focus between", height * 3 // 2, height)
    rig.write(takes_for(rig), folder)
    frames, scene = sorted(folder.glob("*.dng")), folder / "scene.exr"
    timed(f"{megapixels:g} MP merge, for scale", "merge", *frames, "-o", folder / "merged.exr")
    timed("layers (120 s at 2 MP; 600 s and 3 GB at 24 MP)", "layers", *frames, "-o", scene)
    timed("refocus, whole command", "refocus", scene, "-o", folder / "out.jpg", "--layer", 1)
    radiance, layers = read_scene(scene)
    for _ in range(2):
        start, cpu = time.perf_counter(), time.process_time()
        refocus(radiance.rgb, layers, shapes.chosen("disc"), layers.blurs_px[0], 2)
    print(
        f"refocus, rendering (1 s at 2 MP): {time.perf_counter() - start:.2f} s, "
        f"{time.process_time() - cpu:.2f} s of CPU"
    )


def table(case, folder, **options):
    rows = {name: quality(rig, folder, **options) for name, rig in rigs()}
    columns = list(rows["still life"])
    rows["mean"] = {column: np.mean([row[column] for row in rows.values()]) for column in columns}
    print(f"{case + ' (targets)':24}", *columns, sep="  ")
    for name, row in rows.items():
        print(f"{name:24}", *(f"{row[c]:{len(c)}.1f}" for c in columns), sep="  ", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="exact,raw,speed")
    parser.add_argument("--megapixels", type=float, default=2)
    arguments = parser.parse_args()
    cases = {
        "exact": exact,
        "raw": lambda folder: table("raw", folder),
        "equal": lambda folder: table("equal", folder, equal=True),
        "jpeg": lambda folder: table("jpeg", folder, suffix=".jpg"),
        "equal-jpeg": lambda folder: table("equal, jpeg", folder, equal=True, suffix=".jpg"),
        "speed": lambda folder: speed(arguments.megapixels, folder),
    }
    for case in arguments.cases.split(","):
        with tempfile.TemporaryDirectory() as folder:
            cases[case](Path(folder))


if __name__ == "__main__":
    main()
