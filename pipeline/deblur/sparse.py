"""The default deconvolver: a fit in stops, weighted by each sample's variance, with a sparse prior.

Richardson-Lucy first gathers the light of highlights back from the shadows around them, which a
descent in stops does slowly. Preconditioned L-BFGS then takes out noise and ringing.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from ..image import Floats
from ..kernels import f32, fast_exp2, kernel
from .evidence import Observation
from .fourier import Filter, mixed, wrapped
from .settings import DeblurSettings
from .smoothness import opponents, roughness, stiffness_spectrum
from .start import first_guess

_LN2 = math.log(2)
_STRENGTH = 2.8
_KNEE = 40
"""In deviations of the noise at black. Below it the prior is on light rather than on stops."""
_OUTLIER = 3.0
"""In deviations. A greater misfit, such as a hot pixel's, pulls no harder than this one."""
_ROUND = 10
"""Steps between renewals of the preconditioner."""
_MEMORY = 3
_LONGEST_STEP_STOPS = 1.5
_CAUTION = 5.0
"""The preconditioner overrates the prior, which stiffens as the noise goes."""
_SETTLED = 2e-4
"""The fall of the cost in a step, per pixel, at which the descent ends."""


def sparse(seen: Observation, psf: Floats, settings: DeblurSettings) -> Floats:
    """Needs `settings.iterations`, the number of steps of the descent."""
    assert settings.iterations is not None
    lift = min(_KNEE * seen.black, max(0.05 * seen.white, 5 * seen.black))
    stops = first_guess(seen, psf, lift)
    problem = _Problem(seen, psf, lift, _STRENGTH * settings.smoothing)
    point = problem.at(stops)
    rounds = math.ceil(settings.iterations / _ROUND)
    for steps in np.array_split(range(settings.iterations), rounds):
        cost, point = point.cost, _descend(problem, point, len(steps))
        if cost - point.cost < _SETTLED * len(steps) * stops[0].size:
            break
    return point.light - f32(lift)


@dataclass(frozen=True)
class _Point:
    stops: Floats
    light: Floats
    cost: float
    gradient: Floats
    stiffness: Floats


class _Problem:
    def __init__(self, seen: Observation, psf: Floats, lift: float, strength: float) -> None:
        self.shape = seen.light.shape[1:]
        self.blur = Filter.of(wrapped(psf, self.shape), seen.basis)
        self.target = (seen.light + f32(lift)).ravel()
        self.weight, self.clipped = seen.weight.ravel(), seen.clipped.ravel()
        self.opponents, self.strength = opponents(len(seen.light)), strength
        taps = wrapped(psf.mean(axis=2, keepdims=True), self.shape)
        self.passed = abs(np.fft.rfft2(taps[0])) ** 2 / (taps**2).sum()
        # Left at 0, the margin's weight would invite steps far longer than the data allow.
        rows, columns = (np.flatnonzero(seen.weight[0].any(axis=axis)) for axis in (1, 0))
        weight = seen.weight.take(np.arange(self.shape[0]).clip(rows[0], rows[-1]), axis=1)
        weight = weight.take(np.arange(self.shape[1]).clip(columns[0], columns[-1]), axis=2)
        self.support = np.maximum(Filter.of(taps**2).adjoint(weight), 0) * f32(_LN2**2)

    def at(self, stops: Floats) -> _Point:
        """The cost of a picture, and its gradient."""
        light = np.empty_like(stops)
        _exp2(stops.ravel(), light.ravel())
        pull = self.blur(light)
        misfit = _misfit(pull.reshape(-1), self.target, self.weight, self.clipped, f32(_OUTLIER))
        rough, gradient, stiffness = roughness(mixed(self.opponents, stops), self.strength)
        gradient = mixed(self.opponents.T, gradient)
        _add_product(gradient.ravel(), self.blur.adjoint(pull).ravel(), light.ravel())
        return _Point(stops, light, misfit + rough, gradient, stiffness)

    def preconditioner(self, point: _Point) -> Callable[[Floats], Floats]:
        """Roughly the inverse Hessian: Wiener's filter for a typical pixel, scaled for each."""
        firmness = point.light**2 * self.support
        stiffness = cv2.blur(point.stiffness, (7, 7))
        data = float(np.median(firmness[:, ::7, ::7])) + 1e-6
        prior = _CAUTION * float(np.median(stiffness[::7, ::7])) + 1e-6
        scale = np.asarray(
            1 / np.sqrt(firmness / data + 1.5 * stiffness / prior + 0.05), np.float32
        )
        costs = np.linalg.norm(self.opponents, axis=1)
        bending = prior * (stiffness_spectrum(self.shape) + 0.02)
        gains = 1 / (data * self.passed + costs[:2, None, None] ** 2 * bending)
        spectra = Filter.with_gains(gains.astype(np.float32), self.shape).spectra
        inverse = Filter([*spectra, spectra[-1]])
        turn = self.opponents / costs[:, None]
        return lambda gradient: scale * mixed(turn.T, inverse(mixed(turn, scale * gradient)))


