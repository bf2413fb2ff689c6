"""The width of a lens's blur, found from the picture region by region.

An aperture stamps its own pattern on the spectrum of every region. The smooth part of a log
spectrum is the scene's, so that is taken out, and what is left is matched with the pattern of each
width. A kernel and its half turn have the same pattern; the one that restores sharper edges wins.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from ..image import Doubles, Floats
from ..kernels import in_threads
from .fourier import wrapped

KernelOf = Callable[[float], Floats]
"""The (y, x, channel) PSF for a signed width in pixels."""

LEAST_WIDTH_PX = 4.0
_WIDTH_RATIO = 1.025
_LEAST_REGION_PX = 64
_MOST_REGIONS_A_SIDE = 40
_HIGHEST_FREQUENCY = 0.3
_NOISE_RATIOS = (0.005, 0.05, 0.5, 5.0)
"""Noise over signal at that frequency, in units of the kernel's mean power."""
_SECTORS = 16
_MOST_LAYERS = 6
_CLEAR_MATCH = 0.02
"""The share of a spectrum's detail that a width must explain, or the picture counts as sharp."""
_CLEAR_SIDE = 0.002
"""The difference in sparsity that tells a kernel from its half turn."""


@dataclass(frozen=True)
class BlurMap:
    """Signed widths on a coarse grid that spans the picture; 0 where it is sharp."""

    width_px: Floats
    side_known: bool


def find_blur(
    grey: Floats, kernel_of: KernelOf, far_px: float, near_px: float, *, per_region: bool
) -> BlurMap:
    """Search widths up to `far_px` beyond the focus and `near_px` before it. One cell, or many."""
    widest_px = min(max(far_px, near_px), min(grey.shape) / 3)
    if widest_px <= LEAST_WIDTH_PX:
        return BlurMap(np.zeros((1, 1), np.float32), side_known=True)
    side = min(max(cv2.getOptimalDFTSize(round(3 * widest_px)), _LEAST_REGION_PX), *grey.shape)
    count = round(np.log(widest_px / LEAST_WIDTH_PX) / np.log(_WIDTH_RATIO)) + 2
    widths = np.geomspace(LEAST_WIDTH_PX, widest_px, count)
    regions = _Regions(grey, side)
    kernels = [kernel_of(float(w if w <= far_px else -w)) for w in widths]
    fit = regions.fit(kernels)
    overall = _overall(fit, widths)
    found = np.full(fit.shape[:2], overall)
    if per_region:
        found = _by_region(fit, regions.crispness(), widths, overall)
    votes = np.zeros(found.shape)
    for width in np.unique(found[found > 0]):
        here = found == width
        if width > far_px * _WIDTH_RATIO:
            votes[here] = -1
            continue
        # Regions that show the pattern best have the most to say.
        say = np.maximum(fit[:, :, abs(widths - width).argmin()], 1e-6) ** 2 * here
        lead = regions.lead(kernel_of(float(width)), kernel_of(float(-width)), say) * say
        pooled = lead.sum() / say.sum()
        if per_region:
            pooled += 0.5 * _spread(lead) / _spread(say)
        votes = np.where(here, pooled, votes)
    signed = np.where(votes < -_CLEAR_SIDE, -found, found).astype(np.float32)
    known = not found.any() or np.median(abs(votes[found > 0])) > _CLEAR_SIDE
    return BlurMap(signed if per_region else signed[:1, :1], bool(known))


def half_turn_lead(grey: Floats, psf: Floats) -> float:
    """How much sparser the edges come out if a PSF is turned by 180°; 0 if there is no telling."""
    side = max(cv2.getOptimalDFTSize(3 * max(psf.shape)), _LEAST_REGION_PX)
    if side > min(grey.shape):
        return 0.0
    regions = _Regions(grey, side, most=12)
    say = np.maximum(regions.fit([psf])[:, :, 0], 1e-6) ** 2
    return float((regions.lead(psf[::-1, ::-1], psf, say) * say).sum() / say.sum())


