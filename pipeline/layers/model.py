"""How a layered scene appears through several apertures: a linear operator and its adjoint.

    image = Σ_k [(A_k L) * B_k] M_k,    M_k = Π_{j > k} (1 - A_j * B_j)

Layer 0 is the farthest, A is a layer's mask and B its kernel (Hasinoff and Kutulakos). Taken
literally that puts black behind every edge, which shows as a dark fringe. So each layer is
continued, by its mirror image, under nearer layers and past the border.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..image import Floats
from ..kernels import at, f32, kernel, put
from ..tiles import Window, clamped, grown, size_of, tiles, whole, within

Labels = NDArray[np.uint8]
"""(y, x): each pixel's layer."""
Indices = NDArray[np.int32]

_OUTSIDE = 255
_NONE = -1


@dataclass
class _Sheet:
    """One layer, on a grid of a size that is quick to transform."""

    source: Indices
    """The pixel of the scene that each place on the grid shows, if any."""
    seen: Window
    """The part of the image that it can reach."""
    own: Window
    """The same part on the grid."""
    spectra: list[Floats | None]
    """For each aperture; None where the layer is sharp."""
    gains: list[Floats]

    def blurred(self, plane: Floats) -> list[Floats]:
        """A plane on the grid through each aperture, cut to the part that is seen."""
        sharp = all(spectrum is None for spectrum in self.spectra)
        waves = plane if sharp else cv2.dft(plane)
        return [
            (plane if spectrum is None else _inverse(cv2.mulSpectrums(waves, spectrum, 0)))[
                self.own
            ]
            for spectrum in self.spectra
        ]


class LayeredBlur:
    """Takes planes (channel, y, x) to images (aperture, channel, y, x)."""

    def __init__(
        self, labels: Labels, kernels: Sequence[Sequence[Floats]], *, filled: bool = True
    ) -> None:
        """`kernels[layer][aperture]` has odd sides. Unless `filled`, what is hidden is black."""
        self._shape, self._count = labels.shape, len(kernels[0])
        present = np.flatnonzero(np.bincount(labels.ravel())).tolist()
        radii = [reach_px(kernels[k]) for k in present]
        self._sheets = [
            _sheet(labels, k, kernels[k], radii[i] + max([0, *radii[i + 1 :]]), filled)
            for i, k in enumerate(present)
        ]
        self._set_gains(filled)

    def _set_gains(self, filled: bool) -> None:
        clear = np.ones((self._count, *self._shape), np.float32)
        for sheet in reversed(self._sheets):
            sheet.gains = [share[sheet.seen].copy() for share in clear]
            covers = sheet.blurred((sheet.source != _NONE).astype(np.float32))
            for share, cover in zip(clear, covers, strict=True):
                share[sheet.seen] *= 1 - cover
        if filled:  # Where three layers meet, a little light would still be missing.
            for sheet in self._sheets:
                for gain, share in zip(sheet.gains, clear, strict=True):
                    gain /= np.maximum(1 - share[sheet.seen], f32(1e-3))

    def forward(self, planes: Floats) -> Floats:
        """The images of a scene."""
        images = np.zeros((self._count, *planes.shape), np.float32)
        for sheet in self._sheets:
            spread = np.empty(sheet.source.shape, np.float32)
            for channel, plane in enumerate(planes):
                _gather(plane.ravel(), sheet.source.ravel(), spread.ravel())
                for image, gain, part in zip(
                    images, sheet.gains, sheet.blurred(spread), strict=True
                ):
                    cv2.accumulateProduct(gain, part, image[channel][sheet.seen])
        return images

    def adjoint(self, images: Floats) -> Floats:
        """The transpose of `forward`."""
        planes = np.zeros(images.shape[1:], np.float32)
        for sheet in self._sheets:
            part = np.zeros(sheet.source.shape, np.float32)
            for channel, plane in enumerate(planes):
                waves = None
                for image, gain, spectrum in zip(images, sheet.gains, sheet.spectra, strict=True):
                    np.multiply(image[channel][sheet.seen], gain, out=part[sheet.own])
                    if spectrum is None:
                        _scatter(part.ravel(), sheet.source.ravel(), plane.ravel())
                    else:
                        term = cv2.mulSpectrums(cv2.dft(part), spectrum, 0, conjB=True)
                        waves = term if waves is None else cv2.add(waves, term, waves)
                if waves is not None:
                    _scatter(_inverse(waves).ravel(), sheet.source.ravel(), plane.ravel())
        return planes


