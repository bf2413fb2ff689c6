"""How well each blur explains the views, pixel by pixel, on binned images.

Given the right blur, a view is its narrower neighbour convolved with the *relative* kernel of the
two. Only the narrower view is convolved, so clipped highlights in the wider one do not spread.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np
from numpy.typing import NDArray

from ..image import Doubles, Floats
from ..kernels import f32, in_threads
from .shapes import Shape
from .views import Seen, View, grey

CELL_PX = 4
"""The side, in binned pixels, of the cells for which a sweep keeps its costs."""
_WORKING_PIXELS = 1_600_000
_LEAST_STEP_PX = 1.25
_STEP_SHARE = 0.1
_WIENER = 0.02
_SHARP = np.ones((1, 1), np.float32)
_DRIFT = 0.05
_MODEL_ERROR = 0.01
"""Of the radiance: no blur is expected to explain a view more closely."""


@dataclass(frozen=True, eq=False)
class Pair:
    """Two neighbouring views."""

    narrow: Floats
    wide: Floats
    narrow_variance: Floats
    wide_variance: Floats
    usable: Floats
    drift: Floats
    """How far the light itself may have changed."""
    noise_ratio: float
    """The narrow view's typical variance over the wide one's."""

    def cost(self, predicted: Floats, taps: Floats = _SHARP) -> Floats:
        """Student's loss, so that an error counts alike in shadows and beside highlights.

        The `taps` that made the prediction also smoothed its noise. A filter undoes that, or
        plain areas would favour one blur.
        """
        power = np.abs(np.fft.fft2(taps)) ** 2
        filter_power = 1 / (1 + self.noise_ratio * power)
        whitener = np.fft.fftshift(np.fft.ifft2(np.sqrt(filter_power)).real).astype(np.float32)
        error = (predicted - self.wide) * self.usable
        # Daylight drifts between frames, and a large blur could mimic that.
        error -= np.clip(cv2.blur(error, (9, 9)), -self.drift, self.drift)
        error = convolved(error, whitener)
        gains = float((filter_power * power).mean()), float(filter_power.mean())
        variance = cv2.addWeighted(self.narrow_variance, gains[0], self.wide_variance, gains[1], 0)
        return np.asarray(np.log(1 + np.square(error) / variance) * self.usable)


class Matcher:
    """A bracket's views, binned and ready to be compared."""

    def __init__(self, views: Sequence[View], shape: Shape) -> None:
        self.views, self._shape = views, shape
        self.factor = max(int(np.ceil(np.sqrt(np.prod(views[0].shape) / _WORKING_PIXELS))), 2)
        self.seen = [view.binned(self.factor) for view in views]
        self.pairs = [_pair(*pair) for pair in pairwise(self.seen)]
        self.clipped_share = 1 - float(np.any([s.usable for s in self.seen], axis=0).mean())

    def kernels(self, blur_px: float) -> list[Floats]:
        """The relative kernel of each pair, for a blur at the widest aperture."""
        own = [self._shape(blur_px * view.blur_share, view.f_number) for view in self.views]
        return [relative_kernel(narrow, wide, self.factor) for narrow, wide in pairwise(own)]

    def cost(self, blur_px: float, visible: Floats | None = None) -> Floats:
        """(y, x): the cost of a blur. With `visible`, only that part of the scene spreads light."""
        total = np.zeros_like(self.pairs[0].wide)
        for pair, taps in zip(self.pairs, self.kernels(blur_px), strict=True):
            if visible is None:
                predicted = convolved(pair.narrow, taps)
            else:
                share = convolved(visible, taps)
                predicted = convolved(pair.narrow * visible, taps)
                predicted /= np.maximum(share, f32(0.02))
            total += pair.cost(predicted, taps)
        return total

    def sweep(self, blurs_px: Doubles) -> Floats:
        """(blur, y, x): the mean cost in each cell."""
        size = [-(-n // CELL_PX) for n in self.pairs[0].wide.shape[::-1]]
        return np.array(
            in_threads(
                lambda blur: cv2.resize(self.cost(blur), size, interpolation=cv2.INTER_AREA),
                blurs_px.tolist(),
            )
        )


def candidates_px(most_px: float, *, signed: bool) -> Doubles:
    """The blurs to try, falling: steps of about a pixel, and of a tenth where that is more."""
    blurs = [0.0, 2.0]
    while blurs[-1] < most_px:
        blurs.append(min(blurs[-1] + max(_LEAST_STEP_PX, _STEP_SHARE * blurs[-1]), most_px))
    return np.array([*blurs[::-1], *(-blur for blur in blurs[1:] if signed)])


def relative_kernel(narrow: Floats, wide: Floats, factor: int) -> Floats:
    """The kernel on binned pixels that takes one blur to the other, by Wiener's filter."""
    radius = (max(wide.shape) + max(narrow.shape)) // (2 * factor) + 1
    if wide.size == 1:
        return wide
    frequency = np.fft.fftfreq(4 * radius + 1)
    source, target = (_transfer(taps, frequency / factor) for taps in (narrow, wide))
    # Pictures have less power at higher frequencies, so that noise takes over there.
    power = np.abs(source) ** 2
    damping = _WIENER * (1 - power) ** 2
    taps = np.fft.ifft2(target * source.conj() / (power + damping)).real
    taps = np.fft.fftshift(taps)[radius:-radius, radius:-radius]
    return np.asarray(taps / taps.sum(), np.float32)


def convolved(image: Floats, taps: Floats) -> Floats:
    """Convolution, with mirrored borders."""
    return np.asarray(cv2.filter2D(image, -1, np.ascontiguousarray(taps[::-1, ::-1])), np.float32)


def _transfer(taps: Floats, frequency: Doubles) -> NDArray[np.complex128]:
    rows, columns = (
        np.exp(-2j * np.pi * np.outer(frequency, np.arange(n) - n // 2)) for n in taps.shape
    )
    return np.asarray(rows @ taps @ columns.T)


def _pair(narrow: Seen, wide: Seen) -> Pair:
    level = grey(wide.rgb)
    usable = cv2.erode(narrow.usable.astype(np.float32), np.ones((5, 5))) * wide.usable
    around = np.maximum(level, cv2.blur(level, (25, 25)))
    variance = wide.variance + np.square(f32(_MODEL_ERROR) * around)
    drift = f32(_DRIFT) * np.abs(level)
    ratio = float(np.median(narrow.variance[::4, ::4] / variance[::4, ::4]))
    return Pair(
        grey(narrow.rgb), level, narrow.variance, variance, np.asarray(usable), drift, ratio
    )
