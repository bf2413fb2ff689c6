"""From readings to the scene's range, and to the probe that would tell most next."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .grain import grain_of, straightened
from .light import Grain, Light
from .reading import POOLS, Reading

# A highlight is metered well from this level up. A tone curve is known only near its top.
_GOOD_HIGHLIGHT = {True: 0.03, False: 0.4}
_HIGHLIGHT_AIM = {True: 0.25, False: 0.6}
# Below this ratio, noise pulls the darkest percentile far under the truth.
_GOOD_SHADOW_SNR = 5.0
_CLEAR_OF_NOISE = 0.02
_LONGEST_STRIDE = 2.0**6
_STRIDE_FROM_CLIPPED = {True: 2.0**-5, False: 2.0**-3}


def light_of(readings: Sequence[Reading]) -> Light:
    grain = grain_of(readings)
    held, dark = _best_for_highlights(readings), _best_for_shadows(readings)
    highlight = max(held.highlight_level, 1e-6) / held.rung.gain if held else math.inf
    return Light(
        highlight=highlight,
        shadow=min(_shadow_level(dark, readings, grain) / dark.rung.gain, highlight),
        clip_level=min(reading.clip_level for reading in readings),
        grain=grain,
    )


def gains_to_probe(readings: Sequence[Reading], shadow_snr: float) -> Iterator[float]:
    """The gains of the probes that are still needed, most urgent first."""
    is_linear = readings[0].is_linear
    held = _best_for_highlights(readings)
    clipped = [reading for reading in readings if not reading.holds_highlights]
    if held is None:
        shortest = min(readings, key=lambda reading: reading.rung.gain)
        is_burnt_out = shortest.clipped_share > 0.3
        yield shortest.rung.gain * _STRIDE_FROM_CLIPPED[is_linear] / (4 if is_burnt_out else 1)
    elif held.highlight_level < _GOOD_HIGHLIGHT[is_linear]:
        gain = held.rung.gain * _stride(held.highlight_level, _HIGHLIGHT_AIM[is_linear])
        too_much = min((reading.rung.gain for reading in clipped), default=math.inf)
        yield gain if gain < too_much else math.sqrt(held.rung.gain * too_much)
    dark, grain = _best_for_shadows(readings), grain_of(readings)
    shadow_level = _shadow_level(dark, readings, grain)
    # A tone curve bends the shadows, so those must be seen near their final level.
    enough = grain.level_for(_GOOD_SHADOW_SNR if is_linear else 0.7 * shadow_snr)
    if (dark.shadow_levels[0] if is_linear else shadow_level) < min(enough, dark.clip_level / 4):
        yield dark.rung.gain * max(_stride(shadow_level, 1.5 * enough), 2)


def ignores_exposure(readings: Sequence[Reading]) -> bool:
    """Whether a probe looks like the one before although their exposures are far apart."""
    if len(readings) < 2:
        return False
    first, second = readings[-2:]
    before, after = (np.percentile(r.sample, [5, 25, 50, 75, 90, 99]) for r in (first, second))
    is_clear = (before > _CLEAR_OF_NOISE) & (before < 0.8 * first.clip_level)
    is_same = is_clear.any() and np.allclose(before[is_clear], after[is_clear], rtol=0.1)
    return bool(is_same) and abs(math.log2(first.rung.gain / second.rung.gain)) > 1.5


def _stride(level: float, aim: float) -> float:
    return aim / max(level, aim / _LONGEST_STRIDE)


def _best_for_highlights(readings: Sequence[Reading]) -> Reading | None:
    # A probe with too few clipped samples to show the ceiling learns it from the others.
    ceiling = min(reading.clip_level for reading in readings)
    held = [reading for reading in readings if reading.highlight_level < ceiling]
    return max(held, key=lambda reading: reading.rung.gain, default=None)


def _best_for_shadows(readings: Sequence[Reading]) -> Reading:
    by_gain = sorted(readings, key=lambda reading: reading.rung.gain)
    return next((r for r in by_gain[::-1] if r.shadow_levels[0] < r.clip_level), by_gain[0])


def _shadow_level(reading: Reading, readings: Sequence[Reading], grain: Grain) -> float:
    """From the least averaging that lifts the shadows out of the noise."""
    levels = np.array(reading.shadow_levels)
    if not reading.is_linear:
        levels = straightened(levels, readings)
    for side, level in zip(POOLS, levels.tolist(), strict=True):
        samples = reading.samples_per_cell * side**2
        sigma = math.sqrt(grain.variance(level, reading.rung.boost) / samples)
        if level > _GOOD_SHADOW_SNR * sigma:
            break
    # Where all is black, it is as dark as this probe could have told.
    return float(max(level, sigma / 4))
