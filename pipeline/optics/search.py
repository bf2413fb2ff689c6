"""The search for a binary mask: a genetic algorithm, then a walk from its best results."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..kernels import in_threads
from .criterion import Criterion
from .masks import Cells, islands
from .priors import Prior
from .settings import CriterionSettings, SearchSettings

_ROUGH, _FINE = 1.3, 2.5  # Frequencies for each pixel of blur.
_WALKS = 8
_WALK_STEPS = 120
_BARRED_STEPS = 9


def design_mask(
    search: SearchSettings,
    settings: CriterionSettings,
    prior: Prior,
    progress: Callable[[str], None] = lambda _stage: None,
) -> Cells:
    """The best mask found. Equal arguments give the same mask."""
    random = np.random.default_rng(search.seed)
    masks = random.random((search.population, search.size, search.size)) < 0.5
    masks = _allowed(masks, search, random)
    for generation in range(1, search.generations + 1):
        progress(f"generation {generation} of {search.generations}")
        rough = Criterion(settings, prior, search.size, _ROUGH, random)
        errors = np.concatenate(in_threads(rough, np.array_split(masks, 2)))
        masks = masks[np.argsort(errors, kind="stable")[: search.survivors]]
        if generation < search.generations:
            children = _allowed(_children(masks, search, random), search, random)
            masks = np.concatenate([masks, children])
    masks = masks[np.argsort(Criterion(settings, prior, search.size, _FINE)(masks))[:_WALKS]]
    if search.polish:
        progress("polishing")
        walks = [(mask, Criterion(settings, prior, search.size, _FINE, random)) for mask in masks]
        masks = np.array(in_threads(lambda walk: _walk(*walk, search), walks))
    return np.asarray(masks[Criterion(settings, prior, search.size)(masks).argmin()])


def _children(parents: Cells, search: SearchSettings, random: np.random.Generator) -> Cells:
    """Random pairs swap cells by the chance of crossover; cells then flip by that of mutation."""
    count = search.population - len(parents)
    first, second = parents[random.integers(len(parents), size=(2, math.ceil(count / 2)))]
    swapped = (first ^ second) & (random.random(first.shape) < search.crossover)
    children = np.concatenate([first ^ swapped, second ^ swapped])[:count]
    return np.asarray(children ^ (random.random(children.shape) < search.mutation))


def _least_open(search: SearchSettings) -> int:
    return max(math.ceil(search.min_transmission * search.size**2 - 1e-9), 1)


def _allowed(masks: Cells, search: SearchSettings, random: np.random.Generator) -> Cells:
    """Open random cells of masks that pass too little light, then any that would fall out."""
    flat = masks.reshape(len(masks), -1).copy()
    dark = flat.sum(axis=1) < _least_open(search)
    order = np.argsort(random.random(flat[dark].shape) - flat[dark], axis=1)
    flat[np.flatnonzero(dark)[:, None], order[:, : _least_open(search)]] = True
    masks = flat.reshape(masks.shape)
    return masks | islands(masks) if search.connected else masks


def _walk(mask: Cells, criterion: Criterion, search: SearchSettings) -> Cells:
    """Tabu search: always flip the best cell that was not just flipped, and keep the best mask.

    Mutation changes several cells of every child, so the genetic search stops short of a minimum.
    """
    flips = np.eye(mask.size, dtype=bool).reshape(-1, *mask.shape)
    free_at: NDArray[np.int64] = np.zeros(mask.size, np.int64)
    best, least = mask, criterion(mask[None])[0]
    for step in range(_WALK_STEPS):
        neighbours = mask ^ flips
        allowed = neighbours.sum(axis=(1, 2)) >= _least_open(search)
        if search.connected:
            allowed &= ~islands(neighbours).any(axis=(1, 2))
        errors = np.full(mask.size, np.inf)
        errors[allowed] = criterion(neighbours[allowed])
        errors[(free_at > step) & (errors >= least)] = np.inf
        cell = errors.argmin()
        if errors[cell] == np.inf:
            break
        mask, free_at[cell] = neighbours[cell], step + _BARRED_STEPS
        if errors[cell] < least:
            best, least = mask, errors[cell]
    return best
