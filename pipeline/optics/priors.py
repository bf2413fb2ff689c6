"""Spectral priors: the mean power spectrum of pictures, as a power law and its departures.

Power is on the scale on which white noise of deviation σ has power σ², whatever the picture's
size, so Wiener's ratio is `σ² / power`. Frequencies are in cycles per pixel.
"""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ...config.errors import InputError
from ...config.places import expanded
from ...config.values import Model
from ..calibration.files import load
from ..image import Doubles, Floats

_LOWEST_FREQUENCY = 1e-4


class Prior(Model):
    """`amplitude / frequency ** exponent`, times a smooth factor that holds the rest."""

    format: Literal["bracketd-prior"] = "bracketd-prior"
    version: Literal[1] = 1
    kind: Literal["hdr", "ldr", "log"]
    images: int = Field(ge=1)
    amplitude: float = Field(ge=1e-30, le=1e10)
    exponent: float = Field(ge=-2, le=6)
    log_factor: tuple[tuple[Annotated[float, Field(ge=-30, le=30)], ...], ...] = ((0.0,),)
    """The factor's natural logarithm on a square FFT grid."""

    @model_validator(mode="after")
    def _square(self) -> Self:
        if {len(row) for row in self.log_factor} != {len(self.log_factor)}:
            raise ValueError("log_factor should be a square table")
        return self

    def power(self, fy: NDArray[Any], fx: NDArray[Any]) -> Doubles:
        """The power at every pair of a vertical and a horizontal frequency."""
        radius = np.maximum(np.hypot(fy[:, None], fx), _LOWEST_FREQUENCY)
        table = np.array(self.log_factor)
        factor = np.exp(_interpolation(fy, len(table)) @ table @ _interpolation(fx, len(table)).T)
        return np.asarray(self.amplitude * factor / radius**self.exponent)


BUILT_IN = {
    "hdr": Prior(kind="hdr", images=7, amplitude=1.77e-5, exponent=2.85),
    "ldr": Prior(kind="ldr", images=7, amplitude=2.82e-5, exponent=3.12),
    "log": Prior(kind="log", images=7, amplitude=5.4e-4, exponent=3.26),
}


def load_prior(name_or_path: str | Path) -> Prior:
    """A built-in power law by name, or a file from `aperture prior`."""
    if built_in := BUILT_IN.get(str(name_or_path).strip().lower()):
        return built_in
    path = expanded(Path(name_or_path))
    remedy = f"use {', '.join(BUILT_IN)} or a file from `bracketd aperture prior`"
    if not path.is_file():
        raise InputError(f"{path}: no such prior; {remedy}")
    return load(path, Prior, remedy)


def power_spectrum(prior: Prior, shape: tuple[int, int]) -> Floats:
    """The power on the grid of `rfft2` for a picture of that height and width."""
    return prior.power(np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1])).astype(np.float32)


def _interpolation(frequencies: NDArray[Any], size: int) -> Doubles:
    """(frequencies, size): weights for linear interpolation on a periodic FFT grid."""
    apart = (frequencies[:, None] * size - np.arange(size) + size / 2) % size - size / 2
    weights = np.maximum(1 - abs(apart), 0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
