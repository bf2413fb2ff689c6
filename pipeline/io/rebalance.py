"""Changing the white balance of finished radiance, in the sensor's own channels."""

from dataclasses import replace

import numpy as np

from ..image import Doubles, Floats, Radiance, SensorColour
from .pixels import across_channels, finite, map_bands, transform

_LEAST_CLIPPED_PIXELS = 16
_FADE = (0.7, 0.85)
"""Shares of the clipping level between which a highlight goes from recoloured to kept."""


def gains_for(radiance: Radiance, rgb_matrix: Floats) -> Doubles:
    """The sensor gains that make neutral whatever a matrix on RGB would."""
    colour = radiance.colour
    white = np.linalg.solve(rgb_matrix, np.ones(3))
    if colour is None:
        return np.asarray(1 / np.maximum(white, 1e-2), float)
    return colour.white_balance / np.maximum(np.linalg.solve(colour.to_rgb, white), 1e-2)


def rebalanced(radiance: Radiance, gains: Doubles) -> Radiance:
    """The radiance as if developed with other gains, of which only the ratios count.

    Green keeps its level. Highlights that clipped in every channel have no colour to correct, and
    stay neutral. Without a sensor's matrix, the gains apply to R, G and B.
    """
    old = radiance.colour or SensorColour(white_balance=np.ones(3), to_rgb=np.eye(3))
    change = gains / old.white_balance
    change = (change / change[1]).astype(np.float32)
    to_sensor = np.linalg.inv(old.to_rgb)

    def in_sensor(band: Floats) -> Floats:
        return transform(finite(band), to_sensor)

    least = map_bands(lambda band: across_channels(np.minimum, in_sensor(band)), radiance.rgb)
    clip_level = _clip_level(least) if radiance.colour else np.inf

    def convert(band: Floats, band_least: Floats) -> Floats:
        sensor = in_sensor(band)
        level = band_least / np.maximum(across_channels(np.maximum, sensor), np.float32(clip_level))
        kept = np.clip((level - _FADE[0]) / (_FADE[1] - _FADE[0]), 0, 1)[..., None]
        return transform(sensor * (change + kept * (1 - change)), old.to_rgb)

    colour = radiance.colour and replace(old, white_balance=gains / gains.min())
    return replace(radiance, rgb=map_bands(convert, radiance.rgb, least), colour=colour)


def _clip_level(least: Floats) -> float:
    """The highest level that a patch of pixels reaches in all channels, if it is a plateau."""
    if least.size <= _LEAST_CLIPPED_PIXELS:
        return np.inf
    level = float(np.partition(least, -_LEAST_CLIPPED_PIXELS, axis=None)[-_LEAST_CLIPPED_PIXELS])
    at_top = np.count_nonzero(least >= level * _FADE[1])
    just_below = np.count_nonzero(least >= level * _FADE[1] ** 2) - at_top
    return level if level > 0 and at_top > 2 * just_below else np.inf
