"""Circular convolution of planes (channel, y, x). OpenCV's FFT is twice as fast as SciPy's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import cv2
import numpy as np
from numpy.typing import NDArray

from ..image import Floats

_BACK = cv2.DFT_INVERSE | cv2.DFT_REAL_OUTPUT


def mixed(matrix: NDArray[Any], planes: Floats) -> Floats:
    """Multiply each pixel by a matrix."""
    flat = matrix.astype(np.float32) @ planes.reshape(len(planes), -1)
    return np.asarray(flat.reshape(-1, *planes.shape[1:]))


def wrapped(psf: Floats, shape: tuple[int, ...]) -> Floats:
    """A (y, x, channel) PSF as planes of that shape, with its middle tap at the origin."""
    planes = np.zeros((psf.shape[2], *shape), np.float32)
    rows, columns = (np.arange(side) - side // 2 for side in psf.shape[:2])
    planes[:, rows[:, None], columns] = np.moveaxis(psf, 2, 0)
    return planes


@dataclass(frozen=True)
class Filter:
    """One kernel for all planes, or one for each."""

    spectra: Sequence[Any]
    basis: NDArray[Any] | None = None
    """If set, takes the planes to the colours that the kernels belong to."""

    @classmethod
    def of(cls, kernels: NDArray[Any], basis: NDArray[Any] | None = None) -> Self:
        """From kernels that are `wrapped`."""
        spectra = [cv2.dft((kernel / kernel.size).astype(np.float32)) for kernel in kernels]
        return cls(spectra, basis if len(spectra) > 1 else None)

    @classmethod
    def with_gains(cls, gains: NDArray[Any], shape: tuple[int, ...]) -> Self:
        """From gains (channel, y, x) on the grid of `rfft2`."""
        return cls.of(np.fft.irfft2(gains, shape))

    def __call__(self, planes: Floats) -> Floats:
        if self.basis is None:
            return self._each(planes, adjoint=False)
        return mixed(
            np.linalg.inv(self.basis), self._each(mixed(self.basis, planes), adjoint=False)
        )

    def adjoint(self, planes: Floats) -> Floats:
        """Correlate instead."""
        if self.basis is None:
            return self._each(planes, adjoint=True)
        turned = mixed(np.linalg.inv(self.basis).T, planes)
        return mixed(self.basis.T, self._each(turned, adjoint=True))

    def _each(self, planes: Floats, *, adjoint: bool) -> Floats:
        result = np.empty(planes.shape, np.float32)
        for c, (plane, out) in enumerate(zip(planes, result, strict=True)):
            cv2.dft(plane, out)
            cv2.mulSpectrums(out, self.spectra[c % len(self.spectra)], 0, out, adjoint)
            cv2.dft(out, out, _BACK)
        return result
