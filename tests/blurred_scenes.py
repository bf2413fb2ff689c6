"""Small scenes with a known blur."""

import cv2
import numpy as np
import tifffile

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.rig import Rig
from bracketd.drivers.sim.scene import scene_of
from bracketd.pipeline.merge.bracket import merge_bracket
from bracketd.pipeline.optics.profile import load_profile
from bracketd.pipeline.recipe import Recipe

PROFILE = load_profile("coded-50mm").model_copy(
    update={"sensor_width_mm": None, "pixel_pitch_um": 25.0}
)


def coded(width_px):
    """The simulator's kernel, which shares no code with the pipeline's."""
    return Lens(mask=np.array(PROFILE.mask, np.float32)).kernel(width_px)


def discs(height=96, width=128, seed=0, stops=5):
    """Overlapping discs of many sizes and brightnesses."""
    random = np.random.default_rng(seed)
    rgb = np.full((height, width, 3), 0.1, np.float32)
    for radius in sorted(2 + 18 * random.random(height * width // 60) ** 3, reverse=True):
        colour = 2 ** random.uniform(-stops, 0) * random.uniform(0.7, 1, 3)
        centre = int(random.integers(width)), int(random.integers(height))
        cv2.circle(rgb, centre, int(radius), colour.tolist(), -1)
    return cv2.GaussianBlur(rgb, (0, 0), 0.8)


def blurred(rgb, psf, noise=0.0):
    light = cv2.filter2D(rgb, -1, psf[::-1, ::-1].copy())
    return light + noise * np.random.default_rng(1).standard_normal(light.shape, "f")


def shot(rgb, folder, orientation=1, suffix=".dng"):
    rig = Rig(scene_of(rgb), Lens(softness_px=0, vignetting_ev=0), orientation=orientation)
    return rig.write(rig.bracket(3, f_number=2.8), folder, suffix)


def saved(psf, path):
    tifffile.imwrite(path, np.asarray(psf, np.float32), photometric=(None, "rgb")[psf.ndim - 2])
    return path


def merged(frames, **deblur):
    return merge_bracket(frames, Recipe(deblur=deblur or None))


def error_stops(rgb, truth):
    """The RMS error in stops after one overall gain, borders included."""
    stops = np.log2(np.maximum(rgb / np.median(rgb / truth), truth.min() / 4) / truth)
    return float(np.sqrt((stops**2).mean()))