class _Regions:
    """Square windows about the centres of a grid's cells."""

    def __init__(self, grey: Floats, side: int, most: int = _MOST_REGIONS_A_SIDE) -> None:
        self.grey, self.side = grey, side
        counts = [min(round(3 * n / side), most) for n in grey.shape]
        self.tops, self.lefts = (
            np.clip((np.arange(k) + 0.5) * n / k - side / 2, 0, n - side).astype(int)
            for n, k in zip(grey.shape, counts, strict=True)
        )
        hann = np.hanning(side + 2)[1:-1].astype(np.float32)
        self.taper = np.outer(hann, hann)
        fy, fx = np.meshgrid(fft.fftfreq(side), fft.rfftfreq(side), indexing="ij")
        self.radius = np.hypot(fy, fx)
        self.band = (self.radius > 2.5 / side) & (self.radius < _HIGHEST_FREQUENCY)
        self.smooth = _smooth_basis(self.radius[self.band], np.arctan2(fy, fx)[self.band])

    def fit(self, kernels: list[Floats]) -> Doubles:
        """(row, column, kernel): the share of a region's spectral detail that a kernel explains."""
        patterns = self._detail(np.array([p for k in kernels for p in self._patterns(k)]))
        sizes = (patterns**2).sum(axis=1)

        def row(top: int) -> Doubles:
            spectra = np.array([self._spectrum(top, left)[self.band] for left in self.lefts])
            power = abs(spectra) ** 2
            detail = self._detail(np.log(power + 1e-4 * np.median(power, 1)[:, None] + 1e-30))
            explained = (2 * detail @ patterns.T - sizes) / ((detail**2).sum(1)[:, None] + 1)
            return np.asarray(explained.reshape(len(spectra), len(kernels), -1).max(axis=2))

        return np.asarray(np.maximum(in_threads(row, self.tops), -0.1))

    def crispness(self) -> Doubles:
        """(row, column): the power of a region's fine detail over that of its coarse detail."""
        fine, coarse = self.band & (self.radius > 0.1), self.radius < 0.06

        def ratio(top: int, left: int) -> float:
            power = abs(self._spectrum(top, left)) ** 2
            return float(power[fine].sum() / (power[coarse].sum() + 1e-20))

        return np.array([[ratio(top, left) for left in self.lefts] for top in self.tops])

    def lead(self, first: Floats, second: Floats, say: Doubles) -> Doubles:
        """How much sparser the edges that the first kernel restores are, where `say` is high."""
        transfers = [self._transfer(kernel) for kernel in (first, second)]
        ratio = (first.mean(axis=2) ** 2).sum() * 0.3 * (self.radius / _HIGHEST_FREQUENCY) ** 2
        filters = [(k.conj() / (abs(k) ** 2 + ratio + 1e-6)).astype("c8") for k in transfers]
        lead = np.zeros(say.shape)
        for y, x in np.argwhere(say >= np.median(say[say > 0])):
            spectrum = self._spectrum(self.tops[y], self.lefts[x])
            edges = [abs(fft.irfft2(spectrum * f, self.taper.shape)) + 1e-15 for f in filters]
            spread = [e.mean() / np.sqrt((e**2).mean()) for e in edges]
            lead[y, x] = np.log(spread[1] / spread[0])
        return lead

    def _spectrum(self, top: int, left: int) -> np.ndarray:
        """Of the Laplacian, whose flat spectrum does not leak through the taper."""
        patch = np.ascontiguousarray(self.grey[top : top + self.side, left : left + self.side])
        curved = cv2.Laplacian(patch, -1, borderType=cv2.BORDER_REPLICATE) * self.taper
        return np.asarray(fft.rfft2(curved / (abs(curved).max() + np.float32(1e-30))))

    def _transfer(self, kernel: Floats) -> np.ndarray:
        taps = kernel.mean(axis=2, keepdims=True)
        # A measured kernel may come with a wide, dark margin.
        cut = [max(n - self.side + 1, 0) // 2 for n in taps.shape[:2]]
        taps = taps[cut[0] : len(taps) - cut[0], cut[1] : taps.shape[1] - cut[1]]
        return np.asarray(fft.rfft2(wrapped(taps, self.taper.shape)[0]))

    def _patterns(self, kernel: Floats) -> list[Floats]:
        """A kernel's log spectrum as the taper smears it and as noise fills its valleys."""
        shape = self.taper.shape
        overlap = fft.irfft2(abs(fft.rfft2(self.taper)) ** 2, shape)
        lags = fft.irfft2(abs(self._transfer(kernel)) ** 2, shape) * overlap / overlap[0, 0]
        power = np.maximum(fft.rfft2(lags).real[self.band], 0) / lags[0, 0]
        rise = (self.radius[self.band] / _HIGHEST_FREQUENCY) ** 2
        return [np.log(power + ratio * rise).astype(np.float32) for ratio in _NOISE_RATIOS]

    def _detail(self, logs: Floats) -> Floats:
        return np.asarray(logs - logs @ self.smooth @ self.smooth.T)


def _smooth_basis(radius: Doubles, angle: Doubles) -> Floats:
    """Orthonormal columns for a scene's own spectrum: a slow fall, and edges' favoured angles."""
    sector = np.round(angle / np.pi * _SECTORS).astype(int) % _SECTORS
    columns = [np.log(radius), radius, radius**2, *(sector == k for k in range(_SECTORS))]
    return np.asarray(np.linalg.qr(np.array(columns, float).T)[0], np.float32)


def _overall(fit: Doubles, widths: Doubles) -> float:
    """The width that suits the whole picture, between the candidates; 0 if none does."""
    regions = fit.reshape(-1, len(widths))
    best = regions.max(axis=1)
    total = regions[best >= np.median(best)].mean(axis=0)
    peak = int(total.argmax())
    if total[peak] < _CLEAR_MATCH:
        return 0.0
    if peak in (0, len(widths) - 1):
        return float(widths[peak])
    before, top, after = total[peak - 1 : peak + 2]
    offset = (after - before) / (2 * (2 * top - before - after) + 1e-12)
    return float(widths[peak] * (widths[1] / widths[0]) ** offset)


def _by_region(fit: Doubles, crispness: Doubles, widths: Doubles, overall: float) -> Doubles:
    """Each region's choice among the few widths that explain most of the picture."""
    pooled = np.dstack([_spread(plane) for plane in np.moveaxis(fit, 2, 0)])
    best = np.full(pooled.shape[:2], _CLEAR_MATCH)
    chosen: list[int] = []
    for _ in range(_MOST_LAYERS):
        gains = np.maximum(pooled - best[:, :, None], 0).mean(axis=(0, 1))
        if gains.max() < 0.01 * best.mean():
            break
        chosen.append(int(gains.argmax()))
        best = np.maximum(best, pooled[:, :, chosen[-1]])
    if not chosen:
        return np.full(best.shape, overall)
    # A first choice may be a compromise, so each is refitted to the regions that took it.
    labels = pooled[:, :, chosen].argmax(axis=2)
    found = np.zeros(best.shape)
    for label in np.unique(labels):
        sure = (labels == label) & (best > _CLEAR_MATCH)
        if sure.any():
            # A lone straight edge shows little of the pattern, but it does show that it is soft.
            soft = (labels == label) & (crispness < 3 * np.median(crispness[sure]))
            found[sure | soft] = _overall(fit[sure], widths)
    return found


def _spread(plane: Doubles) -> Doubles:
    """Mostly a region's own value; its neighbours decide where it has little to show."""
    near, far = (cv2.GaussianBlur(plane, (0, 0), cells) for cells in (0.8, 4))
    return np.asarray(0.8 * near + 0.2 * far + 1e-30)
