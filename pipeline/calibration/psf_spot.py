"""From crops around a spot to its kernel: stray light, hot pixels, merging, threshold, centre."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import rank_filter

from ..develop.develop import develop
from ..image import Floats, Mosaic, SensorColour
from ..tiles import Window, grown, repeated, size_of, whole
from .psf_search import (
    ISOLATED,
    OUTLINE_SHARE,
    Bools,
    neighbourhood,
    robust_sigma,
    surface,
)
from .psf_settings import MAX_WIDTH_PX

DIM_SHARE = 0.03
"""A channel with less of the brightest one's light holds more noise and crosstalk than shape."""
POINT_SAMPLES = 40
"""A spot of fewer samples is nearly in focus, and may have one that far outshines the rest."""
# From this width on, no detail of a pattern is as fine as one pixel.
_WIDE_PX = 25
_SUPPORT_SIGMAS = 4.0
_FAINTEST_SHARE = 1e-3


@dataclass(frozen=True)
class Layout:
    """What is where in a crop."""

    shape: tuple[int, int]
    outline: Window
    pattern: NDArray[np.uint8] | None

    @property
    def reach(self) -> Window:
        """As far as the spot's own light is looked for. Beyond it lies stray light alone."""
        return grown(self.outline, margin_px(self.outline), self.shape)

    @property
    def surround(self) -> Bools:
        """Where stray light is measured: beyond the reach, or in a tight crop its rim."""
        outside = ~self.mask(self.reach)
        return outside if outside.mean() > 0.15 else outside | ~self.mask(self.outline)

    def mask(self, window: Window) -> Bools:
        inside = np.zeros(self.shape, bool)
        inside[window] = True
        return inside

    def channels(self, planes: int) -> NDArray[np.uint8]:
        """(y, x, plane): the channel of each sample."""
        if self.pattern is None:
            return np.broadcast_to(np.arange(planes, dtype=np.uint8), (*self.shape, planes))
        return repeated(self.pattern, whole(self.shape))[:, :, None]


@dataclass(frozen=True)
class Exposure:
    """One frame's view of the spot, free of stray light. Arrays are (y, x, plane)."""

    light: Floats
    clipped: Bools
    tagged: float | None
    """Its exposure by the tags, in any unit."""


@dataclass(frozen=True)
class Kernel:
    taps: Floats
    """(y, x, channel), square and odd, with a sum of 1 in each channel."""
    centre: tuple[int, int]
    """Row and column of the middle tap in the crop."""
    width_px: int
    """Of the outline."""
    snr: float
    """The peak over the noise around the spot."""
    noise_share: float
    """The relative L2 error that this noise alone causes."""


def margin_px(outline: Window) -> int:
    return max(round(0.3 * max(size_of(outline))), 6)


def cleaned(light: Floats, clipped: Bools, layout: Layout, tagged: float | None) -> Exposure:
    """Take out the stray light and the hot pixels."""
    light, channels = light.copy(), layout.channels(light.shape[2])
    hot = np.zeros(light.shape, bool)
    all_round = layout.reach == grown(layout.outline, margin_px(layout.outline))
    for plane in range(light.shape[2]):
        values = light[:, :, plane]
        for channel in np.unique(channels[:, :, plane]):
            own = channels[:, :, plane] == channel
            values[own] -= _stray(values, own & layout.surround, 2 if all_round else 1)[own]
        hot[:, :, plane] = _hot(np.ascontiguousarray(values), layout)
    return Exposure(filled(light, hot, layout), clipped & ~hot, tagged)


def filled(light: Floats, gaps: Bools, layout: Layout) -> Floats:
    """Replace some samples by the median of the nearest others of their colour."""
    light, channels = light.copy(), layout.channels(light.shape[2])
    reach = 1 if layout.pattern is None else 2
    for y, x, plane in np.argwhere(gaps):
        near = (*grown((slice(y, y + 1), slice(x, x + 1)), reach, layout.shape), plane)
        others = light[near][(channels[near] == channels[y, x, plane]) & ~gaps[near]]
        light[y, x, plane] = np.median(others) if others.size else light[y, x, plane]
    return light


