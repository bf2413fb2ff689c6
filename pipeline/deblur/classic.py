"""Wiener's filter and the Richardson-Lucy iteration."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..image import Floats
from ..kernels import f32, fast_exp2, fast_log2, kernel
from ..optics.priors import load_prior, power_spectrum
from .evidence import Observation
from .fourier import Filter, wrapped
from .settings import DeblurSettings

_PLAIN_ITERATIONS = 50
_BRAKE, _FASTEST_STOPS = 0.7, 0.25
_LEAST_SEEN = 1e-3


def wiener(seen: Observation, psf: Floats, settings: DeblurSettings) -> Floats:
    """`conj(K) Y / (|K|² + ratio)`, scaled so that an even field keeps its level."""
    shape = seen.light.shape[1], seen.light.shape[2]
    kernels = wrapped(psf, shape)
    ratio = np.full((1, 1), settings.ratio)
    if settings.prior is not None:
        ratio = settings.sigma**2 / power_spectrum(load_prior(settings.prior), shape)
    transfer = np.fft.rfft2(kernels)
    gains = transfer.conj() * (1 + ratio[0, 0]) / (abs(transfer) ** 2 + ratio)
    restore = Filter.of(np.fft.irfft2(gains, shape), seen.basis)
    # The FFT joins opposite edges. A seam that has the picture's own blur does not ring.
    blur, light = Filter.of(wrapped(_positive(psf), shape), seen.basis), seen.light
    for _ in range(3):
        light = np.where(seen.weight > 0, light, blur(light))
    return restore(light)


def richardson_lucy(seen: Observation, psf: Floats, settings: DeblurSettings) -> Floats:
    """The plain iteration, with the light beyond the edges among the unknowns."""
    count = settings.iterations or _PLAIN_ITERATIONS
    return next(islice(lucy_steps(seen, psf), count - 1, None))


def lucy_steps(
    seen: Observation, psf: Floats, *, lift: float = 0.0, hasty: bool = False
) -> Iterator[Floats]:
    """Each estimate in turn, of the light plus `lift`.

    `hasty` takes clipped samples as lower bounds, and extrapolates the logarithm of the estimate
    in the manner of Biggs and Andrews.
    """
    blur = Filter.of(wrapped(_positive(psf), seen.light.shape[1:]), seen.basis)
    # The FFT's rounding follows the brightest pixel; ratios of anything less would be noise.
    least = f32(max(lift / 2, 1e-7 * float(seen.light.max()), 1e-3 * seen.black))
    estimate, data = np.maximum(seen.light + f32(lift), least), seen.weight > 0
    seen_share = blur.adjoint(data.astype(np.float32))
    # Pixels beyond the edge that few data see would take up their noise whole.
    gain = np.asarray(1 / np.maximum(seen_share, 0.5 if hasty else _LEAST_SEEN), np.float32)
    gain[seen_share < _LEAST_SEEN] = 0
    target, bounds = (estimate * data).ravel(), (seen.clipped & hasty).ravel()
    ahead, (pace, last) = estimate.copy(), np.zeros((2, estimate.size), np.float32)
    momentum, last_square = 0.0, np.inf
    while True:
        excess = blur(ahead)
        _excess(excess.ravel(), target, bounds, least)
        push = blur.adjoint(excess).ravel()
        estimate = np.empty_like(ahead)
        along, square = _advance(
            ahead.ravel(), push, gain.ravel(), f32(momentum), least, estimate.ravel(), pace, last
        )
        if hasty:
            momentum, last_square = min(max(along / last_square, 0), 0.95), square + 1e-20
        yield estimate


def _positive(psf: Floats) -> Floats:
    taps = np.maximum(psf, 0)
    return np.asarray(taps / taps.sum(axis=(0, 1)))


@kernel
def _excess(blurred: Floats, target: Floats, bounds: np.ndarray, least: np.float32) -> None:
    """In place: by what share the data exceed the blurred estimate."""
    for i in range(blurred.size):
        excess = target[i] / max(blurred[i], least) - f32(1)
        ignored = (target[i] == 0) | (bounds[i] & (excess < 0))
        blurred[i] = f32(0) if ignored else excess


@kernel
def _advance(
    ahead: Floats,
    push: Floats,
    gain: Floats,
    momentum: np.float32,
    least: np.float32,
    estimate: Floats,
    pace: Floats,
    last: Floats,
) -> tuple[float, float]:
    """One step. Returns its product with the last one and with itself, both in stops."""
    along = square = f32(0)
    for i in range(ahead.size):
        factor = min(max(f32(1) + push[i] * gain[i], f32(0.05)), f32(20))
        step = fast_log2(factor)
        along += step * last[i]
        square += step * step
        last[i] = step
        estimate[i] = max(ahead[i] * factor, f32(0.2) * least)
        # A pixel that is pushed back has overshot, and loses its pace.
        carried = pace[i] if pace[i] * step >= 0 else pace[i] * f32(_BRAKE)
        pace[i] = min(max(momentum * (carried + step), f32(-_FASTEST_STOPS)), f32(_FASTEST_STOPS))
        ahead[i] = estimate[i] * fast_exp2(pace[i])
    return float(along), float(square)
