"""PU21-PSNR of deblurring against known scenes.

python benchmarks/deblur_quality.py [--cases lucy,orders,distance] [--side PX] [SCENE.exr ...]

lucy: a RAW bracket through a 15 px coded mask, beside Richardson-Lucy at its best count.
orders: the three orders, by deconvolver and noise level, as in "Analysis of Coded Apertures for
Defocus Deblurring of HDR Images" (2012).
distance: the blur that is found from a RAW bracket, against the true one.
"""

import argparse
import os
import tempfile
from itertools import islice
from pathlib import Path

from bracketd.config.environment import with_numpy_defaults

os.environ.update(with_numpy_defaults())

import cv2
import numpy as np
import tifffile
from merge_quality import load_scenes, ours, scores

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.rig import Rig
from bracketd.drivers.sim.scene import scene_of
from bracketd.pipeline.colour import LUMINANCE, linear_to_srgb
from bracketd.pipeline.deblur import blurs
from bracketd.pipeline.deblur.classic import lucy_steps
from bracketd.pipeline.deblur.evidence import Evidence, Reading
from bracketd.pipeline.merge.noise import Noise
from bracketd.pipeline.optics.profile import load_profile
from bracketd.pipeline.tiles import grown, whole

PROFILE = load_profile("coded-50mm")
MASK = Lens(mask=np.array(PROFILE.mask, np.float32))
SIGMAS = (0.0005, 0.001, 0.005, 0.05)
DECONVOLVERS = {
    "Wiener 0.005": {"method": "wiener"},
    "HDR prior": {"method": "wiener", "prior": "hdr"},
    "LDR prior": {"method": "wiener", "prior": "ldr"},
    "sparse": {"iterations": 16},
}


def blurred(rgb, psf):
    return cv2.filter2D(rgb, -1, psf[::-1, ::-1].copy())


def shoot(rgb, folder):
    rig = Rig(scene_of(rgb), Lens(softness_px=0, vignetting_ev=0))
    return rig.write(rig.bracket(), folder)


def saved(psf, folder):
    tifffile.imwrite(folder / "psf.tif", psf)
    return folder / "psf.tif"


def best_lucy(merged, psf, truth):
    """The best score and its count, trying counts half an octave apart until the score falls."""
    evidence = Evidence(rgb=merged, readings=[Reading(Noise(0, 1e-12), np.inf)], white=1)
    (height, width), margin, window = merged.shape[:2], len(psf), whole(merged.shape)
    padded = tuple(
        slice(axis.start, axis.start + cv2.getOptimalDFTSize(axis.stop - axis.start))
        for axis in grown(window, margin)
    )
    steps, best, done = lucy_steps(evidence.observe(window, padded), psf[:, :, None]), (0, 0), 0
    for count in (round(5 * 2 ** (k / 2)) for k in range(19)):
        planes, done = next(islice(steps, count - done - 1, None)), count
        rgb = evidence.as_rgb(planes)[margin : margin + height, margin : margin + width]
        if (score := scores(rgb, truth)[0]) < best[0]:
            break
        best = score, count
    return best


def lucy(truth, folder):
    psf = MASK.kernel(15)
    paths, file = shoot(blurred(truth, psf), folder), saved(psf, folder)
    merged = ours(paths)
    peer, count = best_lucy(merged, psf, truth)
    default, hurried, wiener = (
        scores(ours(paths, deblur={"psf": file, **settings}), truth)[0]
        for settings in ({}, {"iterations": 16}, {"method": "wiener"})
    )
    return {
        "blurred": scores(merged, truth)[0],
        "Wiener 0.005": wiener,
        "Richardson-Lucy, best": peer,
        "  its iterations": count,
        "default": default,
        "  lead (target 2)": default - peer,
        "16 steps, as from 8 MP up": hurried,
        "  lead": hurried - peer,
    }


def orders(truth, folder):
    """Frames are 2 EV apart. The shortest and the HDR frame put the 99.9th percentile at 1."""
    truth = resized(truth, 256)
    truth /= np.percentile(truth @ LUMINANCE, 99.9)
    psf, random, row = MASK.kernel(15), np.random.default_rng(0), {}
    light, file = blurred(truth, psf), saved(psf, folder)
    bracket = {"times": (1, 4, 16), "response": "srgb", "align": "off", "deghost": "off"}
    bracket["refine_exposures"] = False
    for sigma in SIGMAS:
        noisy = [
            t * light + sigma * random.standard_normal(light.shape, "f") for t in (1, 1, 4, 16)
        ]
        frames = [np.rint(linear_to_srgb(frame) * 65535).astype(np.uint16) for frame in noisy[1:]]
        for name, settings in DECONVOLVERS.items():
            deblur = {"psf": file, **settings}
            results = {
                "one HDR frame": ours(noisy[:1], deblur=deblur),
                "merge-first": ours(frames, deblur=deblur, **bracket),
                "deblur-first": ours(frames, deblur=deblur | {"order": "deblur-first"}, **bracket),
            }
            row |= {(order, name, sigma): scores(r, truth)[0] for order, r in results.items()}
    return row


def distance(truth, folder):
    profile = PROFILE.model_copy(update={"pixel_pitch_um": 15.0})
    lens, row = blurs.Lens("coded-50mm", profile, None, truth.shape[:2]), {}
    for width_px in (0, 7, -11, 15, -21, 27):
        merged = ours(shoot(blurred(truth, MASK.kernel(width_px)), folder))
        row[f"{width_px} px"] = lens.found_in(merged, per_region=False).width_px.item()
    return row


def resized(rgb, side):
    scale = min(side / max(rgb.shape), 1)
    size = [int(n * scale) // 2 * 2 for n in rgb.shape[1::-1]]
    return cv2.resize(rgb, size, interpolation=cv2.INTER_AREA)


def print_by_scene(case, names, rows):
    print(f"\n{case:<28}" + "".join(f"{name:>12}" for name in [*names, "mean"]))
    for label in rows[0]:
        values = [row[label] for row in rows]
        print(f"{label:<28}" + "".join(f"{v:z12.1f}" for v in [*values, np.mean(values)]))


def print_by_noise(case, _names, rows):
    print(f"\n{case + ', mean dB at sigma':<30}" + "".join(f"{sigma:>9}" for sigma in SIGMAS))
    for order in dict.fromkeys(key[0] for key in rows[0]):
        for name in DECONVOLVERS:
            means = (np.mean([row[order, name, sigma] for row in rows]) for sigma in SIGMAS)
            print(f"{order:<16}{name:<14}" + "".join(f"{mean:9.1f}" for mean in means))


def main():
    cases = {case.__name__: case for case in (lucy, orders, distance)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", type=Path)
    parser.add_argument("--cases", default=",".join(cases))
    parser.add_argument("--side", type=int, default=480, help="of the scenes, at most")
    arguments = parser.parse_args()
    scenes = load_scenes(arguments.scenes)
    truths = [cv2.GaussianBlur(resized(s, arguments.side), (0, 0), 0.8) for s in scenes.values()]
    for case in arguments.cases.split(","):
        with tempfile.TemporaryDirectory() as folder:
            rows = [cases[case](truth, Path(folder)) for truth in truths]
        (print_by_noise if case == "orders" else print_by_scene)(case, scenes, rows)


if __name__ == "__main__":
    main()
