"""Arrays parked on disk, so that memory does not grow with the number of frames."""

import ctypes
import mmap
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config.errors import BracketdError


def spilled(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that lives in a nameless temporary file, which goes when the copy does."""
    # /tmp is often held in memory, which would defeat the purpose.
    folder = "/var/tmp" if "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK) else None
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(array.data)
            file.flush()
            return np.ndarray(array.shape, array.dtype, mmap.mmap(file.fileno(), 0))
    except OSError as error:
        raise BracketdError(
            f"cannot park frames in {folder or tempfile.gettempdir()}: {error.strerror}; "
            "set TMPDIR to a folder with room for the decoded bracket"
        ) from error


def give_back_memory() -> None:
    """Return what threads have freed to the system; glibc would keep it while we take more."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


@contextmanager
def borrowed(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Use an array; if it is spilled, give back the memory that reading it took."""
    try:
        yield array
    finally:
        if isinstance(array.base, mmap.mmap):
            array.base.madvise(mmap.MADV_DONTNEED)
