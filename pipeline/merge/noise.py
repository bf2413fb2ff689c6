"""How noisy light is, and how to tell that from the frames themselves."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..decode.frame import Frame
from ..image import Doubles, Floats
from ..spill import borrowed

_BLOCKS_A_SIDE = 36
_BLOCK = 10
_QUIET_QUANTILE = 0.25
_QUIET_SHARE = 0.76
"""That quantile of the blocks' variances over the true one, for white Gaussian noise."""
_CODE_ERROR = 1.5 / 255
"""What rounding and compression leave of a tone-curved level."""


@dataclass(frozen=True)
class Noise:
    """The variance of light is `shot * light + floor`. The defaults suit a sensor at base ISO."""

    shot: float = 4e-5
    floor: float = 4e-8


def block_statistics(frame: Frame) -> Doubles:
    """(3, n): mean, peak and fine-grained variance of small blocks of one colour."""
    cell = frame.cell
    y0, x0, plane = np.argwhere(cell == cell.max() // 2)[0]
    # Neighbours in a demosaiced frame share their noise.
    step = max(len(cell), 2)
    sites = frame.codes[y0::step, x0::step, plane].shape
    if min(sites) < _BLOCK:
        return np.empty((3, 0))
    y, x = (
        np.linspace(0, n - _BLOCK, min(_BLOCKS_A_SIDE, n // 5)).astype(int)[:, None] + range(_BLOCK)
        for n in sites
    )
    with borrowed(frame.codes) as codes:
        blocks = codes[y0 + step * y[:, None, :, None], x0 + step * x[None, :, None, :], plane]
    black = np.broadcast_to(frame.black, cell.shape)[y0, x0, plane]
    levels = (blocks.reshape(-1, _BLOCK, _BLOCK).astype(np.float32) - black) / frame.span
    # Second differences along both axes cancel edges and ramps (Immerkær 1996).
    grain = np.diff(np.diff(levels, 2, axis=1), 2, axis=2) / 6
    return np.array([levels.mean((1, 2)), levels.max((1, 2)), (grain**2).mean((1, 2))], float)


def estimate_noise(statistics: Sequence[Doubles], clip: float, code_step: float) -> Noise:
    """Fit the quietest blocks at each level, from linear frames of one ISO."""
    blocks = np.concatenate(statistics, axis=1)
    mean, _, variance = blocks[:, blocks[1] < 0.95 * clip]
    bins = np.floor(1.5 * np.log2(np.maximum(mean, 2.0**-14)))
    groups = [bins == b for b in np.unique(bins) if (bins == b).sum() >= 12]
    least_floor = code_step**2 / 12
    if len(groups) < 3:
        return Noise()
    level = np.array([max(np.median(mean[g]), 0) for g in groups])
    quiet = np.array([np.quantile(variance[g], _QUIET_QUANTILE) for g in groups]) / _QUIET_SHARE
    # Texture grows with the square of the level, which sets it apart from noise.
    terms = np.array([np.ones_like(level), level, level**2])
    floor, shot, _texture = fit_variances(terms, np.maximum(quiet, least_floor))
    return Noise(max(float(shot), 1e-6), max(float(floor), least_floor))


def fit_variances(terms: Doubles, variances: Doubles) -> Doubles:
    """Non-negative coefficients for a few terms (term, n), with the least relative error."""
    design = (terms / variances).T
    best, least = np.zeros(len(terms)), float(len(variances))
    for used in map(np.array, itertools.product((True, False), repeat=len(terms))):
        solution = np.zeros(len(terms))
        solution[used] = np.linalg.lstsq(design[:, used], np.ones(len(design)))[0]
        error = float(((design @ solution - 1) ** 2).sum())
        if solution.min() >= 0 and error < least:
            best, least = solution, error
    return best


def coding_variance(response: Floats) -> Floats:
    """The variance that rounding and compression add to the light of each code (channel, code)."""
    last = response.shape[1] - 1
    reach = max(round(2 * last / 255), 1)
    above = np.minimum(np.arange(last + 1) + reach, last)
    below = np.maximum(above - 2 * reach, 0)
    slope = (response[:, above] - response[:, below]) * last / (above - below)
    # Film has a fog of codes that all mean no light; they are no surer than the toe above them.
    toe = np.take_along_axis(slope, np.argmax(response > 0, axis=1)[:, None], axis=1)
    return np.asarray((np.where(response > 0, slope, toe) * _CODE_ERROR) ** 2 + 1e-14, np.float32)


def noise_of_curve(response: Floats, hidden_light: float) -> Noise:
    """The noise of tone-curved frames. Cameras smooth it, so the frames themselves hide it."""
    green = len(response) // 2
    variance, middle = coding_variance(response)[green], response.shape[1] // 2
    shot = variance[middle] / max(response[green, middle], 1e-3)
    return Noise(float(shot), max(float(variance[0]), hidden_light**2))
