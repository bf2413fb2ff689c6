"""The SQLite queue and index. It holds nothing that the folders do not."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ...config.errors import BracketdError, InputError
from . import layout
from .record import RECORD_NAME, UNSHOT, Bracket, Source, State, read_bracket

INDEX_VERSION = 1
_MOST_WAITING_READ = 1000
_COUNT_NEW = """INSERT INTO counts VALUES (new.timelapse, new.state, 1)
ON CONFLICT (timelapse, state) DO UPDATE SET n = n + 1;"""
_COUNT_OLD = "UPDATE counts SET n = n - 1 WHERE timelapse = old.timelapse AND state = old.state;"
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS brackets (
    id TEXT PRIMARY KEY, state TEXT NOT NULL, source TEXT NOT NULL, prunable INTEGER NOT NULL,
    timelapse TEXT NOT NULL, slot INTEGER NOT NULL, words TEXT NOT NULL
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS by_source ON brackets (source, id);
CREATE INDEX IF NOT EXISTS by_timelapse ON brackets (timelapse, id);
CREATE INDEX IF NOT EXISTS by_slot ON brackets (state, timelapse, slot, id);
-- Counts are kept, not taken, so that asking for them costs the same in a store of any size.
CREATE TABLE IF NOT EXISTS counts (
    timelapse TEXT, state TEXT, n INTEGER NOT NULL, PRIMARY KEY (timelapse, state)
) WITHOUT ROWID;
CREATE TRIGGER IF NOT EXISTS added AFTER INSERT ON brackets BEGIN {_COUNT_NEW} END;
CREATE TRIGGER IF NOT EXISTS changed AFTER UPDATE ON brackets BEGIN {_COUNT_OLD} {_COUNT_NEW} END;
CREATE TRIGGER IF NOT EXISTS dropped AFTER DELETE ON brackets BEGIN {_COUNT_OLD} END;
CREATE INDEX IF NOT EXISTS by_state ON brackets (state, id);
CREATE INDEX IF NOT EXISTS by_prunable ON brackets (id) WHERE prunable;
PRAGMA user_version = {INDEX_VERSION};
"""
_PUT = """INSERT INTO brackets VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (id)
DO UPDATE SET state = ?2, source = ?3, prunable = ?4, timelapse = ?5, slot = ?6, words = ?7"""
# Other errors, such as a full disk, are not the index's fault, and deleting it would not help.
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR", "SQLITE_IOERR_SHORT_READ")
_DROP = "DELETE FROM brackets WHERE id = ?"

log = logging.getLogger(__name__)


def row_of(bracket: Bracket) -> tuple[object, ...]:
    prunable = bracket.state == "done" and bool(bracket.outputs) and not bracket.originals_deleted
    words = "\n".join(filter(None, (bracket.name, bracket.note))).casefold()
    place = bracket.timelapse or "", bracket.slot or 0
    return bracket.id, bracket.state, bracket.source, prunable, *place, words


