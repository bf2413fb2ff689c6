"""Everything that is decided about a bracket before its pixels are combined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...config.errors import InputError
from ..calibration.files import ResponseFile, load
from ..image import Doubles
from ..methods import ALIGNERS
from ..recipe import Recipe
from ..spill import give_back_memory
from ..stopwatch import Stopwatch
from . import radiometry
from .exposures import Steps, tagged_exposures
from .ghosts import distrust_motion
from .levels import brightness
from .loading import FrameSource, load_shots
from .registration import register
from .shot import Shot


@dataclass(frozen=True)
class Bracket:
    """Shots, darkest first, that are ready to be combined."""

    shots: list[Shot]
    reference: Shot
    steps: Steps
    warnings: list[str]


def analyse(
    sources: Sequence[FrameSource],
    recipe: Recipe,
    stopwatch: Stopwatch,
    shared_curves: Doubles | None = None,
    white_balance: Doubles | None = None,
) -> Bracket:
    """Read the frames, and find their exposures, response, motion and ghosts.

    A sequence gives its own response, for pictures, and its own white balance, for RAW files.
    """
    with stopwatch.stage("decode"):
        curves = _stored_response(recipe)
        shots, warnings = load_shots(sources, recipe)
        if recipe.layers and recipe.layers.apertures:
            shots = _with_apertures(shots, recipe.layers.apertures, len(sources))
        if recipe.times is not None and _runs_backwards(shots):
            shots = [_with_reciprocal_time(shot) for shot in shots]
            warnings.append(
                "the times fall as the frames get brighter, "
                "so they were read as reciprocals (250 as 1/250)"
            )
        if curves is not None and shots[0].frame.linear:
            raise InputError(f"{shots[0].frame.name} is linear already; it takes no response file")
        if curves is None and not shots[0].frame.linear:
            curves = shared_curves
        if white_balance is not None:
            shots = [_with_balance(shot, white_balance) for shot in shots]
    with stopwatch.stage("align"):
        shots = sorted(radiometry.rough(shots, recipe, curves), key=_exposure_then_place)
        reference = _reference(shots, recipe.reference)
        shots, unaligned = register(shots, reference, ALIGNERS[recipe.align].load())
        if any(shot.moved for shot in shots):
            warnings += [
                f"{s.frame.name}: too dark or clipped to align; took its neighbour's motion"
                for s in unaligned
            ]
    with stopwatch.stage("calibrate"):
        shots, steps = radiometry.refined(shots, reference, recipe, curves)
        warnings += _exposure_warnings(shots, steps, insist=recipe.times is not None)
    # Across apertures, a change of blur would be taken for motion.
    if recipe.deghost != "off" and not recipe.layered:
        with stopwatch.stage("deghost"):
            shots = distrust_motion(shots, reference)
    give_back_memory()
    return Bracket(shots, shots[reference], steps, warnings)


def _runs_backwards(shots: Sequence[Shot]) -> bool:
    """Whether every brighter frame claims less exposure, as when times are copied from a dial."""
    tagged = tagged_exposures([shot.frame.metadata for shot in shots])
    scores = [brightness(shot.levels) for shot in shots]
    differ = scores[-1] > 1.2 * abs(scores[0])
    return tagged is not None and differ and bool((np.diff(tagged) < 0).all())


def _with_reciprocal_time(shot: Shot) -> Shot:
    tags = shot.frame.metadata
    tags = replace(tags, shutter_s=1 / (tags.shutter_s or 1))
    return replace(shot, frame=replace(shot.frame, metadata=tags))


def _with_balance(shot: Shot, gains: Doubles) -> Shot:
    if shot.frame.colour is None:
        return shot
    colour = replace(shot.frame.colour, white_balance=gains)
    return replace(shot, frame=replace(shot.frame, colour=colour))


def _with_apertures(shots: Sequence[Shot], f_numbers: Sequence[float], count: int) -> list[Shot]:
    if len(f_numbers) != count:
        raise InputError(f"{len(f_numbers)} apertures for {count} frames; give one for each")
    tags = [replace(shot.frame.metadata, f_number=f_numbers[shot.place]) for shot in shots]
    return [
        replace(s, frame=replace(s.frame, metadata=t)) for s, t in zip(shots, tags, strict=True)
    ]


def _exposure_then_place(shot: Shot) -> tuple[float, float]:
    # Repeats of one exposure differ only by noise, which must not pick the reference.
    return round(float(np.log2(shot.exposure)) * 6), shot.place


def _stored_response(recipe: Recipe) -> Doubles | None:
    if recipe.response_file is None:
        return None
    curves = load(recipe.response_file, ResponseFile).curves
    if len({len(curve) for curve in curves}) > 1 or any(c[-1] <= c[0] for c in curves):
        raise InputError(f"{recipe.response_file}: the curves must have one length, and rise")
    return np.array(curves)


def _reference(shots: Sequence[Shot], wanted: int | str | None) -> int:
    """The position in `shots` of the frame that was asked for, else of the middle exposure."""
    if wanted is None:
        return (len(shots) - 1) // 2
    paths, text = [Path(shot.frame.name) for shot in shots], str(wanted)
    for matches in (
        [isinstance(wanted, str) and path.resolve() == Path(text).resolve() for path in paths],
        [path.name == text for path in paths],
        [str(shot.place + 1) == text for shot in shots],
    ):
        if sum(matches) == 1:
            return matches.index(True)
    raise InputError(
        f"reference {wanted!r} is not one of the frames in use; "
        "give a frame's file name, or its place counting from 1"
    )


def _exposure_warnings(shots: Sequence[Shot], steps: Steps, *, insist: bool) -> list[str]:
    if len(shots) == 1:
        return []
    if steps.source == "pixels":
        untagged = tagged_exposures([shot.frame.metadata for shot in shots]) is None
        cause = (
            "not every frame has an exposure time" if untagged else "the exposure tags are wrong"
        )
        return [f"{cause}; exposures were estimated from the pixels (give --times to set them)"]
    outcome = "the times were kept as given" if insist else "it was estimated from the pixels"
    return [
        f"{shots[k].frame.name} and {shots[k + 1].frame.name}: the pixels contradict their "
        f"exposure ratio; {outcome}"
        for k in np.flatnonzero(steps.contradicted).tolist()
    ]
