"""Operators that solve for all pixels at once let a change in one place move all the others.

No statistic holds that. So what the solution did where the scene stayed the same is summed up as
its drift, which is then smoothed over time like a statistic, and the difference put back.
"""

from typing import Annotated

import numpy as np
from scipy.ndimage import gaussian_filter, minimum_filter

from ...config.values import Model
from ..image import Doubles
from ..tonemap.operator import GRID
from .records import Cells, Numbers, PerCell, rounded

_SAME_EV = 0.02
_REACHES_CELLS = (8, 3, 1.2)


class Drift(Model):
    """The last frame, relative to its light, and the drift up to it. All are in stops."""

    scene: Annotated[list[float | None], PerCell]
    solved: Annotated[list[float], PerCell]
    total: Annotated[list[float], PerCell]


def with_drift(
    statistics: Numbers, cells: Cells, light: float, before: Drift | None
) -> tuple[Numbers, Drift | None]:
    """Relative statistics with the drift so far in place of the solution, if they have one."""
    if "solved" not in statistics:
        return statistics, None
    scene = [None if cell is None else round(cell[1] - light, 4) for cell in cells]
    solved, total = np.array(statistics["solved"]), np.zeros(len(cells))
    if before is not None:
        changed = np.abs(np.array(scene, float) - np.array(before.scene, float)).reshape(GRID)
        same = np.nan_to_num(1 / (1 + (changed / _SAME_EV) ** 4))
        # Beside a change, the solution has good reason to move.
        same *= minimum_filter(np.where(np.isnan(changed), 1, same), 3) ** 0.25
        total = before.total + _spread((solved - before.solved).reshape(GRID), same).ravel()
    rest = {name: value for name, value in statistics.items() if name != "solved"}
    drift = Drift(scene=scene, solved=rounded(solved), total=rounded(total))
    return {**rest, "drift": drift.total}, drift


def _spread(values: Doubles, weight: Doubles) -> Doubles:
    """A smooth plane through the values that have weight."""
    plane = np.zeros(GRID)
    for reach in _REACHES_CELLS:
        left, known = (gaussian_filter(p, reach) for p in ((values - plane) * weight, weight))
        plane += left / (known + 0.05)
    return plane
