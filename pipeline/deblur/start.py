"""Where the default deconvolver starts: a few hasty steps of Richardson-Lucy."""

import math
from dataclasses import replace
from itertools import islice

import cv2
import numpy as np

from ..image import Floats
from ..kernels import f32
from .classic import lucy_steps
from .evidence import Observation

_FEWEST_STEPS, _MOST_STEPS = 6, 20
_WIDE_PX = 31
"""From this width of PSF, half the resolution holds nearly all that these steps restore."""


def first_guess(seen: Observation, psf: Floats, lift: float) -> Floats:
    """The light plus `lift`, in stops."""
    count, wide = _step_count(seen, lift), max(psf.shape) >= _WIDE_PX
    if wide:
        seen, psf = _halved(seen), _halved_psf(psf)
    stops = np.log2(next(islice(lucy_steps(seen, psf, lift=lift, hasty=True), count, None)))
    if wide:
        stops = np.array([cv2.resize(plane, None, fx=2, fy=2) for plane in stops])
    return np.asarray(stops, np.float32)


def _halved(seen: Observation) -> Observation:
    def binned(planes: np.ndarray, combine: np.ufunc) -> np.ndarray:
        rows = combine(planes[:, ::2], planes[:, 1::2])
        return np.asarray(combine(rows[:, :, ::2], rows[:, :, 1::2]))

    return replace(
        seen,
        light=binned(seen.light, np.add) / 4,
        weight=binned(seen.weight, np.minimum),
        clipped=binned(seen.clipped, np.logical_or),
    )


def _halved_psf(psf: Floats) -> Floats:
    """Every other tap from the middle one, each with half of its neighbours."""
    for _ in range(2):
        room = 2 + len(psf) // 2 % 2
        psf = np.pad(psf, [(room, room), (0, 0), (0, 0)])
        psf = (psf[2:-2:2] + (psf[1:-3:2] + psf[3:-1:2]) / 2).swapaxes(0, 1)
    return psf


def _step_count(seen: Observation, lift: float) -> int:
    """Five for each stop of contrast between neighbours; on flat ground they only add noise."""
    small = cv2.resize(
        seen.light.mean(axis=0), None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA
    )
    small, around = np.maximum(small, 0) + f32(lift), np.ones((7, 7))
    stops = math.log2(float((cv2.dilate(small, around) / cv2.erode(small, around)).max()))
    return min(max(round(5 * stops), _FEWEST_STEPS), _MOST_STEPS)
