"""Gradient fields, and the picture that best fits one."""

import numpy as np
import scipy.fft

from ..image import Floats
from ..kernels import thread_count


def gradient(plane: Floats) -> Floats:
    """Forward differences, (2, y, x): down, then across. They are zero at the far edges."""
    field = np.zeros((2, *plane.shape), plane.dtype)
    np.subtract(plane[1:], plane[:-1], out=field[0, :-1])
    np.subtract(plane[:, 1:], plane[:, :-1], out=field[1, :, :-1])
    return field


def divergence(field: Floats) -> Floats:
    """Backward differences: minus the adjoint of `gradient`."""
    plane: Floats = field[0] + field[1]
    plane[1:] -= field[0, :-1]
    plane[:, 1:] -= field[1, :, :-1]
    return plane


def solve_poisson(laplacian: Floats) -> Floats:
    """The plane of mean zero whose `divergence(gradient(plane))` is given. Exact, by the DCT."""
    down, across = (
        (-4 * np.sin(np.pi / 2 * np.arange(n) / n) ** 2).astype(np.float32) for n in laplacian.shape
    )
    eigenvalues = down[:, None] + across
    eigenvalues[0, 0] = np.inf
    spectrum = scipy.fft.dctn(laplacian, workers=thread_count())
    spectrum /= eigenvalues
    plane: Floats = scipy.fft.idctn(spectrum, overwrite_x=True, workers=thread_count())
    return plane
