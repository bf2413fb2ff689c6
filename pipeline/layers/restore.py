"""The all-in-focus radiance that best explains every view, tile by tile.

It minimises the views' squared error over their variance, plus a prior. Each round fixes the
weights of both and takes some steps of conjugate gradients. A clipped pixel has no weight, since
the model's minimum with 1 has no slope there.
"""

from collections.abc import Callable, Sequence
from itertools import count

import cv2
import numpy as np

from ..image import Floats
from ..kernels import f32, in_threads
from ..tiles import Window, grown, within
from .model import Labels, LayeredBlur, even_tiles, reach_px
from .prior import Prior
from .settings import LayerSettings
from .views import Seen, View

_ROUNDS = 5
_TILE_PX = 448
_LARGEST_TILE_PX = 900
_KNEE_SIGMAS = 1.5
"""Radiance is measured in proportion to itself down to this much noise."""
_OUTLIER_SIGMAS = 1.8
_MODEL_ERROR = 0.01
_BORDER_ERROR = 0.3
"""Of the contrast across a layer's border, whose place is uncertain."""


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
        problem.doubt_borders(window, reach)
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
        self._settings, self._knee = settings, f32(_KNEE_SIGMAS * noise_floor)
        self._model = LayeredBlur(labels, kernels, filled=settings.hidden == "filled")
        self._images = np.array([np.moveaxis(part.rgb, 2, 0) for part in seen])
        usable = np.array([part.usable for part in seen])
        variance = np.array([part.variance for part in seen])
        if settings.smoothing:
            variance += [_model_variance(image.mean(axis=0), labels) for image in self._images]
        self._precision = usable / variance
        # Where every view is clipped, the highest of them is the best that is known.
        lost, highest = ~usable.any(axis=0), self._images.sum(axis=1).argmax(axis=0)
        for k, precision in enumerate(self._precision):
            np.copyto(precision, 0.05 / variance[k], where=lost & (highest == k))
        first = np.where(lost, highest, usable.argmax(axis=0))
        self._start = np.take_along_axis(self._images, first[None, None], axis=0)[0]
        energy = np.array([[np.square(taps).sum() for taps in own] for own in kernels], np.float32)
        # Between what a kernel leaves of fine detail and of coarse, which is 1.
        self._sharpness = (energy.T ** f32(0.25))[:, labels]

    def doubt_borders(self, window: Window, reach: int) -> None:
        """Near the window's border, blurred views hold light from a scene that we only guess."""
        inside = []
        for axis in window:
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
        return np.asarray(planes)

    def _improve(self, planes: Floats, steps: int, step_done: Callable[[], None]) -> None:
        model, smoothing = self._model, self._settings.smoothing
        misfit, weight = self._images - model.forward(planes), self._precision
        if smoothing:
            # Where the layers are wrong, the views that show it must give way (Cauchy's loss).
            excess = np.square(misfit.mean(axis=1)) * weight / f32(_OUTLIER_SIGMAS**2)
            weight = weight / (1 + np.array([cv2.blur(plane, (3, 3)) for plane in excess]))
        prior = Prior(planes, self._knee, smoothing)
        data = cv2.blur((weight * self._sharpness).sum(axis=0), (3, 3))
        precondition = prior.preconditioner(data)
        residual = model.adjoint(misfit * weight[:, None]) - prior.added(planes, 0 * planes)
        direction, before = np.zeros_like(planes), 1.0
        for _ in range(steps):
            preferred = precondition(residual)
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


def _model_variance(level: Floats, labels: Labels) -> Floats:
    """What the model is not expected to explain of a view."""
    square = np.ones((7, 7), np.uint8)
    border = cv2.dilate(labels, square) != cv2.erode(labels, square)
    least = np.maximum(cv2.erode(level, square), 0)
    contrast = border * np.minimum(cv2.dilate(level, square) - least, least)
    return np.asarray(np.square(_MODEL_ERROR * level) + np.square(_BORDER_ERROR * contrast))
