"""Frames of a pinhole whose PSF is known, and the error of a measured one."""

import cv2
import numpy as np
from scipy.signal import correlate

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.rig import Rig, Take
from bracketd.drivers.sim.scene import scene_of
from bracketd.drivers.sim.sensor import Sensor
from bracketd.pipeline.image import Radiance
from bracketd.pipeline.io.outputs import parse_output
from bracketd.pipeline.io.settings import OutputSettings
from bracketd.pipeline.io.write import write_outputs

SHUTTER_S = 1 / 64


def random_mask(seed=0, cells=11):
    return (np.random.default_rng(seed).random((cells, cells)) < 0.5).astype(np.float32)


def known_psf(mask, width_px=55, softness_px=0.8):
    """A mask's shadow, or with None a disc, softened as a lens would."""
    taps = np.pad(Lens(mask=mask, blades=0).kernel(width_px), 4)
    return cv2.GaussianBlur(taps, (0, 0), softness_px) if softness_px else taps


def stray_light(shape, seed=0):
    """From 0 to 1: a ramp, with blotches about as large as a spot."""
    blotches = np.random.default_rng(seed).random((shape[0] // 50 + 2, shape[1] // 50 + 2))
    field = cv2.resize(blotches, shape[::-1], interpolation=cv2.INTER_CUBIC)
    field += np.linspace(0, 1, shape[1])
    return ((field - field.min()) / np.ptp(field)).astype(np.float32)


def pinhole_picture(psf, places=((180, 110),), shape=(240, 320), stray=0.01, seed=0):
    """Grey light with spots centred on some (x, y), whose peaks are 1."""
    side = len(psf)
    light = np.zeros((shape[0] + 2 * side, shape[1] + 2 * side), np.float32)
    for x, y in places:
        top, left = y + side - side // 2, x + side - side // 2
        light[top : top + side, left : left + side] += psf / psf.max()
    return light[side:-side, side:-side] + stray * stray_light(shape, seed)


class HotSensor(Sensor):
    """Adds hot pixels at chosen (x, y) to those that the simulator scatters."""

    places = ()

    def leaks(self, pixels, seed):
        where, leak = super().leaks(pixels, seed)
        chosen = [y * self.width + x for x, y in self.places]
        return np.r_[where, chosen].astype(int), np.r_[leak, [5e6] * len(chosen)]


def shoot(folder, light, suffix=".dng", evs=(-2, 0, 2), hot=(), seed=0, sensor=None, **rig):
    """A bracket in which a light of 1 reaches 0.6 of white at 0 EV."""
    sensor = HotSensor(**(sensor or {}))
    object.__setattr__(sensor, "places", hot)
    object.__setattr__(sensor, "width", light.shape[1])
    scene = scene_of(light * 0.6 * Take(SHUTTER_S).white_cd_m2)
    camera = Rig(scene, Lens(softness_px=0, vignetting_ev=0), sensor, seed, **rig)
    takes = [Take(SHUTTER_S * 2**ev, number=k) for k, ev in enumerate(evs)]
    return camera.write(takes, folder, suffix)


def write_exr(path, light):
    rgb = np.ascontiguousarray(np.broadcast_to(np.atleast_3d(light), (*light.shape[:2], 3)))
    radiance = Radiance(rgb.astype(np.float32))
    write_outputs([parse_output(path)], radiance, None, OutputSettings(precision="float"))
    return path


def l2_error(taps, truth, *, aligned=False):
    """‖measured − truth‖ / ‖truth‖ in the worst channel. Unless `aligned`, middle on middle."""
    side = max(len(taps), len(truth)) + 8
    truth = np.pad(truth / truth.sum(), (side - len(truth)) // 2)
    taps = np.pad(np.atleast_3d(taps), [((side - len(taps)) // 2,) * 2] * 2 + [(0, 0)])
    if aligned:
        match = correlate(truth, taps.sum(axis=2), "same")
        shift = np.subtract(np.unravel_index(match.argmax(), match.shape), side // 2)
        taps = np.roll(taps, shift, (0, 1))
    return np.linalg.norm(taps - truth[:, :, None], axis=(0, 1)).max() / np.linalg.norm(truth)
