"""Reading a data folder without owning it: no lock, no index, and nothing is written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...config.errors import InputError
from . import layout
from .record import RECORD_NAME, Bracket, read_bracket
from .sums import damage, files_to_keep


def brackets_in(
    root: Path, complain: Callable[[str], None], ids: Sequence[str] = ()
) -> Iterator[tuple[Path, Bracket]]:
    """Yield the named brackets, or all, newest first, each with its folder."""
    named = [layout.existing_folder(root, bracket_id) for bracket_id in ids]
    for folder in named or (root / "brackets" / d / name for d, name in layout.all_folders(root)):
        try:
            bracket = read_bracket(folder)
            if folder != layout.folder_of(root, bracket.id):
                raise InputError(f"{folder}: move it back to {layout.folder_of(root, bracket.id)}")
        except InputError as error:
            # A folder is empty for an instant when it is made.
            if (folder / RECORD_NAME).exists() or any(folder.glob("[!.]*")):
                complain(str(error))
        else:
            yield folder, bracket


def is_servable(root: Path, path: Path) -> bool:
    """Whether this is a plain file among the brackets, and no link leads it elsewhere."""
    return path.is_file() and path.resolve().is_relative_to((root / "brackets").resolve())


@dataclass
class Verdict:
    brackets: int = 0
    files: int = 0
    problems: list[str] = field(default_factory=list)


def verify(root: Path, ids: Sequence[str], on_bracket: Callable[[int], None]) -> Verdict:
    """Check every recorded file against its SHA-256 sum."""
    verdict = Verdict()
    for folder, bracket in brackets_in(root, verdict.problems.append, ids):
        found = damage(folder, files_to_keep(bracket))
        if found:
            # A running daemon may have replaced outputs or deleted originals as we read.
            found = damage(folder, files_to_keep(read_bracket(folder)))
        verdict.problems += [f"{path}: {problem}" for path, problem in found.items()]
        verdict.brackets += 1
        verdict.files += len(files_to_keep(bracket))
        on_bracket(verdict.brackets)
    return verdict
