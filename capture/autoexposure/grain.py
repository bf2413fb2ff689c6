"""How noisy a camera's files are, and how a JPEG's curve bends, as the probes themselves show."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...pipeline.colour import srgb_to_linear
from ...pipeline.image import Doubles, Floats
from ...pipeline.merge.noise import Noise, estimate_noise
from .light import Grain
from .reading import Reading

# At base ISO most of the read noise arises after the amplifier; at high ISO, before it.
_BEFORE_AMPLIFIER_AT_ISO_100 = 0.25
_SHADOW_SNR_RANGE = 4.0, 30.0
_LEAST_SAMPLES = 300
# Anything that moves between probes inflates the measurement, so it may only go this far.
_RAW_SHARES, _CURVED_SHARES = (0.25, 1.0), (0.25, 1.5)
_SIGMAS_PER_MEDIAN_DEVIATION = 1.4826
_KNOTS_STOPS = np.array([-10.0, -7, -5, -3.5, -2, -1, 0])
_SHADOW_CODES = np.array([10, 22])
_RANKS = np.linspace(0.005, 0.995, 199)


def grain_of(readings: Sequence[Reading]) -> Grain:
    first = readings[0]
    speed = (first.rung.exposure.iso or 100) / first.rung.boost / 100
    before, after = _BEFORE_AMPLIFIER_AT_ISO_100 * speed**2, 1 - _BEFORE_AMPLIFIER_AT_ISO_100
    typical = Noise()
    alike = [reading for reading in readings if reading.rung.boost == 1]
    clip_level = min(reading.clip_level for reading in readings)
    if not first.is_linear:
        # Start from a typical sensor, and one code for rounding.
        low, high = straightened(srgb_to_linear(_SHADOW_CODES / 255), readings)
        rounding = float((high - low) / np.ptp(_SHADOW_CODES)) ** 2
        guess = Grain(typical.shot * speed, typical.floor * before, rounding)
        curved = [replace(r, sample=straightened(r.sample, readings)) for r in alike]
        share = float(np.clip(_measured_share(guess, curved, clip_level), *_CURVED_SHARES))
        return Grain(share * guess.shot, share * guess.before_amplifier, rounding)
    blocks = [reading.blocks for reading in alike if reading.blocks is not None]
    fitted = estimate_noise(blocks, clip_level, first.code_step) if blocks else typical
    if fitted == typical:
        fitted = Noise(typical.shot * speed, typical.floor * (before + after))
    floor = fitted.floor / (before + after)
    guess = Grain(fitted.shot, floor * before, floor * after)
    share = float(np.clip(_measured_share(guess, alike, clip_level), *_RAW_SHARES))
    return Grain(share * fitted.shot, share * floor * before, share * floor * after)


def _measured_share(guess: Grain, readings: Sequence[Reading], clip_level: float) -> float:
    """The shadows' variance between probes, where texture cancels, over the guessed variance."""
    low, high = map(guess.level_for, _SHADOW_SNR_RANGE)
    errors = [np.empty(0)]
    for dark, bright in _neighbours(readings):
        ratio = dark.rung.gain / bright.rung.gain
        expected = bright.sample * ratio
        at = (low < expected) & (expected < high) & (bright.sample < 0.8 * clip_level)
        if ratio < 0.3 and at.sum() >= _LEAST_SAMPLES:
            # A line takes out what is wrong with the times or the curve.
            terms = np.stack([expected[at], np.ones(at.sum())], axis=1)
            residual = dark.sample[at] - terms @ np.linalg.lstsq(terms, dark.sample[at])[0]
            variance = guess.shot * expected[at] * (1 + ratio) + guess.variance(0)
            errors.append(residual / np.sqrt(variance))
    pooled = np.concatenate(errors)
    return float(_SIGMAS_PER_MEDIAN_DEVIATION * np.median(abs(pooled))) ** 2 if len(pooled) else 1.0


def straightened(levels: np.ndarray, readings: Sequence[Reading]) -> Floats:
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
    factors = 2 ** np.clip(_knot_weights(levels) @ correction_stops, -3, 3)
    return np.asarray(levels * factors, np.float32)


def _knot_weights(levels: np.ndarray) -> Doubles:
    stops = np.log2(np.maximum(levels, 1e-9))
    hats = np.eye(len(_KNOTS_STOPS))[:-1]
    return np.stack([np.interp(stops, _KNOTS_STOPS, hat) for hat in hats], axis=-1)


def _neighbours(readings: Sequence[Reading]) -> list[tuple[Reading, Reading]]:
    pairs = pairwise(sorted(readings, key=lambda reading: reading.rung.gain))
    return [(dark, bright) for dark, bright in pairs if dark.sample.shape == bright.sample.shape]
