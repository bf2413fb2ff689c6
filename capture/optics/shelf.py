"""Finding the brackets that can be refocused."""

from contextlib import suppress
from pathlib import Path

from ...config.errors import InputError
from ..store import layout
from ..store.record import RECORD_NAME, Bracket, StoredFile, read_bracket
from .views import NotFound, SceneEntry, Scenes

_MOST_SEARCHED = 20_000


def scene_file(bracket: Bracket) -> StoredFile:
    """The output that holds a bracket's layers."""
    if not (bracket.report or {}).get("layers"):
        raise NotFound(f"{bracket.id} has no layers; shoot a bracket of two or more apertures")
    for output in bracket.outputs:
        if Path(output.path).name == f"{bracket.id}.exr":
            return output
    raise NotFound(f"{bracket.id} has no EXR to keep its layers; process it again with that format")


def find_scenes(root: Path, limit: int, before: str | None) -> Scenes:
    """Newest first. A page may be short, or empty, where a long run of other brackets lies."""
    found: list[SceneEntry] = []
    folders = (pair for pair in layout.all_folders(root) if layout.is_bracket_folder(*pair))
    ids = (name for _, name in folders if name < (before or "~"))
    for searched, bracket_id in enumerate(ids, 1):
        folder = layout.folder_of(root, bracket_id)
        with suppress(InputError, OSError):
            # Only a layer's report has this key, and parsing every record would be slow.
            if b'"share"' in (folder / RECORD_NAME).read_bytes():
                bracket = read_bracket(folder)
                scene_file(bracket)
                count = len((bracket.report or {})["layers"])
                found.append(SceneEntry(**dict(bracket), bracket=bracket_id, layer_count=count))
        if len(found) == limit or searched == _MOST_SEARCHED:
            return Scenes(items=found, next=bracket_id if next(ids, None) else None)
    return Scenes(items=found, next=None)
