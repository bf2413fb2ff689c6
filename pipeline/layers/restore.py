"""The all-in-focus radiance that best explains every view, tile by tile.

It minimises the views' squared error over their variance, plus a sparse prior on the gradients of
log radiance that is stronger on colour. Each round fixes the weights of both and takes some steps
of conjugate gradients. A clipped pixel has no weight, as the minimum with 1 has no slope there.
"""

from collections.abc import Callable, Sequence
from itertools import count

import cv2
import numpy as np

from ..image import Floats
from ..kernels import f32, in_threads, kernel
from ..tiles import Window, grown, within
from .model import Labels, LayeredBlur, even_tiles, reach_px
from .settings import LayerSettings
from .views import Seen, View

_ROUNDS = 5
_TILE_PX = 448
_LARGEST_TILE_PX = 900
P = dict(
    luma=3.0, chroma=12.0, eps=0.02, ceps=0.01, err=0.01, robust=3.0, edge=0.1, pre=0.5, knee=3.0
)


def restore(
    views: Sequence[View],
    labels: Labels,
    kernels: Sequence[Sequence[Floats]],
    settings: LayerSettings,
    out: Floats,
    tell: Callable[[float], None],
) -> None:
    """Fill `out` (y, x, 3), and `tell` the share that is done. `kernels[layer][view]`."""
    reaches = np.array([reach_px(own) for own in kernels])
    areas = even_tiles(labels.shape, int(np.clip(10 * reaches.max(), _TILE_PX, _LARGEST_TILE_PX)))
    steps = count(1)

    def step_done() -> None:
        tell(next(steps) / (settings.iterations * len(areas)))

    def solve_tile(tile: Window) -> None:
        reach = int(reaches[np.unique(labels[grown(tile, reaches.max(), labels.shape)])].max())
        window = grown(tile, reach + reach // 2 + 8, labels.shape)
        seen = [view.read(window) for view in views]
        problem = Problem(seen, labels[window], kernels, settings, views[0].noise_floor)
        problem.doubt_borders(window, labels.shape, reach)
        out[tile] = np.moveaxis(problem.solve(step_done), 0, 2)[within(tile, window)]

    in_threads(solve_tile, areas, most=8)


class Problem:
    """One window, as planes (channel, y, x)."""

    def __init__(
        self,
        seen: Sequence[Seen],
        labels: Labels,
        kernels: Sequence[Sequence[Floats]],
        settings: LayerSettings,
        noise_floor: float,
    ) -> None:
        self._settings, self._knee = settings, f32(P["knee"] * noise_floor)
        self._model = LayeredBlur(labels, kernels, filled=settings.hidden == "filled")
        self._images = np.array([np.moveaxis(part.rgb, 2, 0) for part in seen])
        usable = np.array([part.usable for part in seen])
        variance = np.array([part.variance for part in seen])
        if settings.smoothing:
            variance += np.square(f32(P["err"]) * self._images.mean(axis=1))
        self._precision = usable / variance
        # Where every view is clipped, the highest of them is the best that is known.
        lost, highest = ~usable.any(axis=0), self._images.sum(axis=1).argmax(axis=0)
        for k, precision in enumerate(self._precision):
            np.copyto(precision, 0.05 / variance[k], where=lost & (highest == k))
        first = np.where(lost, highest, usable.argmax(axis=0))
        self._start = np.take_along_axis(self._images, first[None, None], axis=0)[0]
        energy = np.array([[np.square(taps).sum() for taps in own] for own in kernels], np.float32)
        self._sharpness = (energy.T ** f32(P["pre"]))[:, labels]

    def doubt_borders(self, window: Window, shape: tuple[int, ...], reach: int) -> None:
        """Near the window's border, blurred views hold light from a scene that we only guess."""
        inside = []
        for axis, n in zip(window, shape, strict=True):
            place = np.arange(axis.start, axis.stop)
            inside.append(np.minimum(place - axis.start, axis.stop - 1 - place) >= reach)
        if self._settings.smoothing:
            border = ~np.outer(*inside)
            self._precision[1:, border] *= self._sharpness[1:, border] / self._sharpness[0, border]

    def solve(self, step_done: Callable[[], None]) -> Floats:
        """The radiance."""
        planes, settings = self._start.copy(), self._settings
        rounds = min(_ROUNDS if settings.smoothing else 2, settings.iterations)
        for steps in np.diff(np.linspace(0, settings.iterations, rounds + 1).round()):
            self._improve(planes, int(steps), step_done)
        return planes

    def _improve(self, planes: Floats, steps: int, step_done: Callable[[], None]) -> None:
        model, smoothing = self._model, self._settings.smoothing
        misfit, weight = self._images - model.forward(planes), self._precision
        if smoothing:
            # Where the layers are wrong, the views that show it must give way (Cauchy's loss).
            excess = np.square(misfit.mean(axis=1)) * weight / f32(P["robust"] ** 2)
            weight = weight / (1 + np.array([cv2.blur(plane, (3, 3)) for plane in excess]))
        prior = Prior(planes, self._knee, smoothing)
        data = cv2.blur((weight * self._sharpness).sum(axis=0), (3, 3))
        inverse_diagonal = 1 / (data + prior.diagonal() + f32(1e-20))
        residual = model.adjoint(misfit * weight[:, None]) - prior.added(planes, 0 * planes)
        direction, before = np.zeros_like(planes), 1.0
        for _ in range(steps):
            preferred = residual * inverse_diagonal
            now = float(np.vdot(residual, preferred))
            if now > 1e-20:
                direction = preferred + f32(now / before) * direction
                images = model.forward(direction)
                images *= weight[:, None]
                curved = prior.added(direction, model.adjoint(images))
                length = f32(now / max(float(np.vdot(direction, curved)), 1e-30))
                planes += length * direction
                residual -= length * curved
                before = now
            step_done()


class Prior:
    """The quadratic that touches the sparse prior at `planes`."""

    def __init__(self, planes: Floats, knee: np.float32, strength: float) -> None:
        level = np.maximum([cv2.blur(plane, (3, 3)) for plane in planes], 0)
        scale = f32(0.7) * level + f32(0.3) * level.mean(axis=0) + knee
        # For the steps down and to the right; those that leave the window have no weight.
        self._per_unit = np.zeros((2, *planes.shape), np.float32)
        self._weights = np.zeros((2, 2, *planes.shape[1:]), np.float32)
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
                strength * P["luma"] / np.sqrt(luma_size + P["eps"] ** 2),
                strength * P["chroma"] / np.sqrt(chroma_size + P["ceps"] ** 2),
            ],
            np.float32,
        )

    def added(self, planes: Floats, total: Floats) -> Floats:
        """Add the quadratic's matrix times `planes` to `total`."""
        for axis, stride in enumerate((planes.shape[2], 1)):
            flat = (a.reshape(len(a), -1) for a in (planes, self._per_unit[axis], self._weights))
            _add_prior(*flat, stride, total.reshape(3, -1))
        return total

    def diagonal(self) -> Floats:
        own = np.square(self._per_unit) * (self._weights[0] + 2 * self._weights[1]) / f32(3)
        return np.asarray(own.sum(axis=0) + np.roll(own[0], 1, 1) + np.roll(own[1], 1, 2))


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
