"""The steps of a batch that concern one bracket. They may run in any order, on any machine.

`anchor` comes once, then `survey` for every bracket, then `plan.plan`, then `finish` for every one.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...config.errors import InputError
from ..io.outputs import parse_output
from ..io.read import read_radiance
from ..io.settings import OutputSettings
from ..io.write import write_outputs
from ..merge.bracket import Merged
from ..merge.loading import FrameSource
from ..process import checked_files
from ..recipe import Recipe
from ..report import Report
from ..stopwatch import Stopwatch
from .adjusting import write_adjusted
from .anchor import anchor_of, ceiling, consensus, merge_anchored, on_shared_scale
from .records import Adjustment, Anchor, Json, Survey
from .surveying import survey_of

_ANCHOR_BRACKETS = 5
_TRIES = 3


def anchor(brackets: Sequence[Sequence[FrameSource]], recipe: Recipe) -> Json:
    """What all brackets are to share, from a few that are spread over the run."""
    found: list[Anchor] = []
    count = min(len(brackets), _ANCHOR_BRACKETS)
    for part in range(count):
        start, stop = (k * len(brackets) // count for k in (part, part + 1))
        for k in range(start, stop)[:_TRIES]:
            try:
                # The patch was measured at the start.
                patch = None if found else recipe.patch
                found.append(anchor_of(brackets[k], recipe.model_copy(update={"patch": patch})))
                break
            except InputError:
                continue  # Its own survey will report it.
    return consensus(found).plain()


def survey(
    frames: Sequence[FrameSource],
    recipe: Recipe,
    shared: Mapping[str, Any],
    park: Path | None = None,
) -> Json:
    """Merge a bracket and describe it. With `park`, an EXR file keeps the radiance for `finish`."""
    held = Anchor.read(shared)
    merged = merge_anchored(frames, recipe, held, Stopwatch())
    if park is not None:
        rgb = merged.radiance.rgb
        write_outputs(
            [parse_output(f"exr:{park}")], merged.radiance, lambda _: rgb, OutputSettings()
        )
    return surveyed(merged, recipe, held)[0].plain()


def retone(earlier: Mapping[str, Any], recipe: Recipe, park: Path) -> Json:
    """The survey for other tone settings, or for stabilising, from the parked radiance."""
    old = Survey.read(earlier)
    assert old.report is not None
    merged = Merged(radiance=read_radiance(park), report=old.report)
    new = survey_of(on_shared_scale(merged, Anchor(calibration=old.calibration)).radiance, recipe)
    return old.model_copy(update={"statistics": new.statistics, "landmarks": new.landmarks}).plain()


def finish(
    frames: Sequence[FrameSource],
    outputs: Sequence[str | os.PathLike[str]],
    recipe: Recipe,
    shared: Mapping[str, Any],
    adjustment: Mapping[str, Any],
    park: Path | None = None,
) -> Report:
    """Write a bracket's outputs, or none. It is merged again unless `park` has all they need."""
    held, planned, stopwatch = Anchor.read(shared), Adjustment.read(adjustment), Stopwatch()
    files = checked_files(frames, outputs, recipe)
    merged = None
    if not (files.need_mosaic or files.depths or recipe.fusion or recipe.layered):
        merged = _parked(park, planned.report, stopwatch)
    merged = merged or merge_anchored(frames, recipe, held, stopwatch, files.need_mosaic)
    return write_adjusted(on_shared_scale(merged, held), planned, files, recipe, stopwatch)


def surveyed(merged: Merged, recipe: Recipe, held: Anchor) -> tuple[Survey, Merged]:
    """Put a bracket on the shared scale, in place, and describe it."""
    report = replace(merged.report, timings_s={})
    merged = on_shared_scale(merged, held)
    found = survey_of(merged.radiance, recipe, ceiling(report, held), merged.fused)
    return found.model_copy(update={"report": report, "calibration": held.calibration}), merged


def _parked(park: Path | None, report: Report | None, stopwatch: Stopwatch) -> Merged | None:
    if park is None or report is None:
        return None
    try:
        with stopwatch.stage("decode"):
            return Merged(radiance=read_radiance(park), report=report)
    except InputError:
        return None  # Missing or damaged: the frames can still be merged.
