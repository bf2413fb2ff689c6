"""Relative exposures: from the tags, checked and refined against the pixels.

A *step* is the natural logarithm of the exposure ratio between neighbouring frames.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..image import Doubles, Metadata
from .matching import Matches, weighted_median
from .shot import Shot

EV = float(np.log(2))
_TAG_ERROR = 0.12 * EV
"""Shutters and irises are about this far from their labels."""
_PLAINLY_WRONG = 0.6 * EV
_GAMMA_RANGE = (0.38, 2.7)
"""How a real curve's contrast may differ from sRGB's; a linear TIFF has 2.2 times less."""

Source = Literal["tags", "pixels"]


@dataclass(frozen=True)
class Steps:
    """The steps between neighbours, and which of them the pixels showed to be mislabelled."""

    values: Doubles
    contradicted: np.ndarray
    source: Source


def tagged_exposures(tags: Sequence[Metadata]) -> Doubles | None:
    """Time × ISO / f-number². A setting that some frame lacks counts as constant."""
    if any(tag.shutter_s is None for tag in tags):
        return None
    exposures = np.array([tag.shutter_s for tag in tags], float)
    for values, power in (([t.iso for t in tags], 1), ([t.f_number for t in tags], -2)):
        if None not in values:
            exposures *= np.array(values, float) ** power
    return exposures


def linear_step(matches: Matches, dark: Shot, bright: Shot) -> tuple[float, float]:
    """The step between two linear frames and its standard error, infinite if they cannot tell."""
    low, high, weight = (a.ravel() for a in (matches.dark, matches.bright, matches.weight))
    # The top of the range is what a wrong black level disturbs least; the very top is selected by
    # its noise.
    lit = (weight > 0) & (high > 12 * np.sqrt(bright.noise.floor)) & (high < 0.9 * bright.clip)
    lit &= high + low > 0
    if lit.sum() < 6:
        return 0.0, np.inf
    low, high, weight = low[lit], high[lit], weight[lit] * high[lit]
    off = low / high - (middle := weighted_median(low / high, weight))
    spread = 1.48 * weighted_median(np.abs(off), weight) + 1e-4 * abs(middle)
    weight = weight * (np.abs(off) <= 3 * spread)
    if low @ weight < np.sqrt(dark.noise.floor) * weight.sum():
        return 0.0, np.inf
    count = min(weight.sum() ** 2 / (weight @ weight), 400)
    ratio = (high @ weight) / (low @ weight)
    return float(np.log(ratio)), float(spread * ratio / np.sqrt(count))


def reconcile(
    tagged: Doubles | None, measured: Doubles, error: Doubles, *, absolute: bool, insist: bool
) -> Steps:
    """Combine the steps that the tags give with those that were measured.

    Unless they are `absolute`, measured steps are known up to a common factor, which the tags then
    set. With `insist`, the tags are the user's word: they are refined, but never overruled.
    """
    known = error < 0.25 * EV
    factor = 1.0 if absolute or tagged is None else _common_factor(tagged[known], measured[known])
    if tagged is None or (factor is None and not insist):
        typical = float(np.median(measured[known])) if known.any() else EV
        guessed = np.where(np.isfinite(error), measured, max(typical, EV))
        return Steps(guessed, np.full(len(measured), tagged is not None), "pixels")
    if factor is None:
        return Steps(tagged, known, "tags")
    gap = np.where(known, factor * measured - tagged, 0)
    contradicted = np.abs(gap) > _PLAINLY_WRONG + 3 * np.where(known, error, 0)
    belief = _TAG_ERROR**2 / (_TAG_ERROR**2 + (factor * error) ** 2)
    steps = tagged + gap * np.where(contradicted, float(not insist), belief)
    overruled = not insist and contradicted.sum() > known.sum() / 2
    return Steps(steps, contradicted, "pixels" if overruled else "tags")


def _common_factor(tagged: Doubles, measured: Doubles) -> float | None:
    """The factor that takes measured steps to most of the tagged ones, if there is a likely one."""
    apart = measured > 0.2 * EV
    if not apart.any():
        return 1.0
    tagged, measured = tagged[apart], measured[apart]
    # Each step proposes a factor; of those that most steps accept, the least surprising wins.
    likely = [f for f in tagged / measured if _GAMMA_RANGE[0] < f < _GAMMA_RANGE[1]]
    if not likely:
        return None
    agreeing = {f: np.abs(f * measured - tagged) < _PLAINLY_WRONG for f in likely}
    agree = agreeing[max(likely, key=lambda f: (agreeing[f].sum(), -abs(np.log(f))))]
    if agree.mean() < 0.5:
        return None
    # Each frame's tag has its own error, so the line goes through the frames, not the steps.
    found, claimed = (np.cumsum([0, *steps[agree]]) for steps in (measured, tagged))
    return float(np.polyfit(found, claimed, 1)[0])
