"""What `batch` prints: its progress, its groups and its summary."""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.progress import Progress

    from ..pipeline.batch.groups import Group, Grouping
    from ..pipeline.batch.run import Outcome

_WORDS = {"merged": "merged", "rendered": "made from a kept merge", "kept": "up to date"}
_MOST_SINGLES = 5


class Display:
    """A bar on a terminal; elsewhere, as in a log, a line for each bracket that needed work."""

    def __init__(self, bar: "Progress | None", quiet: bool) -> None:
        self._bar, self._quiet = bar, quiet
        self._task = None if bar is None else bar.add_task("reading headers", total=None)
        self._stage, self._done, self._total = "", 0, 0

    def tick(self) -> None:
        if self._bar is not None and self._task is not None:
            self._bar.advance(self._task)

    def begin(self, stage: str, total: int) -> None:
        self._stage, self._done, self._total = stage, 0, total
        if self._bar is not None and self._task is not None:
            self._bar.remove_task(self._task)
            self._task = self._bar.add_task(stage, total=total or None)

    def advance(self, group: "Group", state: str) -> None:
        self._done += 1
        if self._bar is not None and self._task is not None and state == "kept":
            # Counted as done, these would make the time that remains look short.
            self._total -= 1
            self._bar.update(self._task, total=self._total)
        elif self._bar is not None:
            self.tick()
        elif state != "kept" and not self._quiet:
            ending = " failed" if state == "failed" else ""
            print(f"{self._stage} {self._done}/{self._total}: {group.name}{ending}", flush=True)


@contextmanager
def display(quiet: bool) -> Iterator[Display]:
    """Show progress while the block runs."""
    if not sys.stderr.isatty():
        yield Display(None, quiet)
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    with progress.Progress(
        "{task.description}",
        *columns,
        console=Console(stderr=True),
        transient=True,
        speed_estimate_period=600,
    ) as bar:
        yield Display(bar, quiet)


def printable(text: object) -> str:
    """File names may hold line ends, terminal codes and bytes of no encoding."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_groups(grouping: "Grouping", root: Path) -> Iterator[str]:
    """Each bracket with its frames, then what is left out."""
    for group in grouping.brackets:
        evs = " ".join(f"{ev:+g}" if ev else "0" for ev in group.evs)
        yield f"{group.name}: {counted(len(group.frames), 'frame')}{f' at {evs} EV' if evs else ''}"
        yield "    " + " ".join(_inside(path, root) for path in group.frames)
        if group.problem:
            yield f"    will fail: {printable(group.problem)}"
    for group in grouping.singles:
        yield f"single, left out: {_inside(group.frames[0], root)}"
    for reason, paths in grouping.ignored.items():
        yield f"ignored, {reason}: {_some(paths, root)}"
    frames = sum(len(group.frames) for group in grouping.brackets)
    yield f"{counted(len(grouping.brackets), 'bracket')} of {counted(frames, 'frame')} in all"


def describe_singles(grouping: "Grouping", root: Path) -> str:
    paths = [group.frames[0] for group in grouping.singles]
    return (
        f"{counted(len(paths), 'frame')} in no bracket left out ({_some(paths, root)}); "
        "--singles processes such frames too"
    )


def summary(outcomes: "Sequence[Outcome]", folder: Path) -> str:
    states = Counter(outcome.state for outcome in outcomes)
    parts = [f"{count:,} {_WORDS.get(state, state)}" for state, count in states.items()]
    return f"{counted(len(outcomes), 'bracket')} in {printable(folder)}: {', '.join(parts)}"


def group_json(
    group: "Group", outputs: Sequence[Path], outcome: "Outcome | None"
) -> dict[str, Any]:
    error = outcome.failure.message if outcome and outcome.failure else group.problem
    return {
        "name": group.name,
        "state": outcome.state if outcome else "planned",
        "taken_at": group.taken_at and group.taken_at.isoformat(),
        "camera": group.camera or None,
        "frames": [str(path.absolute()) for path in group.frames],
        "evs": list(group.evs) or None,
        "outputs": [] if error else [str(path.absolute()) for path in outputs],
        "warnings": list(outcome.warnings) if outcome else [],
        "error": error,
    }


def left_out_json(grouping: "Grouping") -> dict[str, Any]:
    return {
        "singles": [str(group.frames[0].absolute()) for group in grouping.singles],
        "ignored": [
            {"path": str(path.absolute()), "reason": reason}
            for reason, paths in grouping.ignored.items()
            for path in paths
        ],
    }


def _inside(path: Path, root: Path) -> str:
    return printable(path.relative_to(root))


def _some(paths: Sequence[Path], root: Path) -> str:
    more = f" and {len(paths) - _MOST_SINGLES:,} more" if len(paths) > _MOST_SINGLES else ""
    return ", ".join(_inside(path, root) for path in paths[:_MOST_SINGLES]) + more
