"""Walking a card: which files are frames, and which of them came from one release."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from ...config.errors import InputError
from ..decode.header import Header, read_header
from ..io.exif import SOFTWARE
from .ledger import FOLDER, Ledger

_DAEMON_RECORD, _DAEMON_VERSION = "bracket.json", 1
_MAX_RECORD_BYTES = 16 * 2**20
# What cameras, file servers and Windows keep for themselves: previews of clips, and deleted files.
_SYSTEM_FOLDERS = {"@eadir", "$recycle.bin", "#recycle", "system volume information", "__macosx"}
_SYSTEM_FOLDERS |= {"thmbnl", "lost+found"}
_THUMBNAIL_SUFFIXES = {".thm"}
# Only to tell a ruined frame, which must be reported, from a file that never was one.
_FRAME_SUFFIXES = {".jpg", ".jpeg", ".png", ".tif", ".tiff", ".dng", ".cr2", ".cr3", ".crw"}
_FRAME_SUFFIXES |= {".nef", ".nrw", ".arw", ".raf", ".orf", ".rw2", ".pef", ".srw", ".3fr", ".iiq"}


@dataclass(frozen=True, slots=True)
class File:
    """A frame's file. One that cannot be read has no header, and the cause instead."""

    path: Path
    header: Header | None
    problem: str | None = None


@dataclass(frozen=True)
class Recorded:
    """A bracket whose frames the daemon has written down."""

    id: str
    frames: tuple[Path, ...]
    taken_at: datetime
    camera: str


@dataclass
class Card:
    """All that was found below a folder."""

    files: list[File] = field(default_factory=list)
    recorded: list[Recorded] = field(default_factory=list)
    ignored: dict[str, list[Path]] = field(default_factory=lambda: defaultdict(list))
    """Files and folders that were passed over, by the reason."""


def natural(text: str) -> list[tuple[str, int]]:
    """A key that sorts `2.jpg` before `10.jpg`."""
    parts = re.findall(r"([^0-9]*)([0-9]{0,18})", text.casefold())
    return [(letters, int(digits or -1)) for letters, digits in parts]


def scan(root: Path, tick: Callable[[], None]) -> Card:
    """Read the headers below `root`, calling `tick` for each file."""
    if not root.is_dir():
        cause = "this is a file; give its folder" if root.exists() else "no such folder"
        raise InputError(f"{root}: {cause}")
    card = Card()
    for folder, paths in _folders(root, card):
        if folder / _DAEMON_RECORD in paths and _read_record(folder, card):
            tick()
            continue
        results = Ledger(folder).files() if (folder / FOLDER).is_dir() else set()
        for path in paths:
            if path.name not in results:
                _read_file(path, card)
            tick()
    return card


def _folders(root: Path, card: Card) -> Iterator[tuple[Path, list[Path]]]:
    waiting, seen = [root], set()
    while waiting:
        folder = waiting.pop()
        try:
            status = folder.stat()
            if (status.st_dev, status.st_ino) in seen:
                continue
            seen.add((status.st_dev, status.st_ino))
            with os.scandir(folder) as listing:
                entries = [entry for entry in listing if not entry.name.startswith(".")]
        except OSError as error:
            problem = f"{folder}: cannot be read: {error.strerror}"
            if folder == root:
                raise InputError(problem) from None
            card.files.append(File(folder, None, problem))
            continue
        entries.sort(key=lambda entry: (natural(entry.name), entry.name))
        names = {entry.name for entry in entries}
        # The simulator's card, in a daemon's data folder, holds copies of the frames.
        passed = _SYSTEM_FOLDERS | (
            {"simulator"} if {"brackets", "index.sqlite"} <= names else set()
        )
        inner, files = [], []
        for entry in entries:
            if not os.path.isdir(entry):  # noqa: PTH112 (never raises)
                files.append(Path(entry))
            elif entry.name.casefold() not in passed:
                inner.append(Path(entry))
        yield folder, files
        waiting += reversed(inner)


def _read_file(path: Path, card: Card) -> None:
    suffix = path.suffix.casefold()
    try:
        readable = path.is_file() and suffix not in _THUMBNAIL_SUFFIXES
        header = read_header(path) if readable else None
        if header is None and suffix in _FRAME_SUFFIXES:
            cause = "empty" if path.stat().st_size == 0 else "not an image, or damaged"
            raise InputError(f"{path}: the file is {cause}; copy it again, or delete it")
    except InputError as error:
        card.files.append(File(path, None, str(error)))
    except OSError as error:
        card.files.append(File(path, None, f"{path}: cannot be read: {error.strerror}"))
    else:
        if header is None:
            card.ignored["not a RAW, JPEG, PNG or TIFF frame"].append(path)
        elif header.software == SOFTWARE:
            card.ignored["written by bracketd"].append(path)
        else:
            card.files.append(File(path, header))


def _read_record(folder: Path, card: Card) -> bool:
    """Take a daemon's bracket as it was shot. If its record is damaged, the files must tell."""
    path = folder / _DAEMON_RECORD
    try:
        with path.open("rb") as file:
            record = json.loads(file.read(_MAX_RECORD_BYTES))
        if (version := int(record["format_version"])) > _DAEMON_VERSION:
            problem = f"{path}: format version {version} is newer than this release reads"
            card.files.append(File(path, None, f"{problem}; upgrade bracketd"))
            return True
        frames = tuple(folder / Path(frame["path"]).name for frame in record["frames"])
        begun = record["frames"][0].get("taken_at") if frames else None
        taken_at = datetime.fromisoformat(begun or record["created_at"])
        camera = " ".join(filter(None, map((record.get("camera") or {}).get, ("model", "serial"))))
        unfinished = record["state"] in ("queued", "capturing")
        unfinished |= record["state"] == "failed" and len(frames) < len(record["plan"])
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return False
    if record.get("originals_deleted"):
        card.ignored["a bracket whose frames were deleted"].append(folder)
    elif unfinished or not frames:
        card.ignored["a bracket that was not shot to its end"].append(folder)
    else:
        card.recorded.append(Recorded(folder.absolute().name, frames, taken_at, camera))
    return True
