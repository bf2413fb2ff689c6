"""Making, reading and changing brackets. Only the holder of the folder's lock opens a Store."""

import logging
import shutil
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

from ...config.errors import InputError
from ...config.files import sync
from ...drivers.clock import Clock
from . import layout
from .index import Index, row_of
from .record import UNFINISHED, Bracket, Frame, State, read_bracket, timestamp, write_bracket
from .sums import describe_file

log = logging.getLogger(__name__)


class Store:
    """Safe for many threads. A change is on the disk before its method returns."""

    def __init__(
        self, root: Path, clock: Clock, on_progress: Callable[[], None] = lambda: None
    ) -> None:
        self.root = root
        self.index = Index(root, on_progress)
        self.on_change: Callable[[str], None] = lambda bracket_id: None
        """Hears of each new or changed record, under the store's lock."""
        self._clock = clock
        self._lock = threading.RLock()

    def folder(self, bracket_id: str) -> Path:
        return layout.folder_of(self.root, bracket_id)

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.root).free

    def create(self, **fields: Any) -> Bracket:
        with self._lock:
            now = moment = timestamp(self._clock.time())
            while self.folder(layout.id_at(moment)).exists():
                moment += timedelta(milliseconds=1)
            bracket = Bracket(id=layout.id_at(moment), created_at=now, updated_at=now, **fields)
            folder = self.folder(bracket.id)
            folder.mkdir(parents=True)
            for parent in folder.parents[:3]:
                sync(parent)
            write_bracket(folder, bracket)
            self.index.put(bracket)
            self.on_change(bracket.id)
            return bracket

    def get(self, bracket_id: str) -> Bracket:
        return read_bracket(layout.existing_folder(self.root, bracket_id))

    def read_all(self, ids: Sequence[str]) -> Iterator[Bracket]:
        """Read brackets that the index named; forget those since deleted or damaged."""
        for bracket_id in ids:
            try:
                yield self.get(bracket_id)
            except InputError as error:
                log.warning("%s", error)
                self.index.drop(bracket_id)

    def first(self, *states: State, source: str | None = None) -> Bracket | None:
        """The head of the queue for those states."""
        with self._lock:
            for bracket in self.read_all(self.index.oldest(states, source)):
                if bracket.state in states:
                    return bracket
                self.index.put(bracket)
        return None

    @contextmanager
    def editing(self, bracket_id: str) -> Iterator[Bracket]:
        """Yield the record, and store it if the block changed it and ended well."""
        with self._lock:
            before = self.get(bracket_id)
            bracket = before.model_copy(deep=True)
            yield bracket
            if bracket == before:
                return
            bracket.updated_at = timestamp(self._clock.time())
            # A start reads only the folders that the index calls unfinished, so the index is
            # the first to say so and the last to take it back.
            reopened = bracket.state in UNFINISHED and before.state not in UNFINISHED
            if reopened:
                self.index.put(bracket)
            write_bracket(self.folder(bracket_id), bracket)
            if not reopened and row_of(bracket) != row_of(before):
                self.index.put(bracket)
            self.on_change(bracket_id)

    def tidy(self, bracket: Bracket) -> None:
        """After a kill, record any frame that reached the disk unreported. Call while editing."""
        folder = self.folder(bracket.id)
        layout.remove_partials(folder)
        recorded = {file.path for file in bracket.originals()}
        bracket.extra_frames += [
            Frame(**describe_file(path).model_dump())
            for path in layout.frame_files(folder)
            if path.name not in recorded
        ]

    def close(self) -> None:
        self.index.close()
