"""How noisy a camera's files are, and how a JPEG's curve bends, as the probes themselves show."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...pipeline.colour import srgb_to_linear
from ...pipeline.image import Doubles
from ...pipeline.merge.noise import Noise, estimate_noise
from .light import Grain
from .reading import Reading

# At base ISO most of the read noise arises after the amplifier; at high ISO, before it.
_BEFORE_AMPLIFIER_AT_ISO_100 = 0.25
_SHADOW_SNR_RANGE = 4.0, 30.0
_LEAST_SAMPLES = 500
_SIGMAS_PER_MEDIAN_DEVIATION = 1.4826
_KNOTS_STOPS = np.array([-10.0, -7, -5, -3.5, -2, -1, 0])
_SHADOW_CODES = np.array([10, 22])
_RANKS = np.linspace(0.005, 0.995, 199)


def grain_of(readings: Sequence[Reading]) -> Grain:
    first = readings[0]
    speed = (first.rung.exposure.iso or 100) / first.rung.boost / 100
    before, after = _BEFORE_AMPLIFIER_AT_ISO_100 * speed**2, 1 - _BEFORE_AMPLIFIER_AT_ISO_100
    typical = Noise()
    if not first.is_linear:
        # Cameras smooth a JPEG's noise, so take a typical sensor's, and one code for rounding.
        low, high = straightened(srgb_to_linear(_SHADOW_CODES / 255), readings)
        one_code = (high - low) / np.ptp(_SHADOW_CODES)
        return Grain(typical.shot * speed, typical.floor * before, float(one_code**2))
    alike = [reading for reading in readings if reading.rung.boost == 1]
    blocks = [reading.blocks for reading in alike if reading.blocks is not None]
    clip_level = min(reading.clip_level for reading in readings)
    fitted = estimate_noise(blocks, clip_level, first.code_step) if blocks else typical
    if fitted == typical:
        fitted = Noise(typical.shot * speed, typical.floor * (before + after))
    floor = fitted.floor / (before + after)
    grain = Grain(fitted.shot, floor * before, floor * after)
    share = _share_that_is_noise(grain, alike, clip_level)
    return Grain(share * fitted.shot, share * floor * before, share * floor * after)


def _share_that_is_noise(grain: Grain, readings: Sequence[Reading], clip_level: float) -> float:
    """Within one frame, fine texture passes for noise. Between two it cancels, if nothing moved."""
    low, high = map(grain.level_for, _SHADOW_SNR_RANGE)
    errors = [np.empty(0)]
    for dark, bright in _neighbours(readings):
        ratio = dark.rung.gain / bright.rung.gain
        expected = bright.sample * ratio
        at = (low < expected) & (expected < high) & (bright.sample < 0.8 * clip_level)
        if ratio < 0.3 and at.any():
            variance = grain.shot * expected[at] * (1 + ratio) + grain.variance(0)
            errors.append((dark.sample[at] - expected[at]) / np.sqrt(variance))
    pooled = np.concatenate(errors)
    if len(pooled) < _LEAST_SAMPLES:
        return 1.0
    return float(np.clip((_SIGMAS_PER_MEDIAN_DEVIATION * np.median(abs(pooled))) ** 2, 0.25, 1))


def straightened(levels: np.ndarray, readings: Sequence[Reading]) -> Doubles:
    """Correct levels that were read as sRGB for the camera's real curve; white stays put.

    Equal ranks in two probes show the same light, at a known ratio of exposure. The correction
    that best explains them is piecewise linear in stops, and fades to none without evidence.
    """
    rows, gaps = [0.1 * np.eye(len(_KNOTS_STOPS) - 1)], [np.zeros(len(_KNOTS_STOPS) - 1)]
    rows.append(np.diff(np.eye(len(_KNOTS_STOPS)), 2, axis=0)[:, :-1])
    gaps.append(np.zeros(len(rows[-1])))
    for dark, bright in _neighbours(readings):
        low, high = (np.quantile(reading.sample, _RANKS) for reading in (dark, bright))
        at = (low > srgb_to_linear(4 / 255)) & (high < 0.9 * bright.clip_level) & (high > low)
        rows.append(_knot_weights(high[at]) - _knot_weights(low[at]))
        gaps.append(np.log2(bright.rung.gain / dark.rung.gain * low[at] / high[at]))
    correction_stops = np.linalg.lstsq(np.vstack(rows), np.concatenate(gaps))[0]
    return np.asarray(levels * 2 ** np.clip(_knot_weights(levels) @ correction_stops, -3, 3))


def _knot_weights(levels: np.ndarray) -> Doubles:
    stops = np.log2(np.maximum(levels, 1e-9))
    hats = np.eye(len(_KNOTS_STOPS))[:-1]
    return np.stack([np.interp(stops, _KNOTS_STOPS, hat) for hat in hats], axis=-1)


def _neighbours(readings: Sequence[Reading]) -> list[tuple[Reading, Reading]]:
    pairs = pairwise(sorted(readings, key=lambda reading: reading.rung.gain))
    return [(dark, bright) for dark, bright in pairs if dark.sample.shape == bright.sample.shape]
