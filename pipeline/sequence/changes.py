"""What changed from one frame to the next in the picture as a whole.

Flicker multiplies every cell alike, while a lamp, a car or a cloud changes some. So the change is
the one on which the most dependable cells agree.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from ...config.values import Model
from ..image import Doubles
from ..report import SequenceReport
from ..tonemap.operator import GRID
from .records import CD_M2_PER_UNIT, Cells, PerCell, Survey, rounded

MAGNIFIED = np.array([1.0, 2, 2, 40])
"""Light, red, blue and contrast: factors that make a visible change of each about as large."""
_FEWEST_CELLS = 4
_FINEST_EV = 0.002
_FIRST_SPREAD_EV = 0.02
_MEMORY = 0.8
_GAP_INTERVALS, _LEAST_GAP_S = 20, 600.0


class Change(NamedTuple):
    """In stops, flicker and real change together."""

    light: float = 0.0
    tint: tuple[float, float] = (0.0, 0.0)
    """Of red and blue against green, where the camera may have balanced each picture by itself."""
    contrast: float = 0.0
    """For each stop above the log-average, where a tone curve blurs the ratios of exposures."""
    falloff: tuple[float, float] = (0.0, 0.0)
    """Of the vignetting, where the aperture moved: coefficients of `falloff_terms`."""
    new_settings: bool = False
    cut: bool = False
    """Whether the frame has nothing to do with the last, as after a night without shooting."""

    @property
    def flickering(self) -> Doubles:
        """The parts that may be new in every frame, times `MAGNIFIED`."""
        return np.asarray(MAGNIFIED * [self.light, *self.tint, self.contrast])


class Watch(Model):
    """The last frame, and how each cell has lately behaved beside the rest."""

    cells: Cells
    settings: tuple[float | None, float | None, float | None]
    time_s: float | None
    interval_s: float | None = None
    trends: Annotated[list[float], PerCell]
    """Stops a frame: at dusk the sky fades while a lit street does not."""
    spreads: Annotated[list[float], PerCell]


def falloff_terms(x: Doubles, y: Doubles) -> Doubles:
    """radius² and radius⁴, less about their means, where the corners lie at radius 1."""
    squared = x**2 + y**2
    return np.array([squared - 1 / 3, squared**2 - 1 / 6])


def contrast_term(stops: Any, frame: SequenceReport) -> Any:
    """How far levels that are not yet corrected lie above the frame's log-average."""
    average = frame.brightness_ev - frame.correction_ev - math.log2(CD_M2_PER_UNIT)
    return np.clip(stops - average, -6, 6)


def follow(watch: Watch | None, survey: Survey) -> tuple[Change, Watch]:
    """The change since the last frame, and what to remember of this one."""
    frame, count = survey.frame, len(survey.cells)
    fresh = Watch(
        cells=survey.cells,
        settings=(frame.shutter_s, frame.iso, frame.f_number),
        time_s=survey.time_s,
        trends=[0.0] * count,
        spreads=[_FIRST_SPREAD_EV] * count,
    )
    if watch is None:
        return Change(cut=True), fresh
    steps = _stops(survey.cells) - _stops(watch.cells)
    seen = ~np.isnan(steps[:, 1])
    elapsed_s = abs(fresh.time_s - watch.time_s) if fresh.time_s and watch.time_s else None
    if seen.sum() < _FEWEST_CELLS or _is_gap(elapsed_s, watch.interval_s):
        return Change(cut=True), fresh

    trends, spreads = np.array(watch.trends), np.array(watch.spreads)
    design = np.zeros((4, count))
    design[0] = 1
    if not survey.linear:
        design[1] = contrast_term(_stops(survey.cells)[:, 1], frame)
    if frame.f_number != watch.settings[2] and seen.mean() > 0.5:
        design[2:] = _cell_terms(survey)
    design[:, ~seen] = 0
    fit, weight = _agreed((steps[:, 1] - trends)[seen], spreads[seen], design[:, seen])
    tint = [0.0, 0.0]
    if not survey.linear:
        colours = (steps[:, ::2] - steps[:, 1:2])[seen].T
        tint = [_agreed(c, 1 / np.sqrt(weight + 1e-9), design[:1, seen])[0][0] for c in colours]

    left = np.where(seen, steps[:, 1] - trends - fit @ design, 0)
    left = np.clip(left, -4 * spreads, 4 * spreads)
    trends = 0.97 * trends + (1 - _MEMORY) * left
    trends -= np.average(trends[seen], weights=weight)
    spreads = np.where(seen, np.sqrt(_MEMORY * spreads**2 + (1 - _MEMORY) * left**2), spreads)
    change = Change(
        light=float(fit[0]),
        tint=(float(tint[0]), float(tint[1])),
        contrast=float(fit[1]),
        falloff=(float(fit[2]), float(fit[3])),
        new_settings=fresh.settings != watch.settings,
    )
    learnt = {"trends": rounded(trends), "spreads": rounded(spreads.clip(_FINEST_EV, 1))}
    return change, fresh.model_copy(update={**learnt, "interval_s": elapsed_s})


def _is_gap(elapsed_s: float | None, interval_s: float | None) -> bool:
    if elapsed_s is None or interval_s is None:
        return False
    return elapsed_s > max(_GAP_INTERVALS * interval_s, _LEAST_GAP_S)


def _stops(cells: Cells) -> Doubles:
    return np.array([cell or (np.nan,) * 3 for cell in cells], float)


def _cell_terms(survey: Survey) -> Doubles:
    height, width = (survey.report.height, survey.report.width) if survey.report else GRID
    y, x = ((2 * np.arange(n) + 1) / n - 1 for n in GRID)
    diagonal = np.hypot(height, width)
    return falloff_terms(x * width / diagonal, y[:, None] * height / diagonal).reshape(2, -1)


def _agreed(values: Doubles, spreads: Doubles, design: Doubles) -> tuple[Doubles, Doubles]:
    """A robust fit of `design`, whose first row is constant, and each value's weight in it."""
    prior = 1 / spreads**2
    prior = np.minimum(prior, np.percentile(prior, 80))
    # The start is the value with the closest third of the cells around it: unlike the median, that
    # stays with an unlit part even when a lamp lights most of the picture, each part differently.
    reaches = np.quantile(np.abs(values[:, None] - values), 1 / 3, axis=1)
    fit = np.zeros(len(design))
    fit[0] = values[reaches.argmin()]
    ridge = np.diag([0.0] + [1e-4] * (len(design) - 1))
    for _ in range(5 * design.any(axis=1).sum()):
        left = values - fit @ design
        scale = max(2.5 * float(np.quantile(np.abs(left), 1 / 3)), _FINEST_EV)
        weight = prior / (1 + (left / (2 * scale)) ** 2) ** 2
        weighted = design * (weight / weight.sum())
        fit = np.linalg.solve(weighted @ design.T + ridge, weighted @ values).astype(float)
    return fit, weight
