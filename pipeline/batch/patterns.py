"""Patterns of exposure: offsets from a set's first frame, in sixths of a stop."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby, pairwise

UNITS_PER_EV = 6
_SAME_UNITS = 1
"""Labels are rounded: 1/60 and 1/125 are a little more than a stop apart."""
COARSE_UNITS = 4
RAMP_UNITS = 7
"""The most that a ramp moves between sets that follow each other at once."""


@lru_cache(maxsize=4096)
def plausibility(offsets: tuple[int, ...], quick: bool) -> float:
    """How much a pattern of exposures looks like one that a person or a camera would choose."""
    runs = [(value, len(list(same))) for value, same in groupby(offsets)]
    values = [value for value, _ in runs]
    ladder = sorted(set(values))
    steps = sorted(b - a for a, b in pairwise(ladder))
    if not steps or ladder[-1] - ladder[0] < COARSE_UNITS:
        return -math.inf
    step, repeats = steps[len(steps) // 2], len(offsets) - len(values)
    usual = _in_usual_order(values)
    # Small steps at a slow pace are a timelapse of single frames that follows the light.
    if step < COARSE_UNITS and (repeats or len(offsets) > 9 or not quick or not usual):
        return -math.inf
    uneven = sum(abs(each - step) > max(_SAME_UNITS, step / 4) for each in steps)
    score = -2.0 + (1.2 * (len(steps) - 1) - 1.2 * uneven) - 5.0 * (len(values) - len(ladder))
    score += 1.2 * (len(steps) - 1) if usual else 0.3 * (len(steps) - 2)
    if len({count for _, count in runs}) == 1:
        return score + 0.3 * repeats - 1.0 * bool(repeats)
    return score - 1.5 * repeats


def _in_usual_order(values: Sequence[int]) -> bool:
    """Rising, falling, or the middle first and then the rest in turn or outwards."""
    ordered = sorted(values)
    if values in (ordered, ordered[::-1]):
        return True
    middle = ordered[(len(values) - 1) // 2 : len(values) // 2 + 1]
    return values[0] in middle and rest_in_order(values)


def rest_in_order(values: Sequence[int]) -> bool:
    rest = list(values[1:])
    distances = [abs(value - values[0]) for value in rest]
    outwards = all(a <= b + _SAME_UNITS for a, b in pairwise(distances))
    return outwards or rest in (sorted(rest), sorted(rest, reverse=True))


def alike(a: Sequence[int], b: Sequence[int]) -> bool:
    return all(abs(x - y) <= _SAME_UNITS for x, y in zip(a, b, strict=True))


@lru_cache(maxsize=4096)
def repeats_itself(offsets: tuple[int, ...]) -> bool:
    """Whether a pattern is several shorter ones, as in a ramp; then its echo proves nothing."""
    steps = [b - a for a, b in pairwise(offsets)]
    if len({step > 0 for step in steps if step}) < 2:
        return False
    return any(
        len(offsets) % period == 0
        and all(
            alike(steps[: period - 1], steps[k : k + period - 1])
            and abs(offsets[k] - offsets[k - period]) <= RAMP_UNITS
            for k in range(period, len(offsets), period)
        )
        for period in range(2, len(offsets) // 2 + 1)
    )
