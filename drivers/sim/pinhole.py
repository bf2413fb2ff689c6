"""An LED behind a pinhole: a point of light, which the lens spreads into its own PSF."""

from dataclasses import dataclass

import numpy as np

from .lens import Lens
from .scene import Floats

_WIDEST_PX = 600.0


@dataclass(frozen=True)
class Pinhole:
    distance_m: float
    x: float = 0.5
    """With `y`, its place as shares of the picture's width and height."""
    y: float = 0.5
    peak_cd_m2: float = 12_000.0
    """Of the spot, however wide, as if the LED were dimmed to suit: f/1.4 can still hold it."""

    def over(self, image: Floats, lens: Lens, f_number: float) -> Floats:
        """A copy of a defocused image with the spot added, centred on a pixel."""
        height, width = image.shape[:2]
        blur_px = lens.blur_px(np.array(self.distance_m, np.float32), f_number, max(height, width))
        taps = lens.kernel(float(np.clip(blur_px, -_WIDEST_PX, _WIDEST_PX)))
        side = len(taps)
        top, left = (min(int(at * n), n - 1) for at, n in ((self.y, height), (self.x, width)))
        padded = np.pad(image, [(side // 2, side // 2)] * 2 + [(0, 0)])
        padded[top : top + side, left : left + side] += (
            self.peak_cd_m2 / taps.max() * taps[:, :, None]
        )
        return np.ascontiguousarray(padded[side // 2 :, side // 2 :][:height, :width])
