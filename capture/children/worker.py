"""The processing child. Only it imports the pipeline's heavy parts."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...config.validation import validate
from ...pipeline.compiling import on_compiling
from ...pipeline.recipe import Recipe
from ..store.notes import read_note, write_note
from ..store.record import StoredFile
from ..store.sums import describe_file
from .inside import COMPILING, Channel

if TYPE_CHECKING:
    from ...pipeline.decode.frame import Frame
    from ...pipeline.merge.loading import FrameSource
    from ...pipeline.report import Report

MOST_DECODED_AHEAD = 5
"""As many as a merge keeps in memory anyway."""


@dataclass(frozen=True)
class Processed:
    outputs: list[StoredFile]
    warnings: list[str]
    report: dict[str, Any]
    seconds: float
    decoded_ahead: int


@dataclass(frozen=True)
class Steady:
    """A bracket's place in a steady sequence."""

    file: Path
    """Holds what the sequence remembers."""
    slot: int
    record: Mapping[str, Any] | None
    """Its `report.sequence`, if it has been processed before."""


class Worker:
    """Its one kind of event says that kernels are being compiled, not loaded from the cache."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._decoder = ThreadPoolExecutor(2)
        self._ahead: dict[Path, Future[Frame]] = {}

    def warm_up(self, part: str | None = None) -> None:
        """The default path, or one of `warmup.OTHERS`."""
        with self._telling_of_compilation():
            from ...pipeline import warmup

            (warmup.OTHERS[part] if part else warmup.warm_up)()

    def decode_ahead(self, frames: Sequence[Path]) -> None:
        """Start on the frames of a bracket that is still being shot, and drop any others."""
        from ...pipeline.decode.read import read_frame

        earlier, self._ahead = self._ahead, {}
        for path in frames[:MOST_DECODED_AHEAD]:
            is_new = path not in earlier
            self._ahead[path] = (
                self._decoder.submit(read_frame, path) if is_new else earlier.pop(path)
            )
        for pending in earlier.values():
            pending.cancel()

    def process(
        self,
        frames: Sequence[Path],
        outputs: Mapping[Path, str],
        recipe: Mapping[str, Any],
        steady: Steady | None = None,
    ) -> Processed:
        from ...pipeline.decode.prefetch import Prefetched

        started = time.perf_counter()
        decoded_ahead = len(self._ahead.keys() & frames)
        sources = [Prefetched(p, self._ahead.pop(p)) if p in self._ahead else p for p in frames]
        self.decode_ahead([])
        with self._telling_of_compilation():
            checked = validate(Recipe, recipe, "recipe")
            report = _processed(sources, list(outputs.values()), checked, steady)
        depth_map = report.deblur.depth_map if report.deblur else None
        written = [*outputs, Path(depth_map)] if depth_map else outputs
        stored = [describe_file(path) for path in written]
        seconds = time.perf_counter() - started
        folder = f"{frames[0].parent}/"
        warnings, findings = _without(folder, [list(report.warnings), report.to_json()])
        return Processed(stored, warnings, findings, seconds, decoded_ahead)

    def _telling_of_compilation(self) -> AbstractContextManager[None]:
        return on_compiling(lambda: self._channel.report(COMPILING))


def _processed(
    frames: "Sequence[FrameSource]", outputs: list[str], recipe: Recipe, steady: Steady | None
) -> "Report":
    from ...pipeline.process import process

    if steady is None:
        return process(frames, outputs, recipe)
    from ...pipeline.sequence.live import process_again, process_next

    note = read_note(steady.file)
    if note and steady.record:
        return process_again(frames, outputs, recipe, note["state"], steady.record)
    report, state = process_next(frames, outputs, recipe, note.get("state"))
    # One that failed at its turn and is processed late must not lead the sequence back.
    if steady.slot >= note.get("slot", 0):
        write_note(steady.file, slot=steady.slot, state=state)
    return report


def _without(prefix: str, value: Any) -> Any:
    """Cut paths down to bare names, which stay true when the data folder moves."""
    if isinstance(value, dict):
        return {key: _without(prefix, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without(prefix, item) for item in value]
    return value.replace(prefix, "") if isinstance(value, str) else value
