"""Gives each shot its exposure, response and noise, from matches between neighbours."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..image import Doubles
from ..kernels import in_threads
from ..methods import RESPONSES
from ..recipe import Recipe
from .debevec import Prior, solve_steps
from .exposures import Steps, linear_step, reconcile, tagged_exposures
from .harmony import harmonised, hidden_light
from .matching import Matches, by_place, by_rank, summarised
from .noise import noise_of_curve
from .response import Response, as_table, prior_of
from .shot import Shot

_RECOVERED = ("debevec", "robertson")


def rough(shots: Sequence[Shot], recipe: Recipe, stored: Doubles | None) -> list[Shot]:
    """A first answer from the histograms, good enough to align with."""
    pairs = [by_rank(dark, bright) for dark, bright in pairwise(shots)]
    name = recipe.weights_and_response[1]
    return _solve(shots, pairs, recipe, "debevec" if name in _RECOVERED else name, stored)[0]


def refined(
    shots: Sequence[Shot], reference: int, recipe: Recipe, stored: Doubles | None
) -> tuple[list[Shot], Steps]:
    """The final answer, from aligned frames, with exposures relative to the reference's."""
    reduce: Callable[[Matches], Matches] = (lambda m: m) if shots[0].frame.linear else summarised
    pairs = in_threads(lambda pair: reduce(by_place(*pair)), pairwise(shots))
    method = recipe.weights_and_response[1]
    shots, steps = _solve(shots, pairs, recipe, method, stored)
    shots = [replace(shot, exposure=shot.exposure / shots[reference].exposure) for shot in shots]
    if (
        shots[0].response is not None
        and stored is None
        and method == "debevec"
        and recipe.refine_exposures
    ):
        shots = harmonised(shots, pairs, reference)
    return shots, steps


def _solve(
    shots: Sequence[Shot],
    pairs: Sequence[Matches],
    recipe: Recipe,
    method: str,
    stored: Doubles | None,
) -> tuple[list[Shot], Steps]:
    response: Response = RESPONSES[method].load() if stored is None else lambda *_: stored
    linear = shots[0].frame.linear
    steps = _steps(
        shots, pairs, recipe, None if linear or method in _RECOVERED else response, stored
    )
    exposures = np.exp(np.concatenate([[0], np.cumsum(steps.values)]))
    shots = [replace(s, exposure=float(e)) for s, e in zip(shots, exposures, strict=True)]
    if not linear:
        table = as_table(response(shots, pairs), shots[-1])
        shots = [replace(shot, response=table) for shot in shots]
        noise = noise_of_curve(table, hidden_light(shots))
        shots = [replace(shot, noise=noise) for shot in shots]
    return shots, steps


def _steps(
    shots: Sequence[Shot],
    pairs: Sequence[Matches],
    recipe: Recipe,
    assumed: Response | None,
    stored: Doubles | None,
) -> Steps:
    exposures = tagged_exposures([shot.frame.metadata for shot in shots])
    tagged = None if exposures is None else np.diff(np.log(exposures))
    if not pairs or (tagged is not None and not recipe.refine_exposures):
        values = np.zeros(0) if tagged is None else tagged
        return Steps(values, np.zeros(len(pairs), bool), "tags")
    insist = recipe.times is not None
    if shots[0].frame.linear:
        measured = [linear_step(m, *pair) for m, pair in zip(pairs, pairwise(shots), strict=True)]
        return reconcile(tagged, *np.transpose(measured), absolute=True, insist=insist)
    prior = prior_of(shots)
    known = stored if assumed is None or stored is not None else assumed(shots, pairs)
    if known is not None:
        prior = Prior(known[len(known) // 2], np.zeros_like(prior.fog))
    # A curve that was only assumed must not overrule the tags; one that was measured may.
    return reconcile(tagged, *solve_steps(pairs, prior), absolute=stored is not None, insist=insist)
