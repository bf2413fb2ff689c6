"""Half-precision samples, where they lose nothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image import Floats
from ..kernels import bits_float, f32, float_bits, inline, kernel, over_bands

_RUN = 96
"""Samples that are judged together: a whole number of RGB pixels and of Bayer cells."""
_TOLERATED_SHARE = 1e-4
"""Of runs. Among millions, a few are smooth by chance."""


def to_half(values: Floats, neighbour: int) -> NDArray[np.float16] | None:
    """Round an image to half, or return None if that would overflow or coarsen its shadows.

    Below 2**-14 the steps of half stop shrinking. That is harmless while they are small beside
    the signal or beside its noise, as around the black level of a real sensor. `neighbour` is the
    distance along a row from a sample to the next of its colour.
    """
    rows = np.ascontiguousarray(values, np.float32).reshape(len(values), -1)
    half = np.empty(rows.shape, np.uint16)
    faults: list[tuple[int, int]] = []

    def convert(band: slice) -> None:
        faults.append(_round_rows(rows[band], half[band], neighbour))

    over_bands(convert, len(rows))
    overflows, coarse_runs = np.sum(faults, axis=0)
    if overflows or coarse_runs > _TOLERATED_SHARE * rows.size / _RUN:
        return None
    return half.view(np.float16).reshape(values.shape)


@inline
def _half_bits(value: Any) -> Any:
    """Round to nearest, ties to even, without branches. Too large a value becomes infinity."""
    bits = float_bits(value)
    size = np.int32(bits & np.int32(0x7FFFFFFF))
    # Adding 0.5 leaves steps of 2**-24 in the last bits, already rounded.
    subnormal = np.int32(float_bits(bits_float(size) + f32(0.5)) - np.int32(0x3F000000))
    normal = np.int32(size - np.int32(0x37FFF001) + np.int32((size >> 13) & 1)) >> np.int32(13)
    half = subnormal if size < 0x38800000 else np.int32(normal if normal < 0x7C00 else 0x7C00)
    half = np.int32(0x7E00) if size > 0x7F800000 else half
    return np.uint16(half | np.int32((bits >> 16) & 0x8000))


@inline
def _is_coarse(run: Any, neighbour: Any) -> Any:
    error = signal = noise = f32(0)
    for i in range(len(run)):
        steps = run[i] * f32(2**24)
        error += abs(steps - np.rint(steps))
        signal += abs(steps)
    for i in range(len(run) - neighbour):
        noise += abs(run[i + neighbour] - run[i]) * f32(2**24)
    return error > signal * f32(1 / 1024) and error > noise * f32(1 / 32)


@kernel
def _round_rows(rows: Any, half: Any, neighbour: int) -> tuple[int, int]:
    overflows = coarse_runs = 0
    for y in range(rows.shape[0]):
        row, out = rows[y], half[y]
        too_large = np.False_
        darkest = np.int32(0x7FFFFFFF)
        for i in range(len(row)):
            out[i] = _half_bits(row[i])
            size = np.int32(float_bits(row[i]) & np.int32(0x7FFFFFFF))
            too_large |= (size >= 0x477FF000) & (size < 0x7F800000)
            darkest = min(darkest, size)
        overflows += too_large
        if darkest < 0x38800000:
            for start in range(0, len(row), _RUN):
                coarse_runs += _is_coarse(row[start : start + _RUN], neighbour)
    return overflows, coarse_runs
