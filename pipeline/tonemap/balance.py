"""White balance: the matrix that the temperature, tint and automatic controls add up to."""

import numpy as np

from ..colour import LUMINANCE, REC709_TO_XYZ, XYZ_TO_REC709, adaptation
from ..image import Doubles, Floats
from .settings import NEUTRAL_TEMPERATURE_K

_TINT_PER_STOP = 150.0


def balance_matrix(temperature_k: float, tint: float, cast_stops: Doubles) -> Floats:
    """Remove a cast (log2 per channel), then show light of that temperature as white."""
    adapt = adaptation(_planckian_xy(temperature_k), _planckian_xy(NEUTRAL_TEMPERATURE_K))
    tinted = np.diag([1.0, 2 ** (-tint / _TINT_PER_STOP), 1.0])
    matrix = tinted @ XYZ_TO_REC709 @ adapt @ REC709_TO_XYZ @ np.diag(2.0**-cast_stops)
    # Rounding must not leak one channel into another where nothing was asked for.
    return np.asarray(matrix.round(9), np.float32)


def measure_cast(pixels: Doubles) -> Doubles:
    """The overall colour of (n, 3) pixels, in stops per channel: grey world, led by near-greys."""
    cast = np.zeros(3)
    luminance = pixels @ LUMINANCE
    colours = np.log2(pixels / luminance[:, None])
    # Shadows are noisy, and lamps are not what they light.
    brightness = np.minimum(luminance / np.percentile(luminance, 75), 1)
    for tolerance_stops in (4.0, 1.0, 0.5, 0.5):
        nearness = 1 / (1 + ((colours - cast) ** 2).sum(axis=1) / tolerance_stops**2) ** 2
        cast = np.average(colours, axis=0, weights=brightness * nearness)
    return np.clip(cast, -3, 3)


def _planckian_xy(temperature_k: float) -> tuple[float, float]:
    """A black body's chromaticity, by Krystek's rational fit to the locus in CIE 1960 (u, v)."""
    t = temperature_k
    u = (0.860117757 + 1.54118254e-4 * t + 1.28641212e-7 * t * t) / (
        1 + 8.42420235e-4 * t + 7.08145163e-7 * t * t
    )
    v = (0.317398726 + 4.22806245e-5 * t + 4.20481691e-8 * t * t) / (
        1 - 2.89741816e-5 * t + 1.61456053e-7 * t * t
    )
    return 3 * u / (2 * u - 8 * v + 4), 2 * v / (2 * u - 8 * v + 4)
