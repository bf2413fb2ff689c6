"""Files of JSON lines that only grow, so that a slot costs the same however many came before."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import BaseModel, ValidationError

_M = TypeVar("_M", bound=BaseModel)
_LONGEST_LINE = 4096


class Journal(Generic[_M]):
    """A line that a power cut tore is passed over."""

    def __init__(self, path: Path, row: type[_M]) -> None:
        self._path, self._row = path, row

    def append(self, row: _M) -> None:
        with self._path.open("a+b") as file:
            size = file.tell()
            is_torn = size > 0 and os.pread(file.fileno(), 1, size - 1) != b"\n"
            file.write(b"\n" * is_torn + row.model_dump_json().encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def __iter__(self) -> Iterator[_M]:
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            yield from self._parsed(file)

    def last(self) -> _M | None:
        return next(reversed(self._tail()), None)

    def spread(self, most: int) -> list[_M]:
        """At most that many rows, evenly over the file, with the first and the last."""
        lines: list[bytes] = []
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size <= 2 * most * len(file.readline()):
                rows = list(self)
                return [rows[k] for k in evenly(len(rows), most)]
            for offset in evenly(size, most)[:-1]:
                file.seek(offset)
                if offset:
                    file.readline()
                lines.append(file.readline())
        rows, last = list(self._parsed(dict.fromkeys(lines))), self.last()
        return rows if last is None or last in rows[-1:] else [*rows, last]

    def _tail(self) -> list[_M]:
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _LONGEST_LINE, 0))
            return list(self._parsed(file))
        return []

    def _parsed(self, lines: Iterable[bytes]) -> Iterator[_M]:
        for line in lines:
            with suppress(ValidationError):
                yield self._row.model_validate_json(line)


def evenly(count: int, most: int) -> list[int]:
    """At most `most` of the numbers below `count`, with the first and the last."""
    if count <= most:
        return list(range(count))
    return [round(k * (count - 1) / max(most - 1, 1)) for k in range(most)]