def merged(exposures: Sequence[Exposure], layout: Layout) -> tuple[Floats, Bools]:
    """The Poisson estimate from exposures, darkest first, and what is clipped in all of them."""
    total, time = np.zeros_like(exposures[0].light), np.zeros_like(exposures[0].light)
    estimate, scale, before = exposures[0].light, 1.0, exposures[0]
    for exposure in exposures:
        if exposure is not before:
            measured = _ratio(exposure, estimate, time > 0, layout)
            if measured is None and not (exposure.tagged and before.tagged):
                continue
            scale = measured or scale * (exposure.tagged or 1) / (before.tagged or 1)
        total += np.where(exposure.clipped, 0, exposure.light)
        time += np.where(exposure.clipped, 0, scale)
        estimate = np.divide(total, time, out=exposures[0].light.copy(), where=time > 0)
        before = exposure
    return estimate, time == 0


def in_colour(light: Floats, layout: Layout) -> tuple[Floats, list[int]]:
    """The sensor's own channels, each at full size and equally bright, and which were too dim.

    No colour matrix is applied: for a coloured LED it would drive channels negative.
    """
    near = grown(layout.outline, 2, layout.shape)
    sums = np.bincount(layout.channels(light.shape[2])[near].ravel(), light[near].ravel())
    means = sums if layout.pattern is None else sums / np.bincount(layout.pattern.ravel())
    gains = means.max() / np.maximum(means, DIM_SHARE * means.max())
    if layout.pattern is None:
        rgb = (light * gains).astype(np.float32)
    else:
        mosaic = Mosaic(values=light[:, :, 0], pattern=layout.pattern, orientation=1)
        rgb = develop(mosaic, SensorColour(white_balance=gains, to_rgb=np.eye(3)), light.max())
        # Demosaicing invents colour at fine edges. Without real colour, the mosaic is the truth.
        grey = (light * gains[layout.channels(1)]).astype(np.float32)
        rgb = grey + _real_colour_share(grey[:, :, 0], layout.pattern) * (rgb - grey)
    dim = np.flatnonzero(means < DIM_SHARE * means.max()).tolist()
    rgb[:, :, dim] = rgb[:, :, [means.argmax()]]
    return rgb, dim