class Index:
    """Safe for many threads. Damage, whenever it shows, is mended from the folders."""

    def __init__(self, root: Path, on_progress: Callable[[], None] = lambda: None) -> None:
        self._root = root
        self._path = root / "index.sqlite"
        self._on_progress = on_progress
        self._lock = threading.RLock()
        try:
            self._connect()
            if self._db.execute("PRAGMA quick_check").fetchone() != ("ok",):
                raise sqlite3.DatabaseError("it fails its integrity check")
            self._reconcile()
        except sqlite3.DatabaseError as error:
            self._rebuild(error)

    def put(self, bracket: Bracket) -> None:
        self._run(_PUT, row_of(bracket))

    def drop(self, bracket_id: str) -> None:
        self._run(_DROP, [bracket_id])

    def counts(self, timelapse: str | None = None) -> dict[str, int]:
        query = "SELECT state, sum(n) FROM counts WHERE n AND timelapse = coalesce(?, timelapse)"
        return dict(self._run(f"{query} GROUP BY state", [timelapse]))

    def oldest(self, states: Sequence[State], source: str | None = None) -> list[str]:
        """The brackets in those states, in the order of the queue."""
        marks = ", ".join("?" * len(states))
        query = f"SELECT id FROM brackets WHERE state IN ({marks}) AND source = coalesce(?, source)"
        return sorted(row[0] for row in self._run(query, [*states, source]))

    def newest(
        self,
        limit: int,
        before: str | None,
        state: State | None,
        *,
        source: Source | None = None,
        timelapse: str | None = None,
        text: str | None = None,
    ) -> list[str]:
        """`text` is looked for in ids, names and notes, in any letter case."""
        tests = {
            "id < ?": before or "~",
            "state = ?": state,
            "source = ?": source,
            "timelapse = ?": timelapse,
            "instr(id || char(10) || words, ?)": text and text.casefold(),
        }
        given = {test: value for test, value in tests.items() if value}
        query = f"SELECT id FROM brackets WHERE {' AND '.join(given)} ORDER BY id DESC LIMIT ?"
        return [row[0] for row in self._run(query, [*given.values(), limit])]

    def in_slot_order(
        self, state: State, timelapse: str | None, limit: int, after: int = -1
    ) -> list[tuple[int, str]]:
        """Slots and ids of a timelapse's brackets; with None, of all others, oldest first."""
        query = """SELECT slot, id FROM brackets WHERE state = ? AND timelapse = ? AND slot > ?
            ORDER BY slot, id LIMIT ?"""
        return self._run(query, [state, timelapse or "", after, limit])

    def last_slot(self, state: State, timelapse: str) -> tuple[int, str] | None:
        query = """SELECT slot, id FROM brackets WHERE state = ? AND timelapse = ?
            ORDER BY slot DESC LIMIT 1"""
        return next(iter(self._run(query, [state, timelapse])), None)

    def timelapses_with(self, state: State) -> list[str]:
        query = "SELECT timelapse FROM counts WHERE n AND state = ? AND timelapse != ''"
        return [row[0] for row in self._run(query, [state])]

    def next_prunable(self, after: str, before: str) -> str | None:
        """The oldest processed bracket between two ids that still has its originals."""
        query = "SELECT id FROM brackets WHERE prunable AND id > ? AND id < ? ORDER BY id LIMIT 1"
        return next((row[0] for row in self._run(query, [after, before])), None)

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _run(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        with self._lock:
            try:
                return self._db.execute(query, values).fetchall()
            except sqlite3.DatabaseError as error:
                self._rebuild(error)
                return self._db.execute(query, values).fetchall()

    def _connect(self) -> None:
        self._db = sqlite3.connect(self._path, isolation_level=None, check_same_thread=False)
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > INDEX_VERSION:
            self._db.close()
            raise InputError(
                f"{self._path}: format version {version} is newer than this release reads "
                f"({INDEX_VERSION}); upgrade bracketd"
            )
        if not self._db.execute("SELECT 1 FROM sqlite_master WHERE name = 'counts'").fetchone():
            # An index with fewer columns is filled again from the folders.
            self._db.execute("DROP TABLE IF EXISTS brackets")
        self._db.executescript(f"PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; {_SCHEMA}")

    def _rebuild(self, error: sqlite3.DatabaseError) -> None:
        cause = getattr(error, "sqlite_errorname", None) or "SQLITE_CORRUPT"
        if isinstance(error, sqlite3.ProgrammingError) or not cause.startswith(_DAMAGE):
            raise BracketdError(f"{self._path}: {error}; check the disk's space and permissions")
        log.warning("%s is damaged (%s); rebuilding it from the folders", self._path, error)
        if hasattr(self, "_db"):
            self._db.close()
        for suffix in ("", "-wal", "-shm"):
            Path(f"{self._path}{suffix}").unlink(missing_ok=True)
        self._connect()
        self._reconcile()

    def _reconcile(self) -> None:
        """Follow the folders: read those that are new to the index, or that were in progress."""
        known = dict(self._db.execute("SELECT id, state FROM brackets"))
        found = {
            name
            for day, name in layout.all_folders(self._root)
            if layout.is_bracket_folder(day, name)
        }
        settled = {name for name in found & known.keys() if known[name] not in UNSHOT}
        # A longer backlog would slow the start. Its records are checked as their turns come.
        waiting = sorted(name for name in settled if known[name] == "processing")
        settled -= set(waiting[:_MOST_WAITING_READ])
        with self._db:
            self._db.execute("BEGIN")
            self._db.executemany(_DROP, ([name] for name in known.keys() - settled))
            self._db.executemany(_PUT, map(row_of, self._read(sorted(found - settled))))

    def _read(self, ids: Iterable[str]) -> Iterable[Bracket]:
        for folder in (layout.folder_of(self._root, bracket_id) for bracket_id in ids):
            self._on_progress()
            try:
                yield read_bracket(folder)
            except InputError as error:
                # A kill while a request was being stored leaves a folder with nothing in it.
                if (folder / RECORD_NAME).exists() or any(folder.glob("[!.]*")):
                    log.warning("%s", error)
