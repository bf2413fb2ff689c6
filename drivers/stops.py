"""The grid of stops behind a camera's rounded labels."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

# The worst usual label, 0.3 s in half stops, lies 0.24 stop from its place on the grid.
_LABEL_ERROR_STOPS = 0.25
# 15 min stands for 1024 s, 0.19 stop away; no label of a third or a half comes that near.
_WHOLE_STOP_ERROR = 0.2


def nearest(offered: Sequence[float], value: float) -> float:
    """The offered value that is fewest stops from `value`."""
    return min(offered, key=lambda choice: abs(math.log2(choice / value)))


@lru_cache(maxsize=16)
def true_times_s(labels_s: tuple[float, ...]) -> tuple[float, ...]:
    """The times that an ascending list of labels stands for: 2^(k/3) or 2^(k/2) seconds.

    One label does not tell (10 is 10.1 s in thirds and 11.3 s in halves), so the spacing of the
    whole list picks the grid. Labels that crowd one step, as in a list that mixes both grids or
    holds a flash speed, take the nearest step of either.
    """
    stops = [math.log2(label) for label in labels_s]
    gaps = sorted(b - a for a, b in pairwise(stops))
    middle = gaps[len(gaps) // 4 : len(gaps) - len(gaps) // 4] or [1.0]
    per_stop = 2 if 0.42 < sum(middle) / len(middle) < 0.6 else 3
    steps = [round(stop * per_stop) for stop in stops]
    times_s = []
    for stop, step in zip(stops, steps, strict=True):
        on_grid = step / per_stop
        if abs(stop - round(stop)) < _WHOLE_STOP_ERROR:
            on_grid = round(stop)
        elif steps.count(step) > 1:
            on_grid = min(round(stop * 3) / 3, round(stop * 2) / 2, key=lambda s: abs(s - stop))
        times_s.append(2 ** (on_grid if abs(on_grid - stop) < _LABEL_ERROR_STOPS else stop))
    return tuple(times_s)
