"""The modulation transfer function of a PSF."""

import numpy as np

from ..image import Doubles, Floats

FLOOR = 1e-3
"""The least share that is shown on a logarithmic scale."""
_RINGS = 96


def mtf(taps: Floats) -> Doubles:
    """(y, x, channel) from -0.5 to 0.5 cycles a pixel; 1 in the middle for a normalised PSF."""
    side = max(4 * len(taps), 256) | 1
    return np.asarray(np.fft.fftshift(np.abs(np.fft.fft2(taps, (side, side), (0, 1))), (0, 1)))


def rings(transfer: Doubles) -> tuple[Doubles, Doubles]:
    """Frequencies, and the mean (frequency, channel) over all directions."""
    axis = np.fft.fftshift(np.fft.fftfreq(len(transfer)))
    ring = np.rint(2 * _RINGS * np.hypot(axis[:, None], axis)).astype(int)
    means = [transfer[ring == k].mean(axis=0) for k in range(_RINGS + 1)]
    return np.linspace(0, 0.5, _RINGS + 1), np.array(means)
