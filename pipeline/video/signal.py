"""From linear light to the Y′CbCr planes of a video, by ITU-R BT.709, BT.2020 and BT.2100."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..colour import REC709_TO_REC2020, linear_to_pq, linear_to_srgb
from ..image import Floats
from ..io.display import PEAK_CD_M2
from ..io.pixels import across_channels, map_bands, transform

_RED_AND_BLUE = {False: (0.2126, 0.0722), True: (0.2627, 0.0593)}
"""Their shares of luma, in SDR and in HDR."""
_KNEE_SHARE = 0.4
_BT1886_GAMMA = 2.4


def sdr_signal(light: Floats, transfer: str) -> Floats:
    """R′G′B′ for light whose white is 1."""
    if transfer == "srgb":
        return map_bands(linear_to_srgb, light)
    return map_bands(lambda band: band.clip(0, 1) ** np.float32(1 / _BT1886_GAMMA), light)


def hdr_signal(light: Floats, cd_m2_per_unit: float, peak_cd_m2: float) -> Floats:
    """PQ-coded R′G′B′ in BT.2020. Highlights are dimmed whole, which keeps their hue."""

    def encode(band: Floats) -> Any:
        wide = np.maximum(transform(band, REC709_TO_REC2020), 0)
        brightest = np.maximum(across_channels(np.maximum, wide), 1e-30)
        shown = rolled_off(brightest.astype(float) * cd_m2_per_unit, peak_cd_m2) / PEAK_CD_M2
        return linear_to_pq(wide / brightest[..., None] * shown.astype(np.float32)[..., None])

    return map_bands(encode, light)


def brightest_channel(light: Floats) -> Floats:
    """In BT.2020: what the content light levels are measured on."""
    return map_bands(lambda b: across_channels(np.maximum, transform(b, REC709_TO_REC2020)), light)


def rolled_off(cd_m2: Any, peak_cd_m2: float) -> Any:
    """Luminance unchanged up to a knee above paper white, then ever nearer to the peak."""
    knee = max(_KNEE_SHARE * peak_cd_m2, 210)
    over, room = np.maximum(cd_m2 - knee, 0), peak_cd_m2 - knee
    return np.minimum(cd_m2, knee) + room * over / (room + over)


def planes(signal: Floats, pixel_format: str, hdr: bool) -> list[NDArray[Any]]:
    """Limited-range Y′, Cb and Cr. Chroma lies on the even columns, where decoders expect it."""
    red, blue = _RED_AND_BLUE[hdr]
    luma = np.array([red, 1 - red - blue, blue])
    matrix = [
        219 * luma,
        112 * ([0, 0, 1] - luma) / (1 - blue),
        112 * ([1, 0, 0] - luma) / (1 - red),
    ]
    deep = "10" in pixel_format
    offsets = np.array([[16], [128], [128]])
    y, *chroma = cv2.split(transform(signal, np.hstack([matrix, offsets]) * (4 if deep else 1)))
    across = np.array([0.25, 0.5, 0.25], np.float32)
    chroma = [cv2.sepFilter2D(c, -1, across, np.ones(1, np.float32))[:, ::2] for c in chroma]
    if "420" in pixel_format:
        chroma = [(c[::2] + c[1::2]) / 2 for c in chroma]
    return [np.rint(plane).astype("<u2" if deep else "u1") for plane in (y, *chroma)]
