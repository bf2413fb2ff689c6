"""A sparse prior on the gradients of log radiance, stronger on colour than on brightness."""

from collections.abc import Callable

import cv2
import numpy as np

from ..image import Floats
from ..kernels import f32, kernel

# The weights, and the steps of log radiance below which the prior turns quadratic.
_LUMA_WEIGHT, _LUMA_STEP = 7.0, 0.03
_CHROMA_WEIGHT, _CHROMA_STEP = 14.0, 0.03
_GREY_SHARE = 0.08
"""Of the scale on which a channel is measured, since a pure colour leaves one near zero."""


class Prior:
    """The quadratic that touches the sparse prior at `planes`."""

    def __init__(self, planes: Floats, knee: np.float32, strength: float) -> None:
        level = np.maximum([cv2.blur(plane, (3, 3)) for plane in planes], 0)
        self._scale = scale = (
            f32(1 - _GREY_SHARE) * level + f32(_GREY_SHARE) * level.mean(axis=0) + knee
        )
        # For the steps down and to the right; those that leave the window have no weight.
        self._per_unit = np.zeros((2, *planes.shape), np.float32)
        steps = np.zeros_like(self._per_unit)
        self._per_unit[0, :, :-1] = 2 / (scale[:, 1:] + scale[:, :-1])
        self._per_unit[1, :, :, :-1] = 2 / (scale[:, :, 1:] + scale[:, :, :-1])
        steps[0, :, :-1], steps[1, :, :, :-1] = np.diff(planes, axis=1), np.diff(planes, axis=2)
        steps *= self._per_unit
        luma = steps.mean(axis=1)
        luma_size = np.square(luma).sum(axis=0)
        chroma_size = np.square(steps - luma[:, None]).sum(axis=(0, 1))
        self._weights = np.array(
            [
                strength * _LUMA_WEIGHT / np.sqrt(luma_size + _LUMA_STEP**2),
                strength * _CHROMA_WEIGHT / np.sqrt(chroma_size + _CHROMA_STEP**2),
            ],
            np.float32,
        )

    def added(self, planes: Floats, total: Floats) -> Floats:
        """Add the quadratic's matrix times `planes` to `total`."""
        for axis, stride in enumerate((planes.shape[2], 1)):
            per_unit, weights = self._per_unit[axis].reshape(3, -1), self._weights.reshape(2, -1)
            _add_prior(planes.reshape(3, -1), per_unit, weights, stride, total.reshape(3, -1))
        return total

    def preconditioner(self, data: Floats) -> Callable[[Floats], Floats]:
        """The inverse of each pixel's own 3 × 3 block, given the diagonal of the data's part.

        Without it, the stiffness of colour would hold brightness back.
        """
        luma, chroma = (2 * w + np.roll(w, 1, 0) + np.roll(w, 1, 1) for w in self._weights)
        inverse = 1 / (data + chroma / np.square(self._scale) + f32(1e-20))
        common = inverse / self._scale
        # Sherman and Morrison's formula, written so that nothing cancels.
        rest = ((data + luma / np.square(self._scale)) * inverse).sum(axis=0) + f32(1e-20)
        pull = common * ((chroma - luma) / rest)
        return lambda residual: (
            residual * inverse + pull * np.einsum("cyx,cyx->yx", common, residual)
        )


@kernel
def _add_prior(
    planes: Floats, per_unit: Floats, weights: Floats, stride: int, total: Floats
) -> None:
    n = planes.shape[1] - stride
    luma, pull = np.zeros(n, np.float32), np.empty(n, np.float32)
    for c in range(3):
        here, there, unit = planes[c], planes[c, stride:], per_unit[c]
        for i in range(n):
            luma[i] += (there[i] - here[i]) * unit[i] * f32(1 / 3)
    for c in range(3):
        here, there, unit = planes[c], planes[c, stride:], per_unit[c]
        for i in range(n):
            chroma = (there[i] - here[i]) * unit[i] - luma[i]
            pull[i] = (weights[0, i] * luma[i] + weights[1, i] * chroma) * unit[i]
        here, there = total[c], total[c, stride:]
        for i in range(n):
            here[i] -= pull[i]
        for i in range(n):
            there[i] += pull[i]
