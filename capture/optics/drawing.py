"""Small pictures for the API's answers."""

import base64
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ...pipeline.image import Floats
from ...pipeline.optics.mtf import FLOOR, mtf, rings
from .views import PsfView

_MOST_PX = 513


def png(rgb: NDArray[Any]) -> str:
    """Base64, from levels of 0 to 1."""
    codes = np.rint(255 * np.clip(np.atleast_3d(rgb)[:, :, ::-1], 0, 1)).astype(np.uint8)
    return base64.b64encode(cv2.imencode(".png", codes)[1].tobytes()).decode()


def coloured_png(levels: NDArray[Any]) -> str:
    codes = np.rint(255 * np.clip(levels, 0, 1)).astype(np.uint8)
    if len(codes) > _MOST_PX:
        codes = cv2.resize(codes, (_MOST_PX, _MOST_PX), interpolation=cv2.INTER_AREA)
    return png(cv2.applyColorMap(codes, cv2.COLORMAP_MAGMA)[:, :, ::-1] / 255)


def rounded(values: Any) -> list[float]:
    return [float(f"{value:.4g}") for value in values]


def psf_view(taps: Floats) -> PsfView:
    """`taps` is (y, x) or (y, x, channel)."""
    taps, side = np.atleast_3d(taps), max(taps.shape[:2])
    taps = np.pad(taps, [((side - n) // 2, (side - n + 1) // 2) for n in taps.shape[:2]] + [(0, 0)])
    grey, transfer = taps.mean(axis=2), mtf(taps)
    frequencies, means = rings(transfer)
    names = ("red", "green", "blue") if taps.shape[2] == 3 else ("grey",)
    return PsfView(
        side_px=side,
        linear_png=png(taps / taps.max()),
        log_png=_log_png(grey / grey.max()),
        mtf_png=_log_png(transfer.mean(axis=2)),
        frequencies=rounded(frequencies),
        mtf={name: rounded(curve) for name, curve in zip(names, means.T, strict=True)},
    )


def _log_png(shares: NDArray[Any]) -> str:
    return coloured_png(1 - np.log(np.maximum(shares, FLOOR)) / np.log(FLOOR))
