"""A timelapse as it is shot: each bracket is steadied by those before it."""

import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ..merge.loading import FrameSource
from ..process import checked_files
from ..recipe import Recipe
from ..report import Report
from ..stopwatch import Progress, Stopwatch
from . import tones
from .adjusting import write_adjusted
from .anchor import anchor_of, merge_anchored
from .changes import Change, Watch, follow
from .drift import Drift, with_drift
from .follower import Follower
from .log import record_of
from .plan import corrected
from .records import Adjustment, Anchor, Json, Record, Survey
from .stabilise import Track, matrix, tracked
from .steps import surveyed

_FALLOFF_SHARE = 0.12


class State(Record):
    """All that the next bracket needs to know of the earlier ones."""

    anchor: Anchor
    watch: Watch
    followers: Annotated[list[Follower], Field(min_length=4, max_length=4)]
    """One for each part of `Change.flickering`."""
    falloff: Annotated[list[tuple[float, float]], Field(min_length=3, max_length=3)]
    """The correction that is left of past changes of vignetting, through three lags in a row."""
    light: float
    """The sum of all changes, flicker included."""
    operator: str
    adaptation: tones.Adaptation
    drift: Drift | None = None
    track: Track | None = None
    last: Adjustment


def process_next(
    frames: Sequence[FrameSource],
    outputs: Sequence[str | os.PathLike[str]],
    recipe: Recipe,
    state: Mapping[str, Any] | None,
    progress: Progress | None = None,
) -> tuple[Report, Json]:
    """Process a run's next bracket. `state` is None for its first, then what the last call gave."""
    before, stopwatch = None if state is None else State.read(state), Stopwatch(progress)
    files = checked_files(frames, outputs, recipe)
    anchor = before.anchor if before else anchor_of(frames, recipe)
    merged = merge_anchored(frames, recipe, anchor, stopwatch, files.need_mosaic)
    with stopwatch.stage("steady"):
        survey, merged = surveyed(merged, recipe, anchor)
        after = advanced(before, survey, recipe, anchor)
    return write_adjusted(merged, after.last, files, recipe, stopwatch), after.plain()


def process_again(
    frames: Sequence[FrameSource],
    outputs: Sequence[str | os.PathLike[str]],
    recipe: Recipe,
    state: Mapping[str, Any],
    record: Mapping[str, Any],
    progress: Progress | None = None,
) -> Report:
    """Redo one bracket out of turn, with the corrections in its `record` but its own tones."""
    anchor, stopwatch = State.read(state).anchor, Stopwatch(progress)
    frame = record_of(record, "the bracket's record")
    files = checked_files(frames, outputs, recipe)
    merged = merge_anchored(frames, recipe, anchor, stopwatch, files.need_mosaic)
    survey, merged = surveyed(merged, recipe, anchor)
    statistics = tones.final(tones.relative(survey, 0, recipe), {}, frame.correction_ev, 0, recipe)
    adjustment = Adjustment(frame=frame, statistics=statistics)
    return write_adjusted(merged, adjustment, files, recipe, stopwatch)


def advanced(before: State | None, survey: Survey, recipe: Recipe, anchor: Anchor) -> State:
    """The state after one more frame; its `last` is that frame's adjustment. Pure."""
    settings = recipe.sequence
    operator = "fusion" if recipe.fusion else recipe.tonemap.operator
    change, watch = follow(before.watch if before else None, survey)
    if before and before.operator == operator and _same_frame(before.watch, watch):
        return before
    track = None
    if settings.stabilise and survey.landmarks:
        track = tracked(before.track if before else None, survey.landmarks)
    if change.cut:
        before = None

    followers, falloff = _deflickered(before if settings.deflicker else None, change, recipe)
    corrections = [*(follower.correction for follower in followers), *falloff[-1]]
    light = (before.light if before else 0) + change.light
    drift = before.drift if before and before.operator == operator else None
    own, drift = with_drift(tones.relative(survey, light, recipe), survey.cells, light, drift)
    adaptation = tones.Adaptation.at(own)
    if before and before.operator == operator:
        step = change.light + corrections[0] - before.followers[0].correction
        adaptation = before.adaptation.after(own, step, settings.smoothing)

    share = 1 - 2 * settings.margin
    motion = matrix(track.motion) @ np.diag([share, share, 1]) if track else None
    shown = tones.final(
        adaptation.stages[-1], own, light + corrections[0], adaptation.lag_ev, recipe
    )
    return State(
        anchor=anchor,
        watch=watch,
        followers=followers,
        falloff=falloff,
        light=light,
        operator=operator,
        adaptation=adaptation,
        drift=drift,
        track=track,
        last=Adjustment(
            frame=corrected(survey.frame, corrections, motion),
            statistics=shown,
        ),
    )


def _same_frame(first: Watch, second: Watch) -> bool:
    return first.time_s == second.time_s and first.cells == second.cells


def _deflickered(
    before: State | None, change: Change, recipe: Recipe
) -> tuple[list[Follower], list[tuple[float, float]]]:
    if before is None:
        return [Follower()] * 4, [(0.0, 0.0)] * 3
    followers = [
        follower.after(step, change.new_settings, recipe.sequence.flicker_ev)
        for follower, step in zip(before.followers, change.flickering.tolist(), strict=True)
    ]
    falloff, goal = [], np.zeros(2)
    for stage in before.falloff:
        goal = _FALLOFF_SHARE * goal + (1 - _FALLOFF_SHARE) * np.subtract(stage, change.falloff)
        falloff.append((float(goal[0]), float(goal[1])))
    return followers, falloff
