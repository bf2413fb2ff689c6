"""The shape of blur: a kernel for any signed diameter, at any f-number."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ..image import Floats
from ..optics.kernels import disc, kernel_of
from ..optics.masks import read_mask
from ..optics.profile import LensProfile, load_profile

Shape = Callable[[float, float], Floats]
"""From a diameter in pixels, negative before the plane of focus, and an f-number."""

_SIGMAS_ACROSS = 4
"""A Gaussian has the spread of a disc that is this many σ across."""
_CELLS = 255
_MOST_BLADES = 32


def chosen(name: str, lens: str | Path | None = None, size: tuple[int, ...] = (1, 1)) -> Shape:
    """That of a lens for pictures of a size; else `disc`, `gaussian`, blades or a mask's file."""
    if lens is not None:
        return of_lens(load_profile(lens).for_picture(size[0], size[1]))
    word = name.strip().casefold()
    if word == "gaussian":
        return _gaussian
    if word in ("disc", "disk", "circle"):
        return of_mask(disc())
    if word in map(str, range(3, _MOST_BLADES + 1)):
        return of_blades(int(word))
    if not Path(name).suffix:
        raise InputError(
            f"the shape {name!r} is not disc, gaussian, 3 to {_MOST_BLADES} blades, or a mask file"
        )
    return of_mask(read_mask(Path(name)))


def of_mask(mask: NDArray[Any]) -> Shape:
    """An aperture of this transmission, as a point beyond the focus is recorded."""
    return lambda diameter_px, _f_number: kernel_of(mask, diameter_px)


def of_lens(profile: LensProfile) -> Shape:
    """The profile's PSFs or mask. All channels share the mean of a coloured PSF."""

    def shape(diameter_px: float, f_number: float) -> Floats:
        return np.asarray(np.atleast_3d(kernel_of(profile, diameter_px, f_number)).mean(axis=2))

    return shape


def of_blades(blades: int) -> Shape:
    """A regular polygon whose corners touch the disc."""
    axis = np.arange(_CELLS) - (_CELLS - 1) / 2
    normals = 2 * np.pi * np.arange(blades) / blades
    outward = np.max([axis * np.sin(a) + axis[:, None] * np.cos(a) for a in normals], axis=0)
    return of_mask(np.clip(_CELLS / 2 * np.cos(np.pi / blades) + 0.5 - outward, 0, 1))


def tells_sides(shape: Shape, f_number: float) -> bool:
    """Whether the blur before the focus differs plainly from that beyond it."""
    kernel = shape(21, f_number)
    return bool(np.abs(kernel - kernel[::-1, ::-1]).sum() > 0.3)


def _gaussian(diameter_px: float, _f_number: float) -> Floats:
    sigma_px = abs(diameter_px) / _SIGMAS_ACROSS
    taps = cv2.getGaussianKernel(2 * int(4 * sigma_px + 0.5) + 1, sigma_px)
    return np.asarray(taps @ taps.T, np.float32)
