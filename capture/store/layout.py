"""Names in the data folder. A bracket lies in `brackets/2026-06-21/20260621-213000-250/`."""

import os
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from ...config.errors import InputError

_ID = re.compile(r"(\d{4})(\d\d)(\d\d)-\d{6}-\d{3}", re.ASCII)


class NoSuchBracket(InputError):
    def __init__(self, bracket_id: str) -> None:
        super().__init__(f"there is no bracket {bracket_id[:60]!r}; `bracketd list` shows them")


def id_at(moment: datetime) -> str:
    """Ids are UTC times, so that they sort in the order of their making."""
    return f"{moment:%Y%m%d-%H%M%S}-{moment.microsecond // 1000:03d}"


def folder_of(root: Path, bracket_id: str) -> Path:
    match = _ID.fullmatch(bracket_id)
    if match is None:
        raise NoSuchBracket(bracket_id)
    return root / "brackets" / "-".join(match.groups()) / bracket_id


def existing_folder(root: Path, bracket_id: str) -> Path:
    folder = folder_of(root, bracket_id)
    if not folder.is_dir():
        raise NoSuchBracket(bracket_id)
    return folder


def all_folders(root: Path) -> Iterator[tuple[str, str]]:
    """Yield the day and name of every folder where a bracket would be, newest first."""
    for day in _subfolders(root / "brackets"):
        for name in _subfolders(root / "brackets" / day):
            yield day, name


def is_bracket_folder(day: str, name: str) -> bool:
    match = _ID.fullmatch(name)
    return match is not None and "-".join(match.groups()) == day


def frame_files(folder: Path) -> dict[Path, int]:
    """The camera's files in a folder, recorded or not, each with the number of its shot."""
    pattern = re.compile(rf"{re.escape(folder.name)}-(\d+)\.[\w.]+")
    matches = ((path, pattern.fullmatch(path.name)) for path in sorted(folder.iterdir()))
    return {path: int(match[1]) for path, match in matches if match}


def next_frame_stem(folder: Path) -> str:
    """Numbers only rise, so that no frame is ever overwritten."""
    return f"{folder.name}-{max(frame_files(folder).values(), default=0) + 1:02d}"


def loose_folder(root: Path) -> Path:
    """Where shots lie that belong to no bracket, or not yet."""
    return root / "loose"


def unused_stem(folder: Path, stem: str) -> str:
    while any(folder.glob(f"{stem}.*")):
        stem += "b"
    return stem


def output_specs(folder: Path, formats: tuple[str, ...]) -> dict[Path, str]:
    """Map each output's path to its name for the pipeline: `ultrahdr:ID-ultrahdr.jpg`."""
    specs = {}
    for prefix, colon, suffix in (name.rpartition(":") for name in formats):
        path = folder / f"{folder.name}{'-' if prefix else ''}{prefix}.{suffix}"
        specs[path] = f"{prefix}{colon}{path}"
    return specs


def remove_partials(folder: Path) -> None:
    """Clear away what a killed writer left."""
    for path in folder.glob(".*.partial*"):
        path.unlink(missing_ok=True)


def _subfolders(folder: Path) -> list[str]:
    try:
        with os.scandir(folder) as entries:
            return sorted((entry.name for entry in entries if entry.is_dir()), reverse=True)
    except FileNotFoundError:
        return []
