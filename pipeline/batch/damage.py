"""Finding the bracket of a file without a header, so that it fails rather than comes out thin."""

from bisect import bisect
from collections.abc import Sequence
from pathlib import Path

from .scan import File
from .shots import Shot, by_name

Run = list[Shot | File]
"""The frames of one bracket in order; a File is one that cannot be read."""
_FINISHED_PICTURES = (".jpg", ".jpeg", ".png")
_NEAR_RUNS = 4


def place_damaged(
    lanes: list[list[Run]], damaged: Sequence[File], size: int | None
) -> tuple[list[Run], list[Path]]:
    """Return all runs, with damaged files where their names put them, and the files not needed."""
    runs = [run for lane in lanes for run in lane]
    if not damaged:
        return runs, []
    shots = [item for run in runs for item in run if isinstance(item, Shot)]
    shots.sort(key=lambda shot: by_name(shot.path))
    keys = [by_name(shot.path) for shot in shots]
    homes = {id(item): (lane, k) for lane in lanes for k, run in enumerate(lane) for item in run}
    spares, touched = [], []
    for file in damaged:
        at = bisect(keys, by_name(file.path))
        near = [s for s in shots[max(at - 1, 0) : at + 1] if s.path.parent == file.path.parent]
        if pair := next((shot for shot in near if shot.path.stem == file.path.stem), None):
            if pair.header.kind == "raw" or file.path.suffix.lower() in _FINISHED_PICTURES:
                spares.append(file.path)
                continue
            lane, k = homes[id(pair)]
            lane[k][:] = [file if item is pair else item for item in lane[k]]
            continue
        near = [s for s in near if any(p.suffix == file.path.suffix for p in s.files.values())]
        places = [homes[id(shot)] for shot in near]
        if (size is None and len({id(lane[k]) for lane, k in places}) == 2) or len(places) == 1:
            wanting = [(_lack(lane, k), n) for n, (lane, k) in enumerate(places)]
            lack, chosen = max(wanting)
            near = [near[chosen]] if lack > 0 or size else []
        if not near:
            runs.append([file])
            continue
        lane, k = homes[id(near[0])]
        run = lane[k]
        if by_name(file.path) < by_name(near[0].path):
            run.insert(0, file)
        else:
            later = (n for n, item in enumerate(run) if by_name(item.path) > by_name(file.path))
            run.insert(next(later, len(run)), file)
        touched.append(lane)
    if size:
        # The damaged files count as frames, so the cuts move.
        moved = {id(lane): lane for lane in touched}
        stale = {id(run) for lane in moved.values() for run in lane}
        runs = [run for run in runs if id(run) not in stale]
        for lane in moved.values():
            items = [item for run in lane for item in run]
            whole = len(items) - len(items) % size
            runs += [items[k : k + size] for k in range(0, whole, size)]
            runs += [[item] for item in items[whole:]]
    return runs, spares


def _lack(lane: Sequence[Run], index: int) -> int:
    """How many frames a run is short of the usual length around it."""
    around = [*lane[max(index - _NEAR_RUNS, 0) : index], *lane[index + 1 : index + 1 + _NEAR_RUNS]]
    lengths = sorted(len(run) for run in around if len(run) > 1)
    return (lengths[len(lengths) // 2] if lengths else 3) - len(lane[index])
