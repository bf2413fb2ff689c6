"""A thin lens: defocus by depth in the shape of its aperture, and vignetting."""

from dataclasses import dataclass

import cv2
import numpy as np

from .scene import Floats, Scene

_SENSOR_LONG_SIDE_MM = 36.0
_MOST_LAYERS = 8
_SUPERSAMPLING = 16


@dataclass(frozen=True, kw_only=True, eq=False)
class Lens:
    focal_length_mm: float = 35.0
    focus_m: float = 1.25
    softness_px: float = 0.55
    """The σ of the Gaussian blur that remains in the plane of focus."""
    vignetting_ev: float = 1.0
    """What the corners lose at f/2. Stopping down wins back up to two thirds of it."""
    blades: int = 7
    """The sides of the iris; 0 is round."""
    mask: Floats | None = None
    """A coded aperture in place of the iris: 0 to 1, as a point beyond the focus is recorded."""

    def blur_px(self, depth_m: Floats, f_number: float, long_side_px: int) -> Floats:
        """The diameter of the blur, negative before the plane of focus."""
        focal_mm = self.focal_length_mm
        at_infinity_mm = focal_mm**2 / (f_number * (self.focus_m * 1000 - focal_mm))
        at_infinity_px = at_infinity_mm * long_side_px / _SENSOR_LONG_SIDE_MM
        return np.asarray(at_infinity_px * (1 - self.focus_m / depth_m), np.float32)

    def kernel(self, blur_px: float) -> Floats:
        """The image of a point, with odd sides and a sum of 1."""
        side = int(np.ceil(abs(blur_px))) | 1
        if side == 1:
            return np.ones((1, 1), np.float32)
        fine = side * _SUPERSAMPLING
        axis = (np.arange(fine) + 0.5 - fine / 2) / (_SUPERSAMPLING * blur_px / 2)
        pupil = self._pupil(axis[None, :], axis[:, None])
        taps = pupil.reshape(side, _SUPERSAMPLING, side, _SUPERSAMPLING).sum(axis=(1, 3))
        return np.asarray(taps / taps.sum(), np.float32)

    def _pupil(self, x: np.ndarray, y: np.ndarray) -> Floats:
        """The transmission at points whose unit is the pupil's radius."""
        if self.mask is not None:
            row, column = (
                np.clip((v + 1) / 2 * cells, 0, cells - 1).astype(int)
                for v, cells in zip((y, x), self.mask.shape, strict=True)
            )
            return np.asarray(self.mask[row, column] * (np.maximum(abs(x), abs(y)) < 1), np.float32)
        radius = np.hypot(x, y)
        if self.blades >= 3:
            half_sector = np.pi / self.blades
            from_normal = np.arctan2(x, -y) % (2 * half_sector) - half_sector
            radius = radius * np.cos(from_normal) / np.cos(half_sector)
        return np.asarray(radius < 1, np.float32)

    def transmission(self, height: int, width: int, f_number: float) -> Floats | float:
        """The share of light that reaches each pixel, past the mask and the barrel."""
        open_share = 1.0 if self.mask is None else float(self.mask.mean())
        if not self.vignetting_ev:
            return open_share
        corner_ev = self.vignetting_ev * (1 + 2 * min(2 / f_number, 1) ** 2) / 3
        y, x = (np.arange(n, dtype=np.float32) - (n - 1) / 2 for n in (height, width))
        squared = (y[:, None] ** 2 + x**2) / (y[0] ** 2 + x[0] ** 2)
        return np.asarray(open_share * np.exp2(-corner_ev * squared)[..., None], np.float32)


def defocus(scene: Scene, lens: Lens, f_number: float) -> Floats:
    """Blur each depth by its own kernel, and lay nearer depths over farther ones."""
    if scene.depth_m is None:
        return scene.rgb_cd_m2
    blur_px = lens.blur_px(scene.depth_m, f_number, max(scene.depth_m.shape))
    levels = _levels_px(blur_px)
    layer_of = np.searchsorted((levels[1:] + levels[:-1]) / 2, blur_px).astype(np.uint8)
    image = np.zeros_like(scene.rgb_cd_m2)
    covered = np.zeros(layer_of.shape, np.float32)
    for layer in reversed(range(len(levels))):
        kernel = lens.kernel(float(levels[layer]))
        left, top, width, height = cv2.boundingRect((layer_of == layer).view(np.uint8))
        if width:
            reach = len(kernel)
            box = np.s_[
                max(top - reach, 0) : top + height + reach,
                max(left - reach, 0) : left + width + reach,
            ]
            _fill_hidden(image[box], covered[box], reach)
            _lay_over(image[box], covered[box], scene.rgb_cd_m2[box], layer_of[box], layer, kernel)
    image /= np.maximum(covered, 1e-3)[..., None]
    return image


def _levels_px(blur_px: Floats) -> Floats:
    """The scene's own blurs if it has few, else a spread of them about a pixel apart or more."""
    sample = np.unique(blur_px[::3, ::3])
    if len(sample) <= _MOST_LAYERS:
        return sample
    # Even steps of the square root keep the layers close where the picture is nearly sharp.
    low, high = np.sign(sample[[0, -1]]) * np.sqrt(abs(sample[[0, -1]]))
    count = min(int(sample[-1] - sample[0]) + 2, _MOST_LAYERS)
    roots = np.linspace(low, high, count, dtype=np.float32)
    return np.asarray(roots * abs(roots), np.float32)


def _fill_hidden(image: Floats, covered: Floats, width_px: int) -> None:
    """A blurred edge shows what lies behind it. Guess that from the background nearby."""
    if width_px > 1 and covered.any():
        light, share = (cv2.blur(values, (width_px + 2,) * 2) for values in (image, covered))
        missing = (1 - covered) * (share > 1e-3)
        image += np.maximum(light, 0) * (missing / np.maximum(share, 1e-3))[..., None]
        covered += missing


def _lay_over(
    image: Floats, covered: Floats, rgb: Floats, layer_of: np.ndarray, layer: int, kernel: Floats
) -> None:
    def blurred(values: np.ndarray) -> np.ndarray:
        flipped = np.ascontiguousarray(kernel[::-1, ::-1])
        return cv2.filter2D(values.astype(np.float32, copy=False), -1, flipped)

    inside = layer_of == layer
    # What nearer layers hide is unknown. Dividing by the visible share leaves no dark fringe.
    visible = np.maximum(blurred(layer_of >= layer), 1e-4)
    opacity = np.clip(blurred(inside) / visible, 0, 1)
    covered += (1 - covered) * opacity
    image *= (1 - opacity)[..., None]
    image += np.maximum(blurred(rgb * inside[..., None]), 0) / visible[..., None]
