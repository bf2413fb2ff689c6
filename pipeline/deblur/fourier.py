"""Circular convolution of planes (channel, y, x). OpenCV's FFT is twice as fast as SciPy's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import cv2
import numpy as np
from numpy.typing import NDArray

from ..image import Floats
from ..kernels import kernel

_BACK = cv2.DFT_INVERSE | cv2.DFT_REAL_OUTPUT


def mixed(matrix: NDArray[Any], planes: Floats) -> Floats:
    """Multiply each pixel by a matrix."""
    if len(planes) == 1:
        return np.asarray(planes * np.float32(matrix[0, 0]))
    result = np.empty(planes.shape, np.float32)
    _mix(matrix.astype(np.float32).ravel(), *planes.reshape(3, -1), *result.reshape(3, -1))
    return result


@kernel
def _mix(m: Floats, a: Floats, b: Floats, c: Floats, x: Floats, y: Floats, z: Floats) -> None:
    xa, xb, xc, ya, yb, yc, za, zb, zc = m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8]
    for i in range(a.size):
        p, q, r = a[i], b[i], c[i]
        x[i], y[i], z[i] = (
            xa * p + xb * q + xc * r,
            ya * p + yb * q + yc * r,
            za * p + zb * q + zc * r,
        )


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
        spectra = [cv2.dft((taps / taps.size).astype(np.float32)) for taps in kernels]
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
