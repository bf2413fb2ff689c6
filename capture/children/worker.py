"""The processing child. Only it imports the pipeline's heavy parts."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...config.validation import validate
from ...pipeline.recipe import Recipe
from ..store.record import StoredFile
from ..store.sums import describe_file
from .inside import Channel


@dataclass(frozen=True)
class Processed:
    outputs: list[StoredFile]
    warnings: list[str]
    report: dict[str, Any]
    seconds: float


class Worker:
    """Its one kind of event says that kernels are being compiled, not loaded from the cache."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def warm_up(self) -> None:
        with self._telling_of_compilation():
            from ...pipeline.warmup import warm_up

            warm_up()

    def process(
        self, frames: Sequence[Path], outputs: Mapping[Path, str], recipe: Mapping[str, Any]
    ) -> Processed:
        from ...pipeline.process import process

        started = time.perf_counter()
        with self._telling_of_compilation():
            report = process(frames, list(outputs.values()), validate(Recipe, recipe, "recipe"))
        depth_map = report.deblur.depth_map if report.deblur else None
        written = [*outputs, Path(depth_map)] if depth_map else outputs
        stored = [describe_file(path) for path in written]
        seconds = time.perf_counter() - started
        folder = f"{frames[0].parent}/"
        warnings, findings = _without(folder, [list(report.warnings), report.to_json()])
        return Processed(stored, warnings, findings, seconds)

    @contextmanager
    def _telling_of_compilation(self) -> Iterator[None]:
        from numba.core import event

        channel = self._channel

        class Listener(event.Listener):  # type: ignore[misc]
            def on_start(self, _: object) -> None:
                channel.report("compiling")

            def on_end(self, _: object) -> None:
                pass

        with event.install_listener("numba:compile", Listener()):
            yield


def _without(prefix: str, value: Any) -> Any:
    """Cut paths down to bare names, which stay true when the data folder moves."""
    if isinstance(value, dict):
        return {key: _without(prefix, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without(prefix, item) for item in value]
    return value.replace(prefix, "") if isinstance(value, str) else value
