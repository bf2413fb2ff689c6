"""PU21 (Mantiuk and Azimi 2021): luminance on a perceptually uniform scale, and metrics on it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..colour import LUMINANCE
from ..image import Floats
from .classic import mse, psnr_db, ssim

MIN_CD_M2 = 0.005
MAX_CD_M2 = 10_000.0
HIGHLIGHT_CD_M2 = 4000.0
_PEAK = 256.0
# The fit for banding with glare.
_P1, _P2, _P3, _P4 = 0.353487901, 0.3734658629, 8.277049286e-05, 0.9062562627
_P5, _P6, _P7 = 0.09150303166, 0.9099517204, 596.3148142


def pu21_encode(cd_m2: ArrayLike) -> Floats:
    """0 at 0.005 cd/m² and below (NaN too), 256 near 100 cd/m², 595 at 10,000 and above."""
    power = np.fmin(np.fmax(cd_m2, MIN_CD_M2), MAX_CD_M2).astype(np.float32) ** _P4
    return np.asarray(np.maximum(_P7 * (((_P1 + _P2 * power) / (1 + _P3 * power)) ** _P5 - _P6), 0))


def display_gain(rgb: NDArray[np.floating], highlight_cd_m2: float = HIGHLIGHT_CD_M2) -> float:
    """The factor to cd/m² that puts the 99.9th percentile of luminance at the given level."""
    with np.errstate(invalid="ignore", over="ignore"):
        luminance = rgb @ LUMINANCE
    finite = luminance[np.isfinite(luminance)]
    if not finite.size or finite.max() <= 0:
        return highlight_cd_m2
    highlight = np.percentile(finite, 99.9)
    return highlight_cd_m2 / float(highlight if highlight > 0 else finite.max())


def pu21_psnr(test_cd_m2: NDArray[np.floating], truth_cd_m2: NDArray[np.floating]) -> float:
    """PSNR in dB over the encoded channels of two images of one shape; infinite if equal."""
    return psnr_db(mse(test_cd_m2, truth_cd_m2, pu21_encode), _PEAK)


def pu21_ssim(test_cd_m2: NDArray[np.floating], truth_cd_m2: NDArray[np.floating]) -> float:
    """SSIM of the encoded luminance of two (y, x, 3) images."""
    return ssim(pu21_encode(test_cd_m2 @ LUMINANCE), pu21_encode(truth_cd_m2 @ LUMINANCE), _PEAK)
