"""From the surveys of a whole sequence to each frame's adjustment, looking both ways. Pure."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice, pairwise, tee
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..image import Doubles
from ..recipe import Recipe
from ..report import SequenceReport
from . import tones
from .changes import MAGNIFIED, follow
from .drift import with_drift
from .flicker import light_of, stiff_curve
from .records import Adjustment, Json, Numbers, Survey, rounded
from .settings import SequenceSettings
from .stabilise import Track, framed, numbers, tracked

_FALLOFF_STIFFNESS = 6.0**4
# A row of the table of changes: six levels, two flags and a motion.
_LEVELS, _NEW_SETTINGS, _CUT, _MOTION, _COLUMNS = slice(0, 6), 6, 7, slice(8, 14), 14


def plan(surveys: Iterable[Mapping[str, Any]], recipe: Recipe) -> Iterator[Json]:
    """Yield an adjustment for each survey. `surveys` is read twice, in order, and may be lazy."""
    if isinstance(surveys, Iterator):
        raise TypeError("the surveys are read twice, which an iterator does not allow")
    table = _table(map(Survey.read, surveys), recipe.sequence)
    remaining = map(Survey.read, surveys)
    for start, stop in pairwise([*np.flatnonzero(table[:, _CUT]), len(table)]):
        for adjustment in _scene(islice(remaining, stop - start), table[start:stop], recipe):
            yield adjustment.plain()


def corrected(frame: SequenceReport, by: ArrayLike, motion: Doubles | None) -> SequenceReport:
    """A frame's record with its corrections: of a change's `flickering`, then of its falloff."""
    light, red, blue, contrast, second, fourth = rounded(np.divide(by, [*MAGNIFIED, 1, 1]))
    return replace(
        frame,
        brightness_ev=rounded(frame.brightness_ev + light),
        correction_ev=light,
        tint_ev=(red, blue),
        contrast_ev=contrast,
        falloff_ev=(second, fourth),
        motion=None if motion is None else numbers(motion),
    )


def _table(surveys: Iterable[Survey], settings: SequenceSettings) -> Doubles:
    rows, watch, shape = array("d"), None, (1, 1)
    track: Track | None = None
    for survey in surveys:
        change, watch = follow(watch, survey)
        if settings.stabilise and survey.landmarks and survey.report:
            track = tracked(track, survey.landmarks)
            shape = survey.report.height, survey.report.width
        rows.extend((*change.flickering, *change.falloff, change.new_settings, change.cut))
        rows.extend((track or Track(key="")).motion)
    table = np.array(rows).reshape(-1, _COLUMNS)
    if track is not None:
        table[:, _MOTION] = framed(table[:, _MOTION], shape, settings.margin)
    return table


def _scene(surveys: Iterable[Survey], table: Doubles, recipe: Recipe) -> Iterator[Adjustment]:
    """Plan the frames between two cuts."""
    settings, levels = recipe.sequence, table[:, _LEVELS].cumsum(axis=0)
    corrections = np.zeros_like(levels)
    if settings.deflicker:
        new_settings = table[:, _NEW_SETTINGS] > 0
        steady = [light_of(series, new_settings, settings.flicker_ev) for series in levels.T[:4]]
        steady += [stiff_curve(series, _FALLOFF_STIFFNESS) for series in levels.T[4:]]
        corrections = np.transpose(steady) - levels
    light = levels[:, 0] + corrections[:, 0]
    lags = tones.lags_of(light, settings.smoothing)
    ahead, here = tee(_relative(surveys, levels[:, 0], recipe))
    means = tones.averaged((own for _, own in ahead), settings.smoothing)
    for k, (statistics, (survey, own)) in enumerate(zip(means, here, strict=True)):
        motion = table[k, _MOTION] if settings.stabilise else None
        yield Adjustment(
            frame=corrected(survey.frame, corrections[k], motion),
            statistics=tones.final(statistics, own, light[k], lags[k], recipe),
            report=survey.report,
        )


def _relative(
    surveys: Iterable[Survey], lights: Doubles, recipe: Recipe
) -> Iterator[tuple[Survey, Numbers]]:
    drift = None
    for survey, light in zip(surveys, lights.tolist(), strict=True):
        own, drift = with_drift(tones.relative(survey, light, recipe), survey.cells, light, drift)
        yield survey, own
