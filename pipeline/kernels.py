"""What compiled loops share: the decorator, the threads, and arithmetic that vectorises.

Kernels are serial and release the GIL; threads run them on separate bands or tiles. That compiles
several times faster than numba's own `parallel=True` and is safe to call from any thread.
"""

import importlib
import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from .compiling import announce

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Every fast-math flag but those that assume there is no NaN or infinity.
_OPTIONS = {"fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"}, "error_model": "numpy"}

f32 = np.float32
"""Wrap each constant in a kernel: a bare literal is float64 and halves the vector width."""


def _skip_blas_probe() -> None:
    """On first use numba loads scipy.linalg, for 0.3 s, only to choose a faster np.correlate."""
    blas = "scipy.linalg.cython_blas"
    if blas not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        try:
            with suppress(ImportError):
                importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[blas]


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, _event: object) -> None:
        announce()

    def on_end(self, _event: object) -> None:
        pass


_skip_blas_probe()
event.register("numba:compile", _Announcer())


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """Compile a small helper of kernels, to be inlined into their loops."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def thread_count() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(
    function: Callable[[_Item], _Result], items: Iterable[_Item], *, most: int = 16
) -> list[_Result]:
    """Map over `items` on all cores, in order. The first error cancels what has not begun."""
    items = list(items)
    if (threads := min(thread_count(), most, len(items))) < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def over_bands(function: Callable[[slice], object], height: int, band_rows: int = 128) -> None:
    """Call `function` on all cores with each band of rows."""
    starts = range(0, height, band_rows)
    in_threads(function, (slice(top, min(top + band_rows, height)) for top in starts))


def _bitcast(source: Any, target: Any, llvm_type: Any) -> Callable[[Any], Any]:
    def typer(_context: Any, _value: Any) -> Any:
        return target(source), lambda _c, builder, _s, args: builder.bitcast(args[0], llvm_type)

    return cast(Callable[[Any], Any], intrinsic(typer))


float_bits = _bitcast(numba.float32, numba.int32, ir.IntType(32))
bits_float = _bitcast(numba.int32, numba.float32, ir.FloatType())


@inline
def fast_log2(x: Any) -> Any:
    """log2 of a positive, normal float32, to rounding. Unlike libm's, it vectorises."""
    bits = float_bits(x)
    exponent = np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23)
    mantissa = bits_float(np.int32(bits - np.int32(exponent << np.int32(23))))
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    s2 = s * s
    series = f32(2.8853901) + s2 * (f32(0.9617967) + s2 * (f32(0.5770780) + s2 * f32(0.4219986)))
    return f32(np.int32(exponent)) + s * series


@inline
def fast_exp2(x: Any) -> Any:
    """2**x for a float32, clamped to 2**±126, within 4e-6. Unlike libm's, it vectorises."""
    x = min(max(x, f32(-126)), f32(126))
    whole = np.floor(x + f32(0.5))
    r = (x - whole) * f32(0.69314718)
    tail = f32(0.5) + r * (f32(1 / 6) + r * (f32(1 / 24) + r * f32(1 / 120)))
    scale = bits_float(np.int32((np.int32(whole) + np.int32(127)) << np.int32(23)))
    return (f32(1) + r * (f32(1) + r * tail)) * scale


@inline
def at(flat: Any, index: Any) -> Any:
    """`flat[index]` without the test for a negative index, which stops a loop vectorising."""
    return flat[np.uint64(index)]


@inline
def put(flat: Any, index: Any, value: Any) -> None:
    """`flat[index] = value`, likewise."""
    flat[np.uint64(index)] = value