def kernel_of(
    rgb: Floats, layout: Layout, share: float | None, centre: str | tuple[int, int]
) -> Kernel:
    """Cut the spot out at a share of its peak, or with None where it sinks into the noise.

    `centre` is `outline`, `centroid` or a pixel. Shifting by less than a pixel would blur the taps.
    """
    grey = rgb.mean(axis=2)
    peak, sigma = float(grey[layout.outline].max()), robust_sigma(grey[layout.surround])
    support = _support(grey, layout, peak)
    kept = np.maximum(rgb, 0) * support[:, :, None]
    bright = kept.mean(axis=2) > max(OUTLINE_SHARE * peak, min(4 * sigma, peak / 2))
    extent = np.argwhere(
        _without_crumbs(bright & layout.mask(grown(layout.outline, 2, layout.shape)))
    )
    low, high = extent.min(axis=0), extent.max(axis=0)
    middle = _centroid(kept) if centre == "centroid" else _middle(kept.mean(axis=2), low, high)
    y, x = np.floor(middle + 0.5).astype(int).tolist() if isinstance(centre, str) else centre
    if share is not None:
        kept[kept < share * kept.max(axis=(0, 1))] = 0
    radius = min(int(np.abs(np.argwhere(kept.any(axis=2)) - (y, x)).max()), MAX_WIDTH_PX // 2)
    padded = np.pad(kept, [(radius, radius), (radius, radius), (0, 0)])
    taps = padded[y : y + 2 * radius + 1, x : x + 2 * radius + 1]
    # A channel in which nothing survives takes the others' shape.
    taps = np.where(taps.any(axis=(0, 1)), taps, taps.mean(axis=2, keepdims=True))
    return Kernel(
        taps=(taps / taps.sum(axis=(0, 1), dtype=float)).astype(np.float32),
        centre=(y, x),
        width_px=int((high - low).max()) + 1,
        snr=peak / max(sigma, 1e-6 * peak),
        noise_share=float(sigma * np.sqrt(support.sum()) / np.linalg.norm(grey[support])),
    )


def _real_colour_share(balanced: Floats, pattern: NDArray[np.uint8]) -> float:
    """How much of the differences between a Bayer mosaic's colours is more than aliasing.

    The two greens differ by aliasing and noise alone, and by as much as other sites would.
    """
    if pattern.shape != (2, 2):
        return 1.0
    smooth = []
    for y, x in sorted(np.ndindex(2, 2), key=pattern.__getitem__):
        sites = np.zeros_like(balanced)
        sites[y::2, x::2] = balanced[y::2, x::2]
        smooth.append(cv2.GaussianBlur(sites, (0, 0), 2.0))
    red, green, other_green, blue = smooth
    differences = green - other_green, red - blue, (red + blue - green - other_green) / 2
    false, *found = (float(np.square(difference).sum()) for difference in differences)
    return max(1 - 1.5 * false / (sum(found) + 1e-30), 0.0)


def _stray(values: Floats, known: Bools, degree: int) -> Floats:
    """A smooth surface through the surround, twice refitted without its outliers."""
    fitted = np.full_like(values, np.median(values[known]) if known.any() else values.min())
    for _ in range(3 if known.sum() > 24 else 0):
        distance = np.abs(values - fitted)
        fitted = surface(values, known & (distance <= 6 * np.median(distance[known])), degree)
    return fitted


def _hot(values: Floats, layout: Layout) -> Bools:
    sigma = robust_sigma(values[layout.surround])
    is_wide = max(size_of(layout.outline)) >= _WIDE_PX
    # Looking past the brightest neighbour also finds hot pixels that come in pairs.
    ring = neighbourhood(1 if layout.pattern is None else 2)
    beside = rank_filter(values, -2 if is_wide else -1, footprint=ring, mode="mirror")
    top = np.minimum(values, beside)[layout.outline].max()
    is_point = (values[layout.outline] > 0.3 * top).sum() < POINT_SAMPLES
    hot = (values > 6 * sigma) & (beside < values / (ISOLATED if is_point else 2) + 2 * sigma)
    if not is_wide:
        # In a narrow pattern a lone pixel may be an open cell, if no brighter than the others.
        hot[layout.outline] &= values[layout.outline] > 1.5 * top
    return np.asarray(hot)


def _ratio(exposure: Exposure, estimate: Floats, known: Bools, layout: Layout) -> float | None:
    """How much more light a frame has than the estimate, if they share enough of the spot."""
    shared = known & ~exposure.clipped & layout.mask(layout.reach)[:, :, None]
    # Choosing by the brighter frame keeps the darker one's noise from biasing the sum.
    shared &= exposure.light > 0.2 * exposure.light.max(where=shared, initial=0)
    total, count = float(estimate[shared].sum()), int(shared.sum())
    noise = robust_sigma(estimate[layout.surround]) * np.sqrt(count)
    if not total > max(50 * noise, 0.05 * count * float(estimate[layout.outline].max())):
        return None
    return float(exposure.light[shared].sum()) / total


def _support(grey: Floats, layout: Layout, peak: float) -> Bools:
    """The patches that rise above what is left around the spot, and that reach into its outline.

    Judging a smoothed image keeps faint wings that no single pixel could vouch for.
    """
    smooth = np.asarray(cv2.GaussianBlur(grey, (0, 0), 1.0), np.float32)
    level = max(_SUPPORT_SIGMAS * robust_sigma(smooth[layout.surround]), _FAINTEST_SHARE * peak)
    lit = (smooth > level) & layout.mask(layout.reach) | (grey >= peak) & layout.mask(
        layout.outline
    )
    labels = cv2.connectedComponents(lit.view(np.uint8))[1]
    return np.asarray(lit & np.isin(labels, labels[layout.outline]))


def _without_crumbs(bright: Bools) -> Bools:
    """A stray pixel beside a large spot must not move its outline."""
    labels = np.asarray(cv2.connectedComponents(bright.view(np.uint8))[1], np.intp)
    areas = np.bincount(labels[bright], minlength=labels.max() + 1)
    return np.asarray(areas[labels] >= min(max(bright.sum() / 100, 1), 6, areas.max()))


def _centroid(light: Floats) -> NDArray[np.float64]:
    sums = (light.sum(axis=(1, 2), dtype=float), light.sum(axis=(0, 2), dtype=float))
    return np.array([along @ np.arange(len(along)) / along.sum() for along in sums])


def _middle(grey: Floats, low: NDArray[np.intp], high: NDArray[np.intp]) -> NDArray[np.float64]:
    """Of the outline, where the chief ray lands. Between two pixels, the brighter edge decides."""
    rows, columns = grey.max(axis=1), grey.max(axis=0)
    lean = np.sign([rows[high[0]] - rows[low[0]], columns[high[1]] - columns[low[1]]])
    return np.asarray((low + high) / 2 + 0.25 * lean)
