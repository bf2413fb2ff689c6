"""`sequence.jsonl`: a line with the version, then a line for each frame. Light to import."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...config.errors import InputError
from ...config.files import read_text, replacing
from ...config.validation import validate
from ...config.values import Model
from ..report import SequenceReport

LOG_NAME = "sequence.jsonl"
_VERSION = 1
_MAX_BYTES = 2**29


class _Row(Model):
    name: str
    frame: SequenceReport


def write_log(folder: Path, rows: Iterable[tuple[str, Mapping[str, Any]]]) -> None:
    """Write each frame's name, without a suffix, and the `sequence` part of its report."""
    with replacing([folder / LOG_NAME]) as (partial,), partial.open("w", encoding="utf-8") as file:
        print(json.dumps({"version": _VERSION}), file=file)
        for name, frame in rows:
            print(json.dumps({"name": name, "frame": frame}), file=file)


def read_log(folder: Path) -> dict[str, SequenceReport]:
    """The records by name; none if the folder has no log."""
    path = folder / LOG_NAME
    if not path.exists():
        return {}
    lines = (json.loads(line) for line in read_text(path, _MAX_BYTES).split("\n") if line.strip())
    try:
        version = int(next(lines)["version"])
        rows = [validate(_Row, line, path) for line in lines] if version <= _VERSION else None
    except (ValueError, KeyError, TypeError, StopIteration, RecursionError, OverflowError):
        raise InputError(f"{path}: damaged; run the batch again, or delete this file") from None
    if rows is None:
        raise InputError(f"{path}: version {version} is newer than {_VERSION}; upgrade bracketd")
    return {row.name: row.frame for row in rows}


def record_of(frame: Mapping[str, Any], source: object) -> SequenceReport:
    """Check the `sequence` part of a stored report."""
    return validate(_Row, {"name": "", "frame": frame}, source).frame
