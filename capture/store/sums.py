"""SHA-256 sums: taking them, and checking files against them."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from .record import Bracket, StoredFile


def describe_file(path: Path) -> StoredFile:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        return StoredFile(path=path.name, sha256=digest, size_bytes=file.tell())


def files_to_keep(bracket: Bracket) -> list[StoredFile]:
    """The files that must match their sums. Outputs may be changing until a bracket is done."""
    originals = [] if bracket.originals_deleted else list(bracket.originals())
    return originals + (bracket.outputs if bracket.state == "done" else [])


def damage(folder: Path, files: Iterable[StoredFile]) -> dict[Path, str]:
    """Say what is wrong with each file that is not as it was recorded."""
    found = {}
    for file in files:
        path = folder / file.path
        try:
            if describe_file(path).sha256 != file.sha256:
                found[path] = "changed: its SHA-256 sum is not the recorded one"
        except FileNotFoundError:
            found[path] = "missing"
        except OSError as error:
            found[path] = f"cannot be read: {error.strerror}"
    return found
