"""The files that the docs' examples take for granted, by the name that the examples use."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import pinhole_frames as pinhole

from bracketd.cli.main import build_app
from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.rig import Rig, Take
from bracketd.drivers.sim.stilllife.scene import still_life
from bracketd.pipeline import merge_frames, write_image
from bracketd.pipeline.optics.profile import load_profile, save_profile


@cache
def rig():
    return Rig(still_life(300, 200), Lens(softness_px=0.8))


def bracket(pattern, takes=None):
    """Frames named after a pattern. A file's content decides, so a DNG may be called .CR3."""
    paths = []
    for number, take in enumerate(takes or rig().bracket(5, 2), 1):
        paths.append(path := Path(pattern.replace("*", f"{number:04}")))
        path.parent.mkdir(parents=True, exist_ok=True)
        is_raw = path.suffix in (".dng", ".CR3")
        path.write_bytes(rig().dng(take) if is_raw else rig().jpeg(take))
        if path.suffix == ".png":
            cv2.imwrite(str(path), cv2.imread(str(path)))
    return paths


def frame_at(name):
    take = replace(rig().bracket(5, 2)[1], f_number=float(Path(name).stem[1:]))
    Path(name).write_bytes(rig().dng(take))


def times(name):
    Path(name).write_text("\n".join(str(take.shutter_s) for take in rig().bracket(5, 2)))


def merged(name):
    Path(name).parent.mkdir(exist_ok=True)
    write_image(name, merge_frames(bracket("sources/*.dng"))[0])


def psf(name):
    taps = pinhole.known_psf(None, 5)
    if name.endswith(".exr"):
        write_image(name, np.dstack([taps] * 3))
    else:
        cv2.imwrite(name, np.uint8(255 * taps / taps.max()))


def led_frames(name):
    """The frames of `LED_*.CR3`, and beside them those with the LED off."""
    light = pinhole.pinhole_picture(pinhole.known_psf(None, 21))
    unlit = pinhole.pinhole_picture(np.zeros((3, 3)), places=())
    for seed, (folder, picture) in enumerate(((Path(), light), (Path("dark"), unlit))):
        for number, path in enumerate(pinhole.shoot(folder, picture, seed=seed)):
            path.rename(folder / name.replace("*", str(number)))


def card(name):
    takes = rig().bracket(3, 2)
    for minute in range(3):
        at = Take(1).taken_at.replace(minute=minute)
        timed = [
            replace(take, number=3 * minute + k, taken_at=at.replace(second=k))
            for k, take in enumerate(takes)
        ]
        bracket(f"{name}/IMG_{minute}*.CR3", timed)


def shot(*options):
    build_app("shoot")(["shoot", "--no-process", *options], standalone_mode=False)


SAMPLES = {
    **dict.fromkeys(("IMG_*.CR3", "*.CR3", "*.dng", "scan*.png"), bracket),
    **dict.fromkeys(("IMG_*.JPG", "*.JPG", "other/*.JPG"), bracket),
    **dict.fromkeys(("f8.dng", "f4.dng", "f2.dng"), frame_at),
    **dict.fromkeys(("scene.exr", "scene.jpg", "truth.exr", "merged.exr", "cellar.exr"), merged),
    **dict.fromkeys(("psf.exr", "psf.png"), psf),
    "times.txt": times,
    "LED_*.CR3": led_frames,
    "archive.jpg": lambda name: merged(f"residual:{name}"),
    "panoramas": lambda name: merged(f"{name}/one.exr"),
    "my-50": lambda name: save_profile(load_profile("coded-50mm"), name),
    "card": card,
    "verify": lambda _: shot(),
    "copy": lambda name: shot("--data-dir", name),
}
