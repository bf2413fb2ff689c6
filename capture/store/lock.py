"""One owner for a data folder. The kernel frees the lock however its holder dies."""

import fcntl
import json
import os
import time
from dataclasses import dataclass
from pathlib import Path

from ...config.errors import BracketdError, InputError

_LOCK_NAME = "daemon.lock"


@dataclass(frozen=True)
class Owner:
    pid: int | None = None
    url: str | None = None
    """None for a command that works on its own, and for a daemon that has only just started."""


class FolderInUse(BracketdError):
    def __init__(self, root: Path, owner: Owner) -> None:
        who = f"process {owner.pid}" + (f", {owner.url}" if owner.url else "")
        super().__init__(
            f"{root}: already in use by another bracketd ({who}); "
            "stop that one, or give this one its own --data-dir"
        )


class FolderLock:
    """Make the data folder if need be, and hold it until `release`."""

    def __init__(self, root: Path) -> None:
        self._path = root / _LOCK_NAME
        try:
            root.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(
                f"{root}: cannot be the data folder: {cause}; choose another with --data-dir"
            ) from None
        # A client that looks for the owner holds the lock for an instant.
        for _ in range(10):
            if _try_lock(self._descriptor, fcntl.LOCK_EX):
                self.publish(None)
                return
            time.sleep(0.03)
        self.release()
        raise FolderInUse(root, find_owner(root) or Owner())

    def publish(self, url: str | None) -> None:
        """Tell clients where the daemon listens."""
        text = json.dumps({"format_version": 1, "pid": os.getpid(), "url": url})
        try:
            # One write of a fixed length, so that a reader never meets an empty file.
            os.pwrite(self._descriptor, f"{text:<511}\n".encode(), 0)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None

    def release(self) -> None:
        os.close(self._descriptor)


def find_owner(root: Path) -> Owner | None:
    """Who holds the data folder now, if anyone."""
    try:
        with (root / _LOCK_NAME).open("rb") as file:
            if _try_lock(file.fileno(), fcntl.LOCK_SH):
                return None
            data = json.loads(file.read(4096))
            return Owner(data["pid"], data["url"])
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError):
        return Owner()


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
