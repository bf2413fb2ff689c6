"""PU21-PSNR of merges against known scenes, beside the peers and under faults.

python benchmarks/merge_quality.py [--cases tripod,handheld,...] [--seed N] [SCENE.exr ...]

The simulated camera shoots each scene as five frames 2 EV apart. Without scenes, those of more
than 10 stops in ../shared/data/scenes/openexr-radiance are used, with the simulator's own.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import opencv_recipe
import rawpy
from scipy.optimize import minimize_scalar

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.rig import Rig
from bracketd.drivers.sim.scene import scene_of
from bracketd.drivers.sim.sensor import Sensor
from bracketd.drivers.sim.stilllife.scene import still_life
from bracketd.pipeline.colour import LUMINANCE
from bracketd.pipeline.io.read import read_radiance
from bracketd.pipeline.merge.bracket import merge_bracket
from bracketd.pipeline.metrics.pu21 import pu21_psnr
from bracketd.pipeline.recipe import Recipe

SCENES = Path(__file__).resolve().parents[2] / "shared/data/scenes/openexr-radiance"
BORDER_PX = 24


def scores(result, truth, *masks):
    """Match by one gain, put the truth's 99.9th percentile at 4000 cd/m², and drop the border."""
    inner = np.zeros(truth.shape[:2], bool)
    inner[BORDER_PX:-BORDER_PX, BORDER_PX:-BORDER_PX] = True
    truth = truth * np.float32(4000 / np.percentile(truth @ LUMINANCE, 99.9))
    result = np.nan_to_num(result)
    few, few_true = result[inner][None, ::13], truth[inner][None, ::13]
    rough = float(np.percentile(few_true, 98) / max(np.percentile(few, 98), 1e-30))
    best = minimize_scalar(
        lambda stops: -pu21_psnr(few * rough * 2 ** float(stops), few_true),
        bounds=(-4, 4),
        options={"xatol": 1e-3},
    )
    result = result * np.float32(rough * 2**best.x)
    return [pu21_psnr(result[inner & m][None], truth[inner & m][None]) for m in masks or [True]]


def ours(paths, **recipe):
    return merge_bracket(paths, Recipe(use_calibration=False, **recipe)).radiance.rgb


def recipe(paths, takes, align=True):
    return opencv_recipe.merge_bgr(paths, [take.shutter_s for take in takes], align)[:, :, ::-1]


def libraw_poisson(paths, takes):
    """LibRaw's AHD on each frame, the Poisson estimator, then the camera's matrix."""
    total = weight = 0
    for path, take in zip(paths, takes, strict=True):
        with rawpy.imread(str(path)) as raw:
            gains, matrix = np.array(raw.camera_whitebalance[:3]), raw.color_matrix[:, :3]
            rgb = raw.postprocess(
                use_camera_wb=True,
                no_auto_bright=True,
                adjust_maximum_thr=0,
                gamma=(1, 1),
                output_bps=16,
                output_color=rawpy.ColorSpace.raw,
                highlight_mode=rawpy.HighlightMode.Ignore,
            ).astype(np.float32)
        usable = (rgb < 0.95 * 65535 * gains / gains.max()).all(axis=2, keepdims=True)
        usable |= take is takes[0]
        total, weight = total + usable * rgb, weight + usable * take.shutter_s
    return (total / weight @ matrix.T).astype(np.float32)


def mistagged(takes):
    errors = (1.15, 0.85, 1.0, 1.15, 0.85)
    return [replace(t, shutter_s=t.shutter_s / e) for t, e in zip(takes, errors, strict=True)]


def tripod(rig, folder):
    takes = rig.bracket()
    paths, truth = rig.write(takes, folder), rig.truth(takes[2])
    results = {
        "ours": ours(paths),
        "ours, --align off": ours(paths, align="off"),
        "recipe": recipe(paths, takes),
        "LibRaw + Poisson": libraw_poisson(paths, takes),
    }
    row = {name: scores(result, truth)[0] for name, result in results.items()}
    return row | {"lead (target 4)": row["ours"] - max(row["recipe"], row["LibRaw + Poisson"])}


def handheld(rig, folder):
    takes = rig.bracket(shake_deg=0.6, shake_px=12)
    paths, truth = rig.write(takes, folder), rig.truth(takes[2])
    (mine,), (peer,) = scores(ours(paths), truth), scores(recipe(paths, takes), truth)
    return {"ours": mine, "recipe": peer, "lead (target 10)": mine - peer}


