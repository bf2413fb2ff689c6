"""Small files in which the daemon leaves word for its next start."""

import json
from pathlib import Path
from typing import Any

from ...config.errors import InputError
from ...config.files import write_durably

_VERSION = 1


def write_note(path: Path, **fields: object) -> None:
    write_durably(path, json.dumps({"format_version": _VERSION, **fields}).encode() + b"\n")


def read_note(path: Path) -> dict[str, Any]:
    """Return the fields; none if the file is absent or damaged."""
    try:
        note: dict[str, Any] = json.loads(path.read_bytes())
        version = int(note["format_version"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}
    if version > _VERSION:
        raise InputError(f"{path}: format version {version} is newer than this release reads")
    return note
