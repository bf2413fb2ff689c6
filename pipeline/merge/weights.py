"""How much a sample's radiance counts.

Each function takes the samples' levels, the light expected of them, and their shot. Fading out
towards the clipping level is done for all of them alike, elsewhere.
"""

from collections.abc import Callable

import numpy as np

from ..image import Floats
from ..kernels import f32, kernel
from .noise import Noise, coding_variance
from .shot import Shot

Weights = Callable[[Floats, Floats, Shot], Floats]


def variance(_levels: Floats, light: Floats, shot: Shot) -> Floats:
    """One over the variance of the radiance, which gives the mean with the least noise."""
    if shot.response is not None:
        gain, base = _gain(shot), Noise()
        sensor = base.shot * gain * light + base.floor * gain + shot.noise.floor
        return np.asarray(shot.exposure**2 / (sensor + coding_variance(shot.response)), np.float32)
    weight, square = np.empty_like(light), shot.exposure**2
    _inverse_line(
        light.ravel(), f32(shot.noise.shot / square), f32(shot.noise.floor / square), weight.ravel()
    )
    return weight


def poisson(levels: Floats, _light: Floats, shot: Shot) -> Floats:
    """The photons that a frame gathers (Hanji, Zhong and Mantiuk 2020); needs no noise model."""
    return np.full(levels.shape, photons(shot), np.float32)


def triangular(levels: Floats, _light: Floats, shot: Shot) -> Floats:
    """Debevec and Malik's hat."""
    return _floored(1 - np.abs(_centred(levels, shot)), shot)


def gaussian(levels: Floats, _light: Floats, shot: Shot) -> Floats:
    """Robertson's bell, lowered to reach zero at both ends."""
    return _floored(np.exp(-4 * _centred(levels, shot) ** 2) - f32(np.exp(-4)), shot)


def plateau(levels: Floats, _light: Floats, shot: Shot) -> Floats:
    """1 - (2z - 1)^12."""
    return _floored(1 - _centred(levels, shot) ** 12, shot)


def photons(shot: Shot) -> float:
    """The exposure without the amplifier's share of it."""
    return shot.exposure / _gain(shot)


def _gain(shot: Shot) -> float:
    return (shot.frame.metadata.iso or 100) / 100


def _centred(levels: Floats, shot: Shot) -> Floats:
    return np.clip(levels * f32(2 / shot.clip) - 1, -1, 1)


def _floored(weights: Floats, shot: Shot) -> Floats:
    """Where every frame is black, let the longest speak."""
    return np.maximum(weights, f32(1e-6 * shot.exposure / (1 + shot.exposure)))


@kernel
def _inverse_line(light: Floats, slope: np.float32, floor: np.float32, out: Floats) -> None:
    for i in range(light.size):
        out[i] = f32(1) / (slope * (light[i] if light[i] > 0 else f32(0)) + floor)
