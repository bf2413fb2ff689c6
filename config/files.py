"""Reading files as people save them, and writing files that are whole or absent."""

import codecs
import os
import secrets
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError
from .limits import MAX_TEXT_BYTES


def check_readable(path: Path, max_bytes: int, *, allow_empty: bool = False) -> None:
    """Refuse a path that is missing, not a plain file, empty, too large or not ours to read."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or pipe"
            raise InputError(f"{path}: this is {kind}, not a file")
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if status.st_size == 0 and not allow_empty:
        raise InputError(f"{path}: the file is empty")
    if status.st_size > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes >> 20} MiB")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with any line ends."""
    check_readable(path, max_bytes, allow_empty=True)
    data = path.read_bytes()
    try:
        text = data.decode(_encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Mostly ASCII text in unmarked UTF-16 has a zero in every other byte.
    if data[1::2].count(0) > len(data) // 4:
        return "utf-16-le"
    if data[::2].count(0) > len(data) // 4:
        return "utf-16-be"
    return "utf-8"


@contextmanager
def replacing(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Yield a temporary name beside each path; on success sync them all, then rename them all.

    On any failure, Ctrl-C included, the temporary files go and `paths` stay as they were.
    """
    partials = [path.with_name(f".{secrets.token_hex(6)}.partial") for path in paths]
    try:
        yield partials
        for partial in partials:
            sync(partial)
        for partial, path in zip(partials, paths, strict=True):
            partial.replace(path)
        for folder in {path.parent for path in paths}:
            sync(folder)
    finally:
        for partial in partials:
            partial.unlink(missing_ok=True)


def write_durably(path: Path, data: bytes) -> None:
    """Write a file that survives a power cut whole, or not at all."""
    with replacing([path]) as (partial,):
        partial.write_bytes(data)


def sync(path: Path) -> None:
    """Flush a file's data, or a folder's entries, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
