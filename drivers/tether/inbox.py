"""Files as the body announces them: fetched at once, checked, and sorted into shots."""

import logging
from contextlib import suppress
from pathlib import PurePosixPath

from ..camera import CameraFile
from ..clock import Clock
from ..faults import BadDownload, CardFull
from .content import is_whole, kind_of
from .link import Link, RemoteFile

log = logging.getLogger(__name__)

RAM_PREFIX = "capt"
"""How the library names a shot that is on no card."""

_DOWNLOADS = 3
_LONGEST_DRAIN_S = 20.0
_PARTNER_S = 30.0
_POSSIBLE_PARTNER_S = 1.0


class Inbox:
    def __init__(self, link: Link, clock: Clock) -> None:
        self.link, self.clock = link, clock
        self.files: list[CameraFile] = []

    def receive(self, timeout_s: float) -> bool:
        """Fetch the next file, if one is announced in time. The host's cache keeps only a few."""
        remote = self.link.next_file(timeout_s)
        if remote is not None:
            self.files.append(self._download(remote))
        return remote is not None

    def drain(self, first_timeout_s: float = 0.0) -> None:
        """Fetch all that is waiting. A full card is no news here: the next shot will meet it."""
        deadline = self.clock.monotonic() + first_timeout_s + _LONGEST_DRAIN_S
        with suppress(CardFull):
            arrived = self.receive(first_timeout_s)
            while arrived and self.clock.monotonic() < deadline:
                arrived = self.receive(0)

    def take_shot(self, count: int | None, start: int = 0) -> tuple[CameraFile, ...]:
        """Remove the file at `start` and its partner, RAW first. `count` may be unknown."""
        first = self.files[start]
        deadline = self.clock.monotonic() + (_PARTNER_S if count else _POSSIBLE_PARTNER_S)
        while not (partner := self._partner(first, start)) and count != 1:
            left_s = deadline - self.clock.monotonic()
            if left_s <= 0 or not self.receive(left_s):
                break
        shot = [first, partner] if partner else [first]
        self.files = [file for file in self.files if all(file is not taken for taken in shot)]
        return tuple(sorted(shot, key=lambda file: file.kind != "raw"))

    def _partner(self, first: CameraFile, start: int) -> CameraFile | None:
        def stem(file: CameraFile) -> str:
            # Shots in RAM are numbered by file, so the halves of a pair differ.
            return "" if file.name.startswith(RAM_PREFIX) else PurePosixPath(file.name).stem

        others = self.files[start + 1 :]
        return next((f for f in others if f.kind != first.kind and stem(f) == stem(first)), None)

    def _download(self, remote: RemoteFile) -> CameraFile:
        size = self.link.size(remote)
        for _ in range(_DOWNLOADS):
            data = self.link.download(remote)
            if is_whole(data, size):
                name = PurePosixPath(remote.name).name
                return CameraFile(name=name, data=data, kind=kind_of(name), folder=remote.folder)
            log.warning("%s arrived with %d of %s bytes", remote.name, len(data), size or "its")
        raise BadDownload(f"{remote.name} arrived cut short {_DOWNLOADS} times and was not deleted")