def reach_px(kernels: Sequence[Floats]) -> int:
    """How far the largest kernel reaches from its centre."""
    return int(max(max(taps.shape) for taps in kernels)) // 2


def even_tiles(shape: tuple[int, ...], side_px: int) -> list[Window]:
    """Tiles of about that side, with no sliver at the end."""
    height, width = (-(-n // max(round(n / side_px), 1)) for n in shape[:2])
    return tiles(whole(shape), height, width)


def _sheet(
    labels: Labels, layer: int, kernels: Sequence[Floats], reach: int, filled: bool
) -> _Sheet:
    radius, reach = reach_px(kernels), reach if filled else 0
    left, top, width, height = cv2.boundingRect((labels == layer).view(np.uint8))
    box = grown((slice(top, top + height), slice(left, left + width)), reach + radius)
    seen = clamped(box, labels.shape)
    border = grown(whole(labels.shape), radius)
    rows, columns = (
        slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(box, border, strict=True)
    )
    own, size = within(seen, (rows, columns)), size_of((rows, columns))
    grid = np.full(size, _OUTSIDE, np.uint8)
    grid[own] = labels[seen]
    # Light at one border must not wrap round to a far end that is seen.
    room = [
        n + radius * ((a.start < b.start) != (a.stop > b.stop))
        for n, a, b in zip(size, box, border, strict=True)
    ]
    source = np.full([_quick_size(n) for n in room] if radius else size, _NONE, np.int32)
    origin = rows.start * labels.shape[1] + columns.start
    _continue(grid, layer, reach, labels.shape[1], origin, source)
    return _Sheet(source, seen, own, [_spectrum(taps, source.shape) for taps in kernels], [])


def _quick_size(n: int) -> int:
    return 4 * int(cv2.getOptimalDFTSize(-(-n // 4)))


def _spectrum(taps: Floats, shape: tuple[int, ...]) -> Floats | None:
    if taps.size == 1:
        return None
    grid = np.zeros(shape, np.float32)
    grid[np.ix_(*(np.arange(n) - n // 2 for n in taps.shape))] = taps / grid.size
    return np.asarray(cv2.dft(grid), np.float32)


def _inverse(waves: NDArray[Any]) -> Floats:
    return np.asarray(cv2.idft(waves, flags=cv2.DFT_REAL_OUTPUT), np.float32)


@kernel
def _continue(
    labels: Labels, layer: int, reach: int, stride: int, origin: int, source: Indices
) -> None:
    """A hidden pixel belongs to the layer of the nearest pixel that is not hidden from `layer`."""
    height, width = labels.shape
    # The step to that pixel spreads down the image and back up.
    step = np.zeros((height, width, 2), np.int16)
    for way in (1, -1):
        for i in range(height):
            y = i if way == 1 else height - 1 - i
            for j in range(width):
                x = j if way == 1 else width - 1 - j
                if labels[y, x] <= layer:
                    continue
                dy, dx = (9999, 9999) if way == 1 else (int(step[y, x, 0]), int(step[y, x, 1]))
                for n in range(4):
                    v, u = (y, x - way) if n == 3 else (y - way, x + n - 1)
                    if 0 <= v < height and 0 <= u < width:
                        ey, ex = step[v, u, 0] + v - y, step[v, u, 1] + u - x
                        if ey * ey + ex * ex < dy * dy + dx * dx:
                            dy, dx = ey, ex
                step[y, x, 0], step[y, x, 1] = dy, dx
    for y in range(height):
        for x in range(width):
            dy, dx = int(step[y, x, 0]), int(step[y, x, 1])
            if max(abs(dy), abs(dx)) > reach or labels[y + dy, x + dx] != layer:
                continue
            v, u = y + 2 * dy, x + 2 * dx
            if not (0 <= v < height and 0 <= u < width and labels[v, u] == layer):
                v, u = y + dy, x + dx
            source[y, x] = origin + v * stride + u


@kernel
def _gather(plane: Floats, source: Indices, out: Floats) -> None:
    for i in range(source.size):
        out[i] = at(plane, source[i]) if source[i] != _NONE else f32(0)


@kernel
def _scatter(values: Floats, source: Indices, plane: Floats) -> None:
    for i in range(source.size):
        if source[i] != _NONE:
            put(plane, source[i], at(plane, source[i]) + values[i])
