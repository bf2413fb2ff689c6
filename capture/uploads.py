"""Making a bracket of files that no tethered camera shot."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..config.errors import InputError
from ..config.files import sync
from ..config.limits import MAX_FRAMES
from .context import Context, problem_of
from .settings import BracketRequest
from .store.record import Frame
from .store.sums import describe_file

_INCOMING = "incoming"


@contextmanager
def staging(root: Path) -> Iterator[Path]:
    """A folder for files as they arrive, on the data folder's disk. It goes with the block."""
    (root / _INCOMING).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=root / _INCOMING) as folder:
        yield Path(folder)


def clear_staging(root: Path) -> None:
    shutil.rmtree(root / _INCOMING, ignore_errors=True)


def add_upload(context: Context, files: Sequence[tuple[str, Path]], request: BracketRequest) -> str:
    """Move staged files, each given with its user's name for it, into a new bracket."""
    if not 1 <= len(files) <= MAX_FRAMES:
        raise InputError(f"a bracket has from 1 to {MAX_FRAMES} files, not {len(files)}")
    store, job = context.store, context.settings.resolve(request)
    context.space.require(context.settings.store, 0)
    fields = job.fields() | request.labels()
    fields["request"]["process"] = True
    bracket_id = store.create(state="capturing", source="upload", **fields).id
    folder, frames = store.folder(bracket_id), []
    try:
        for number, (name, staged) in enumerate(files, 1):
            suffix = re.sub(r"[^a-z0-9]", "", Path(name).suffix.lower())[:8] or "bin"
            sync(staged)
            path = staged.rename(folder / f"{bracket_id}-{number:02d}.{suffix}")
            shown = name[-255:].encode(errors="replace").decode()
            frames.append(Frame(**describe_file(path).model_dump(), original_name=shown))
        sync(folder)
        with store.editing(bracket_id) as bracket:
            bracket.frames = frames
    except OSError as error:
        context.fail(bracket_id, problem_of(error, "disk"), "capturing")
        raise
    context.captured(bracket_id)
    return bracket_id
