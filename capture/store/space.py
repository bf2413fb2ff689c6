"""Room on the disk, and the only code that deletes originals: the user's retention rules."""

import logging
from collections.abc import Iterator

from ...config.daemon import StoreSettings
from ...config.errors import BracketdError
from . import layout
from .record import Bracket, Problem, timestamp
from .store import Store
from .sums import damage

# A board without a clock of its own dates brackets in 1970 until it finds the time.
_EARLIEST_CREDIBLE_ID = "2020"
_GUESSED_FRAME_BYTES = 60 * 10**6
# A half-float EXR and a JPEG come to about four of the RAW files that they are made from.
_OUTPUT_FRAMES = 4

log = logging.getLogger(__name__)


class DiskLow(BracketdError):
    def __init__(self, store: Store, needed_bytes: float) -> None:
        self.problem = Problem(
            code="disk-low",
            problem=f"disk space is low: {store.root} has {store.free_bytes() / 1e6:.0f} MB free, "
            f"and a bracket needs {needed_bytes / 1e6:.0f} MB, store.min_free_mb included",
            remedy="move brackets away, or set a retention rule under [store]",
        )
        super().__init__(str(self.problem))


class Space:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._frame_bytes = _GUESSED_FRAME_BYTES
        self._output_bytes = 0
        self._spared: set[str] = set()
        self.measured = False
        """Whether the sizes are those of a bracket that was shot here."""
        for bracket in store.read_all(store.index.newest(3, None, "done")[::-1]):
            self.learn(bracket)

    def learn(self, bracket: Bracket) -> None:
        """Expect files like this bracket's from now on."""
        if bracket.source == "upload":
            return
        self.measured = self.measured or bool(bracket.frames)
        sizes = [f.size_bytes + sum(c.size_bytes for c in f.companions) for f in bracket.frames]
        self._frame_bytes = max(sizes, default=self._frame_bytes)
        self._output_bytes = sum(file.size_bytes for file in bracket.outputs) or self._output_bytes

    def needed_bytes(self, rules: StoreSettings, frames: int) -> float:
        """The reserve, the frames, and the outputs of all that waits to be processed."""
        return rules.min_free_mb * 1e6 + sum(self.bracket_bytes(frames)) + self.owed_bytes()

    def bracket_bytes(self, frames: int) -> tuple[int, int]:
        """The size of a bracket's frames, and of its outputs."""
        return frames * self._frame_bytes, self._output_bytes or _OUTPUT_FRAMES * self._frame_bytes

    def owed_bytes(self) -> int:
        return self._store.index.counts().get("processing", 0) * self.bracket_bytes(0)[1]

    def require(self, rules: StoreSettings, frames: int) -> None:
        """Raise DiskLow unless `frames` more fit, after making room if the rules allow it."""
        needed_bytes = self.needed_bytes(rules, frames)
        candidates = self._prunable("", "~") if rules.delete_originals_when_low else iter(())
        while self._store.free_bytes() < needed_bytes:
            bracket_id = next(candidates, None)
            if bracket_id is None:
                raise DiskLow(self._store, needed_bytes)
            self._delete_originals(bracket_id, "store.delete_originals_when_low")

    def can_make_room(self, rules: StoreSettings) -> bool:
        return rules.delete_originals_when_low and any(self._prunable("", "~"))

    def expire_one(self, rules: StoreSettings, now: float) -> bool:
        """Delete the originals of the oldest bracket past its age; say whether there was one."""
        if rules.keep_originals_days is None:
            return False
        newest = layout.id_at(timestamp(max(now - rules.keep_originals_days * 86400, 0)))
        bracket_id = next(self._prunable(_EARLIEST_CREDIBLE_ID, newest), None)
        if bracket_id:
            self._delete_originals(bracket_id, "store.keep_originals_days")
        return bracket_id is not None

    def _prunable(self, after: str, before: str) -> Iterator[str]:
        while bracket_id := self._store.index.next_prunable(after, before):
            after = bracket_id
            if bracket_id not in self._spared:
                yield bracket_id

    def _delete_originals(self, bracket_id: str, rule: str) -> None:
        folder = self._store.folder(bracket_id)
        for bracket in self._store.read_all([bracket_id]):
            if damage(folder, bracket.outputs):
                log.warning("%s keeps its originals: an output is missing or changed", bracket_id)
                self._spared.add(bracket_id)
                return
            with self._store.editing(bracket_id) as current:
                if current.state != "done" or not current.outputs:
                    self._store.index.put(current)
                    return
                current.originals_deleted = True
            self._store.index.put(current)
            for file in current.originals():
                (folder / file.path).unlink(missing_ok=True)
            log.info("%s: originals deleted by %s", bracket_id, rule)