def _descend(problem: _Problem, point: _Point, steps: int) -> _Point:
    """L-BFGS. The preconditioner is linear, so applying it to each gradient is enough."""
    precondition = problem.preconditioner(point)
    history: deque[tuple[Floats, Floats, Floats, float]] = deque(maxlen=_MEMORY)
    eased, scale = precondition(point.gradient), 1.0
    for step in range(steps):
        direction = _direction(point.gradient, eased, scale, history)
        for _ in range(6):
            np.clip(direction, -_LONGEST_STEP_STOPS, _LONGEST_STEP_STOPS, out=direction)
            trial = problem.at(point.stops + direction)
            if trial.cost < point.cost:
                break
            direction *= f32(0.25)
        else:
            break
        before, point = point, trial
        if step + 1 == steps:
            break
        change, was_eased = point.gradient - before.gradient, eased
        eased = precondition(point.gradient)
        eased_change = eased - was_eased
        curvature, norm = _dot(direction, change), _dot(change, eased_change)
        if curvature > 0 and norm > 0:
            history.append((direction, change, eased_change, 1 / curvature))
            scale = curvature / norm
    return point


def _direction(
    gradient: Floats,
    eased: Floats,
    scale: float,
    history: deque[tuple[Floats, Floats, Floats, float]],
) -> Floats:
    """The two-loop recursion."""
    gradient, direction, shares = gradient.copy(), eased * f32(-scale), []
    for step, change, eased_change, inverse in reversed(history):
        shares.append(inverse * _dot(step, gradient))
        _add_scaled(gradient.ravel(), change.ravel(), f32(-shares[-1]))
        _add_scaled(direction.ravel(), eased_change.ravel(), f32(scale * shares[-1]))
    for (step, change, _, inverse), share in zip(history, reversed(shares), strict=True):
        _add_scaled(
            direction.ravel(), step.ravel(), f32(-share - inverse * _dot(change, direction))
        )
    return direction


def _dot(a: Floats, b: Floats) -> float:
    return float(np.vdot(a, b))


@kernel
def _exp2(stops: Floats, light: Floats) -> None:
    for i in range(stops.size):
        light[i] = fast_exp2(stops[i])


@kernel
def _misfit(
    blurred: Floats, target: Floats, weight: Floats, clipped: np.ndarray, outlier: np.float32
) -> float:
    """A pseudo-Huber cost. Leaves its derivative, times ln 2, in `blurred`."""
    total, softness = 0.0, f32(1) / (outlier * outlier)
    for i in range(blurred.size):
        error = blurred[i] - target[i]
        error = f32(0) if clipped[i] & (error > 0) else error
        square = weight[i] * error * error
        root = np.sqrt(f32(1) + softness * square)
        total += square / (f32(1) + root)
        blurred[i] = f32(_LN2) * weight[i] * error / root
    return total


@kernel
def _add_product(total: Floats, a: Floats, b: Floats) -> None:
    for i in range(total.size):
        total[i] += a[i] * b[i]


@kernel
def _add_scaled(total: Floats, a: Floats, factor: np.float32) -> None:
    for i in range(total.size):
        total[i] += a[i] * factor
