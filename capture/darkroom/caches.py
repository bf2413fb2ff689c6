"""What has been made before, within a bound: in memory, and thumbnails on the disk."""

import contextlib
import os
import shutil
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

_T = TypeVar("_T")
MAX_THUMBNAIL_BYTES = 512 * 10**6
_SPARE_BYTES = 10**9
_SMALLEST_BYTES = 2**16


class Memory:
    """The least recently used goes first. The newest always stays, whatever its size."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._lock = threading.Lock()
        self._items: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._items

    def get(self, key: Hashable, make: Callable[[], _T]) -> _T:
        value: _T = found[0] if (found := self._items.get(key)) else make()
        with self._lock:
            self._items[key] = value, max(_bytes_of(value), _SMALLEST_BYTES)
            self._items.move_to_end(key)
            excess = sum(size for _, size in self._items.values()) - self._most_bytes
            while excess > 0 and len(self._items) > 1:
                excess -= self._items.popitem(last=False)[1][1]
        return value


def _bytes_of(value: object) -> int:
    if isinstance(value, tuple):
        return sum(map(_bytes_of, value))
    if hasattr(value, "__dataclass_fields__"):
        return _bytes_of(tuple(vars(value).values()))
    return len(value) if isinstance(value, bytes) else getattr(value, "nbytes", 0)


@dataclass(frozen=True)
class Thumbnails:
    """A folder that can be deleted at any time. Nothing in it is worth a sync or an error."""

    folder: Path
    reserve_bytes: float

    def read(self, key: str) -> bytes | None:
        path = self.folder / f"{key}.jpg"
        with contextlib.suppress(OSError):
            jpeg = b"" if path.is_symlink() else path.read_bytes()
            if jpeg.endswith(b"\xff\xd9"):  # A power cut can leave less.
                return jpeg
        return None

    def write(self, key: str, jpeg: bytes) -> None:
        with contextlib.suppress(OSError):
            for folder in (self.folder.parent, self.folder):
                folder.mkdir(exist_ok=True)
            if shutil.disk_usage(self.folder).free > self.reserve_bytes + _SPARE_BYTES:
                partial = self.folder / f"{os.getpid()}.partial"
                partial.write_bytes(jpeg)
                partial.replace(self.folder / f"{key}.jpg")

    def trim(self, most_bytes: int = MAX_THUMBNAIL_BYTES) -> None:
        """Delete the oldest until the rest fit."""
        with contextlib.suppress(OSError):
            files = [(path.lstat(), path) for path in self.folder.iterdir()]
            for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
                most_bytes -= status.st_size
                if most_bytes < 0:
                    path.unlink()
