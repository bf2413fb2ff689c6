"""Metering a frame that was shot anyway. It runs in the camera's process."""

import math
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...pipeline.decode.frame import Frame
from ...pipeline.decode.read import read_frame
from ..autoexposure.reading import cell_levels, clip_level_of
from .ramp import Levels, Metering

_MOST_CELLS = 1_500_000
_PATCHES = 16
# The patches that stand for the general light: above the noise, and below any lamp.
_GENERAL_SHARES = 0.5, 0.85
# How many stops below clipping a level still means something, for RAW and for JPEG.
_DEPTH_EV = {True: 13.0, False: 9.0}


class Meter:
    """One frame at a time, in a thread, so that the camera need not wait for it."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._pending: Future[Metering] | None = None

    def read(
        self, asked: Metering, path: Path, clipped_percent: float, wait_s: float
    ) -> list[Metering]:
        """Return the readings that are ready within `wait_s`, an earlier call's among them."""

        def metered() -> Metering:
            return replace(asked, levels=read_levels(read_frame(path), clipped_percent))

        earlier = self._collect(0)
        self._pending = self._pending or self._thread.submit(metered)
        return earlier + self._collect(wait_s)

    def _collect(self, wait_s: float) -> list[Metering]:
        if self._pending is None or not wait([self._pending], wait_s).done:
            return []
        finished, self._pending = self._pending, None
        return [finished.result()]


def read_levels(frame: Frame, clipped_percent: float) -> Levels:
    """How far below clipping the highlights and the general light lie."""
    cells = math.prod(frame.shape) / len(frame.cell) ** 2
    peak, green, _ = cell_levels(frame, math.ceil(math.sqrt(cells / _MOST_CELLS)))
    clip_level, depth_ev = clip_level_of(frame, peak), _DEPTH_EV[frame.linear]
    highlight = float(np.quantile(peak, 1 - clipped_percent / 100, method="higher"))
    highlight = min(max(highlight / clip_level, 2**-depth_ev), 1.0)
    side = min(_PATCHES, *green.shape)
    rows, columns = (length // side for length in green.shape)
    patches = green[: rows * side, : columns * side].reshape(side, rows, side, columns)
    means = np.sort(patches.mean(axis=(1, 3)), axis=None) / clip_level
    first, last = (int(share * len(means)) for share in _GENERAL_SHARES)
    # A floor that did not follow the highlights would look like light that follows the exposure.
    general = max(float(means[first : last + 1].mean()), highlight * 2**-depth_ev)
    return Levels(math.log2(highlight), math.log2(general), float(np.mean(peak >= clip_level)))