def jpeg(rig, folder):
    takes = rig.bracket()
    paths, truth = rig.write(takes, folder, ".jpg"), rig.truth(takes[2])
    results = {
        "ours": ours(paths),
        "ours, robertson": ours(paths, response="robertson"),
        "OpenCV's Debevec": recipe(paths, takes, align=False),
    }
    row = {name: scores(result, truth)[0] for name, result in results.items()}
    row["ours, times 15 % off"] = scores(ours(rig.write(mistagged(takes), folder, ".jpg")), truth)[
        0
    ]
    return row | {"lead (target 1)": row["ours"] - row["OpenCV's Debevec"]}


def ghost(rig, folder):
    takes = rig.bracket(moving=True)
    paths, truth = rig.write(takes, folder), rig.truth(takes[2])
    track = rig.ball_mask(takes, takes[2])
    on, off = (scores(ours(paths, deghost=d), truth, track, ~track) for d in ("auto", "off"))
    return {
        "track": on[0],
        "track, off": off[0],
        "gain (target 12)": on[0] - off[0],
        "loss elsewhere (under 1)": off[1] - on[1],
    }


def faults(rig, folder):
    takes = rig.bracket()
    truth = rig.truth(takes[2])

    def shot(name, rig=rig, takes=takes):
        return rig.write(takes, folder / name)

    clean = shot("clean")
    low_clip = replace(rig, sensor=Sensor(clip_dn=round(0.85 * 16383)))
    # The longest frame sets the shadows' noise, so it keeps its ISO: photons lost are no fault.
    isos = (200, 100, 400, 200, 100)
    mixed = [
        replace(t, iso=iso, shutter_s=t.shutter_s * 100 / iso, true_shutter_s=None)
        for t, iso in zip(takes, isos, strict=True)
    ]
    brackets = {
        "clipping 15 % low": shot("clip", rig=low_clip),
        "times 15 % off": shot("times", takes=mistagged(takes)),
        "mixed ISO": shot("iso", takes=mixed),
        "shuffled": [clean[k] for k in (3, 0, 4, 2, 1)],
        "a file twice": [*clean, clean[0]],
        "portrait": shot("portrait", rig=replace(rig, orientation=6)),
        "non-ASCII path": shot("über 夜"),
    }
    (base,) = scores(ours(clean), truth)
    losses = {f"loss: {n}": base - scores(ours(p), truth)[0] for n, p in brackets.items()}
    return {"clean": base} | losses


def methods(rig, folder):
    takes = rig.bracket()
    truth, row = rig.truth(takes[2]), {}
    raws, jpegs = rig.write(takes, folder), rig.write(takes, folder, ".jpg")
    for weights in ("variance", "poisson", "triangular", "gaussian", "plateau"):
        row[f"RAW, {weights}"] = scores(ours(raws, weights=weights), truth)[0]
    row["JPEG, default"] = scores(ours(jpegs), truth)[0]
    for profile in range(1, 7):
        row[f"JPEG, profile {profile}"] = scores(ours(jpegs, profile=profile), truth)[0]
    return row


CASES = {case.__name__: case for case in (tripod, handheld, jpeg, ghost, faults, methods)}


def load_scenes(paths):
    scenes = {} if paths else {"simulator": still_life(1200, 800).rgb_cd_m2}
    for path in paths or sorted(SCENES.glob("*.exr")):
        rgb = np.maximum(read_radiance(path).rgb, 0)
        low, high = np.percentile(rgb @ LUMINANCE, (0.1, 99.99))
        if paths or high > 2**10 * low:
            scenes[path.stem] = rgb[: len(rgb) // 2 * 2, : rgb.shape[1] // 2 * 2]
    return scenes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", type=Path)
    parser.add_argument("--cases", default=",".join(CASES))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    scenes = load_scenes(arguments.scenes)
    lens = Lens(softness_px=0.8, vignetting_ev=0)
    for case in arguments.cases.split(","):
        rows = []
        for index, rgb in enumerate(scenes.values()):
            rig = Rig(scene_of(rgb), lens, seed=100 * arguments.seed + index)
            with tempfile.TemporaryDirectory() as folder:
                rows.append(CASES[case](rig, Path(folder)))
        print(f"\n{case + ', dB':<26}" + "".join(f"{name:>12}" for name in [*scenes, "mean"]))
        for label in rows[0]:
            values = [row[label] for row in rows]
            cells = "".join(f"{value:z12.1f}" for value in [*values, np.mean(values)])
            print(f"{label:<26}{cells}", flush=True)


if __name__ == "__main__":
    main()
