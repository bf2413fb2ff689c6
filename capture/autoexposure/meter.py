"""From readings to the scene's range, and to the probe that would tell most next."""

import math
from collections.abc import Iterator, Sequence

from ...pipeline.merge.noise import Noise, estimate_noise
from .light import Grain, Light
from .reading import POOLS, Reading

# A highlight is metered well from this level up. A tone curve is known only near its top.
_GOOD_HIGHLIGHT = {True: 0.03, False: 0.4}
_HIGHLIGHT_AIM = {True: 0.25, False: 0.6}
# Below this ratio, noise pulls the darkest percentile far under the truth.
_GOOD_SHADOW_SNR = 5.0
_LONGEST_STRIDE = 2.0**6
_STRIDE_FROM_CLIPPED = {True: 2.0**-5, False: 2.0**-3}
# Rounding and compression leave about one code of 255 uncertain; this is that in the shadows.
_CURVED_NOISE_LEVEL = 8e-4
# At base ISO most of the read noise arises after the amplifier; at high ISO, before it.
_BEFORE_AMPLIFIER_AT_ISO_100 = 0.25


def light_of(readings: Sequence[Reading]) -> Light:
    grain = _grain(readings)
    held, dark = _best_for_highlights(readings), _best_for_shadows(readings)
    highlight = max(held.highlight_level, 1e-6) / held.rung.gain if held else math.inf
    return Light(
        highlight=highlight,
        shadow=min(_shadow_level(dark, grain) / dark.rung.gain, highlight),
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
    dark, grain = _best_for_shadows(readings), _grain(readings)
    # An unknown tone curve bends the shadows, so those must be seen near their final level.
    enough = grain.level_for(_GOOD_SHADOW_SNR if is_linear else 0.7 * shadow_snr)
    if dark.shadow_levels[0] < min(enough, dark.clip_level / 4):
        yield dark.rung.gain * max(_stride(_shadow_level(dark, grain), 1.5 * enough), 2)


def ignores_exposure(readings: Sequence[Reading]) -> bool:
    """Whether a probe looks like the one before although their exposures are far apart."""
    if len(readings) < 2:
        return False
    first, second = readings[-2:]
    is_clear = all(0.003 < r.median_level < 0.8 * r.clip_level for r in (first, second))
    asked_stops = abs(math.log2(first.rung.gain / second.rung.gain))
    is_same = math.isclose(first.median_level, second.median_level, rel_tol=0.1)
    return is_clear and is_same and asked_stops > 1.5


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


def _shadow_level(reading: Reading, grain: Grain) -> float:
    """From the least averaging that lifts the shadows out of the noise."""
    for side, level in zip(POOLS, reading.shadow_levels, strict=True):
        samples = reading.samples_per_cell * side**2 if reading.is_linear else 1
        sigma = math.sqrt(grain.variance(level, reading.rung.boost) / samples)
        if level > _GOOD_SHADOW_SNR * sigma:
            return level
    # Black to all appearances: as dark as this probe could have told.
    return max(reading.shadow_levels[-1 if reading.is_linear else 0], sigma / 4)


def _grain(readings: Sequence[Reading]) -> Grain:
    first = readings[0]
    speed = (first.rung.exposure.iso or 100) / first.rung.boost / 100
    amplified = _BEFORE_AMPLIFIER_AT_ISO_100 * speed**2
    typical = Noise()
    if not first.is_linear:
        return Grain(typical.shot * speed, typical.floor * amplified, _CURVED_NOISE_LEVEL**2)
    blocks = [r.blocks for r in readings if r.blocks is not None and r.rung.boost == 1]
    clip_level = min(reading.clip_level for reading in readings)
    fitted = estimate_noise(blocks, clip_level, first.code_step) if blocks else typical
    unamplified = 1 - _BEFORE_AMPLIFIER_AT_ISO_100
    if fitted == typical:
        fitted = Noise(typical.shot * speed, typical.floor * (amplified + unamplified))
    share = amplified / (amplified + unamplified)
    return Grain(fitted.shot, fitted.floor * share, fitted.floor * (1 - share))
