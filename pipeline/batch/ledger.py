"""The hidden folder in which a batch notes what it has made, and from what.

Every file has a *key*: a hash of all that went into it. A file whose key is unchanged is kept.
"""

import fcntl
import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ...config.errors import BracketdError, InputError
from ...config.files import sync, write_durably

FOLDER = ".bracketd-batch"
_VERSION = 1


@dataclass
class Record:
    """What has been made of one bracket."""

    source: str = ""
    """Identifies its first frame."""
    files: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The key and size of each file, by its path from the output folder."""
    warnings: list[str] = field(default_factory=list)
    sequence: dict[str, Any] | None = None
    """In a timelapse, the frame's line in the log."""


def key_of(*parts: object) -> str:
    """A short hash of plain values."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def identity(path: Path) -> tuple[str, int, int]:
    """What tells a file from another or from its former self, wherever its card is mounted."""
    try:
        status = path.stat()
    except OSError:
        return path.name, -1, 0
    return path.name, status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class Ledger:
    """The notes of one output folder."""

    folder: Path

    def read(self, name: str) -> Record:
        """A bracket's record; an empty one if it is missing or damaged."""
        try:
            stored = self.read_json(f"{FOLDER}/records/{name}.json")
            files = {path: (str(key), int(size)) for path, (key, size) in stored["files"].items()}
            return Record(stored["source"], files, list(stored["warnings"]), stored["sequence"])
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError):
            return Record()

    def write(self, name: str, record: Record) -> None:
        self.write_json(f"{FOLDER}/records/{name}.json", asdict(record))

    def read_json(self, relative: str) -> dict[str, Any]:
        """A file of the ledger; empty if it is missing or damaged. A newer one is refused."""
        path = self.folder / relative
        try:
            # Opening the folder makes NFS look again, since another machine may have just written.
            os.close(os.open(path.parent, os.O_RDONLY))
            stored: dict[str, Any] = json.loads(path.read_bytes())
            version = int(stored["format_version"])
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return {}
        if version > _VERSION:
            raise InputError(
                f"{path}: format version {version} is newer than this release reads "
                f"({_VERSION}); upgrade bracketd, or choose another output folder"
            )
        return stored

    def write_json(self, relative: str, content: Mapping[str, Any]) -> None:
        write_durably(self.folder / relative, encoded(content))

    def holds(self, record: Record, relative: str, key: str | None = None) -> bool:
        """Whether a file is there as it was made, and if a key is given, with that key."""
        made_with, size = record.files.get(relative, (None, None))
        return key in (made_with, None) and identity(self.folder / relative)[1] == size

    def publish(self, name: str, record: Record, made: Mapping[str, tuple[Path, str]]) -> None:
        """Move finished files, each with its key, into place and note them."""
        # A crash between the renames and the note must not leave new files under old keys.
        if [record.files.pop(relative) for relative in made if relative in record.files]:
            self.write(name, record)
        for relative, (path, key) in made.items():
            record.files[relative] = key, path.stat().st_size
            path.replace(self.folder / relative)
        for folder in {(self.folder / relative).parent for relative in made}:
            sync(folder)
        self.write(name, record)

    def names(self) -> Iterator[str]:
        """The brackets that have a record."""
        return (path.stem for path in (self.folder / FOLDER / "records").glob("[!.]*.json"))

    def files(self) -> set[str]:
        """All that has been made here."""
        return {relative for name in self.names() for relative in self.read(name).files}

    def forget(self, name: str) -> None:
        """Delete a bracket's record, and those of its files that nobody has changed."""
        record = self.read(name)
        for relative in record.files:
            path = Path(relative)
            ours = path.parent in (Path(), Path(FOLDER, "cache")) and path.name.startswith(name)
            if ours and self.holds(record, relative):
                (self.folder / path).unlink()
        (self.folder / FOLDER / "records" / f"{name}.json").unlink(missing_ok=True)

    @contextmanager
    def opened(self) -> Iterator[Path]:
        """Hold the folder for one run. Yields a place for unfinished files, which goes with it."""
        home = self.folder / FOLDER
        try:
            for part in ("records", "cache"):
                (home / part).mkdir(parents=True, exist_ok=True)
            descriptor = os.open(home / "lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            cause = "it is a file" if self.folder.is_file() else error.strerror
            raise InputError(f"{self.folder}: cannot be the output folder: {cause}") from None
        try:
            with suppress(OSError):  # Some network file systems have no locks.
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise BracketdError(f"{self.folder}: another batch is writing here") from None
            self._sweep()
            try:
                (staging := home / f"unfinished-{secrets.token_hex(6)}").mkdir()
                yield staging
            finally:
                self._sweep()
        finally:
            os.close(descriptor)

    def _sweep(self) -> None:
        for path in (self.folder / FOLDER).glob("unfinished-*"):
            shutil.rmtree(path, ignore_errors=True)
        for path in (self.folder / FOLDER).glob("*/.*.partial"):
            path.unlink(missing_ok=True)


def encoded(content: Mapping[str, Any]) -> bytes:
    """A file of the ledger, with its version."""
    return json.dumps({"format_version": _VERSION, **content}).encode() + b"\n"
