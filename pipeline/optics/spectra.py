"""Building a spectral prior from pictures."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...config.errors import InputError
from ..colour import LUMINANCE, linear_to_srgb
from ..image import Doubles, Floats
from ..io.read import radiance_of, read_contents
from .priors import Prior

Kind = Literal["hdr", "ldr", "log"]

TILE_PX = 64
# At full size a camera's files hold its blur and noise, where a prior should hold sharp scenes.
_LONG_SIDE_PX = 1280
_LEAST_FITTED = 3 / TILE_PX  # Below this, a tile's window spreads power too far.
_LOG_STOPS = 12


def levels_of(rgb: Floats, kind: Kind, *, white: float | None = None) -> Floats:
    """The plane whose spectrum a prior describes. White is by default the 99.9th percentile."""
    luminance = np.nan_to_num(rgb @ LUMINANCE, posinf=0, neginf=0)
    if (shrink := _LONG_SIDE_PX / max(luminance.shape)) < 1:
        size = [max(round(side * shrink), 1) for side in luminance.shape[::-1]]
        luminance = cv2.resize(luminance, size, interpolation=cv2.INTER_AREA)
    white = white or float(np.percentile(luminance, 99.9))
    linear = np.clip(luminance / np.float32(max(white, 1e-30)), 0, 1)
    if kind == "log":
        return np.asarray(np.log(linear + np.float32(2**-_LOG_STOPS)))
    return linear_to_srgb(linear) if kind == "ldr" else np.asarray(linear)


def mean_power(plane: Floats) -> Doubles:
    """Welch's estimate on a tile's FFT grid. The window keeps the borders' steps out of it."""
    tiles = sliding_window_view(plane, (TILE_PX, TILE_PX))[:: TILE_PX // 2, :: TILE_PX // 2]
    taper = np.hanning(TILE_PX + 2)[1:-1].astype(np.float32)
    window = np.outer(taper, taper)
    spectra = np.fft.fft2((tiles - tiles.mean(axis=(2, 3), keepdims=True)) * window)
    return np.asarray((abs(spectra) ** 2).mean(axis=(0, 1), dtype=np.float64) / (window**2).sum())


def fit_prior(powers: Sequence[Doubles], kind: Kind) -> Prior:
    """Fit a power law to the mean of the spectra, each octave counting alike, and keep the rest."""
    axis = np.fft.fftfreq(TILE_PX)
    radius = np.hypot(axis[:, None], axis)
    fitted = radius >= _LEAST_FITTED
    log_power = np.log(np.maximum(np.mean(powers, axis=0)[fitted], 1e-20))
    log_radius = np.log(radius[fitted])
    slope, offset = np.polyfit(log_radius, log_power, 1, w=1 / radius[fitted])
    slope = float(np.clip(slope, -6, 2))
    log_factor = np.zeros_like(radius)
    log_factor[fitted] = np.clip(log_power - offset - slope * log_radius, -30, 30)
    return Prior(
        kind=kind,
        images=len(powers),
        amplitude=float(f"{np.exp(offset):.4g}"),
        exponent=round(-slope, 3),
        log_factor=log_factor.round(2).tolist(),
    )


def build_prior(
    paths: Sequence[Path], kind: Kind | None, progress: Callable[[str], None] = lambda _name: None
) -> tuple[Prior, list[str]]:
    """The prior of the files that can be used, and why the others cannot.

    Without a kind, the first file sets it, and files of the other kind are left out.
    """
    powers, left_out, chosen = [], [], kind
    for path in paths:
        progress(path.name)
        try:
            contents = read_contents(path)
            own: Kind = "ldr" if contents.radiance is None else "hdr"
            if kind is None and chosen not in (None, own):
                raise InputError(f"{path}: {own.upper()}, unlike the files before it; see --kind")
            finished = own == (kind or own) == "ldr"
            plane = levels_of(radiance_of(contents).rgb, kind or own, white=1 if finished else None)
            if min(plane.shape) < TILE_PX or np.ptp(plane) < 1e-6:
                raise InputError(f"{path}: blank, or under {TILE_PX} pixels a side")
        except InputError as error:
            left_out.append(str(error))
        else:
            chosen = kind or own
            powers.append(mean_power(plane))
    if chosen is None or not powers:
        raise InputError(f"no picture can be used for the prior: {left_out[0]}")
    return fit_prior(powers, chosen), left_out
