"""From a card's files to named brackets, in the order of their taking."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from PIL import ImageStat
from PIL.JpegImagePlugin import JpegImageFile

from ...config.errors import InputError
from ...config.limits import check_size
from .damage import Run, place_damaged
from .scan import Card, File
from .sets import Release, Setting, divide, divide_evenly
from .shots import KINDS, Shot, by_name, in_order, shots_of

_DCF_FOLDER = re.compile(r"[0-9]{3}\w{5}")
_NEW_FOLDER = 2.5
_MOST_BODIES = 24
_MAX_STEM_BYTES = 120


@dataclass(frozen=True, slots=True, kw_only=True)
class Group:
    """One bracket, or a frame that belongs to none."""

    name: str
    """The stem of its outputs. It depends on its first frame alone, and sorts by time."""
    frames: tuple[Path, ...]
    evs: tuple[float, ...] = ()
    """Relative to the middle exposure, where the tags tell."""
    taken_at: datetime | None = None
    camera: str = ""
    problem: str | None = None
    """Why it cannot be merged, if the headers already show that."""


@dataclass(frozen=True)
class Grouping:
    """What a card holds."""

    brackets: list[Group]
    singles: list[Group]
    ignored: dict[str, list[Path]] = field(default_factory=dict)
    """Files and folders that were passed over, by the reason."""


def group(card: Card, root: Path, size: int | None = None) -> Grouping:
    """Find the brackets, or with `size` cut each camera's frames into brackets of that many."""
    shots, copies = shots_of(card.files)
    damaged = [file for file in card.files if file.header is None]
    _doubt_copied_tags(shots)
    streams: dict[object, list[Shot]] = defaultdict(list)
    for shot in shots:
        place = None if shot.taken_at else shot.path.parent
        streams[shot.camera, place, size or shot.setting is None].append(shot)
    if size is None:
        for shot in shots:
            if shot.setting is None:
                shot.setting, shot.guessed = _setting_from_pixels(shot), True
    lanes = [lane for stream in streams.values() for lane in _lanes(in_order(stream), size)]
    runs, spares = place_damaged(lanes, damaged, size)
    groups = _named(runs, root)
    alone = [len(g.frames) == 1 and size != 1 and g.problem is None for g in groups]
    brackets = [g for g, single in zip(groups, alone, strict=True) if not single]
    for found in card.recorded:
        taken_at = found.taken_at.astimezone(UTC).replace(tzinfo=None)
        brackets.append(
            Group(name=found.id, frames=found.frames, taken_at=taken_at, camera=found.camera)
        )
    ignored = card.ignored | {"a second copy": copies, "damaged, but its pair is whole": spares}
    return Grouping(
        _unique(brackets),
        _unique([g for g, single in zip(groups, alone, strict=True) if single]),
        {reason: paths for reason, paths in ignored.items() if paths},
    )


def _doubt_copied_tags(shots: Sequence[Shot]) -> None:
    """An editor may give all the frames that it aligned the tags of the first."""
    folders: dict[Path, list[Shot]] = defaultdict(list)
    for shot in shots:
        folders[shot.path.parent].append(shot)
    for members in folders.values():
        if len(members) > 1 and len({(shot.taken_at, shot.setting) for shot in members}) == 1:
            for shot in members:
                shot.setting = None


def _setting_from_pixels(shot: Shot) -> Setting:
    """Without tags, brightness stands in for exposure."""
    from ..decode.read import read_frame

    try:
        if shot.header.kind == "jpeg":
            with JpegImageFile(shot.path) as image:
                check_size(shot.path, *image.size)
                image.draft("L", (1, 1))
                level = ImageStat.Stat(image.convert("L")).mean[0] / 255
            return Setting(2.2 * math.log2(max(level, 1e-4)))
        frame = read_frame(shot.path)
    except (InputError, OSError, SyntaxError):
        return Setting(0.0)
    level = (float(frame.codes[::7, ::7].mean()) - float(frame.black.mean())) / frame.span
    return Setting(math.log2(max(level, 1e-4)) * (1.0 if frame.linear else 2.2))


def _lanes(shots: list[Shot], size: int | None) -> list[list[Run]]:
    """Divide a stream. Bodies without serial numbers may have fired together: try them apart."""
    sources: dict[object, list[Shot]] = defaultdict(list)
    for shot in shots:
        sources[shot.path.parent, re.sub(r"[0-9]+", "", shot.path.stem)].append(shot)
    lanes: list[list[Shot]] = []
    for source in sources.values():
        free = [lane for lane in lanes if lane[-1].time_s <= source[0].time_s]
        if len(free) > 1:
            home = source[0].path.parts[:-2]
            free.sort(key=lambda lane: lane[-1].path.parts[:-2] != home)
        if free:
            free[0] += source
        else:
            lanes.append(source)
        if len(lanes) > _MOST_BODIES:
            break
    ways = [[shots], lanes] if 1 < len(lanes) <= _MOST_BODIES and shots[0].taken_at else [[shots]]
    if size and len(ways) == 1:
        return [_runs(shots, divide_evenly(_releases(shots), size))]
    divisions = [[(lane, *divide(_releases(lane))) for lane in way] for way in ways]
    best = max(divisions, key=lambda division: sum(score for _, _, score in division))
    return [
        _runs(lane, divide_evenly(_releases(lane), size) if size else runs)
        for lane, runs, _ in best
    ]


def _runs(shots: list[Shot], spans: Sequence[range]) -> list[Run]:
    return [list(shots[span.start : span.stop]) for span in spans]


def _releases(shots: Sequence[Shot]) -> list[Release]:
    cuts = [0.0, *(_cut(before, after) for before, after in pairwise(shots))]
    return [
        Release(
            time_s=shot.time_s,
            shutter_s=shot.header.metadata.shutter_s or 0.0 if shot.taken_at else 0.0,
            setting=shot.setting or Setting(0.0),
            mode=shot.header.mode,
            bias_ev=shot.header.bias_ev,
            folder=shot.path.parent,
            guessed=shot.guessed,
            cut_before=cut,
        )
        for shot, cut in zip(shots, cuts, strict=True)
    ]


def _cut(before: Shot, after: Shot) -> float:
    lengths = [shot.header.metadata.focal_length_mm for shot in (before, after)]
    zoomed = lengths[0] and lengths[1] and abs(math.log(lengths[0] / lengths[1])) > 0.1
    if zoomed or not before.files.keys() & after.files.keys():
        return math.inf
    old, new = before.path.parent, after.path.parent
    rolled_over = _DCF_FOLDER.fullmatch(old.name) and _DCF_FOLDER.fullmatch(new.name)
    return 0.0 if old == new or rolled_over else _NEW_FOLDER


def _named(runs: Sequence[Run], root: Path) -> list[Group]:
    groups = []
    ties: Counter[object] = Counter()
    for run in runs:
        shots = [item for item in run if isinstance(item, Shot)]
        common = [kind for kind in KINDS if all(kind in shot.files for shot in shots)]
        frames = tuple(
            item.files[common[0]] if common and isinstance(item, Shot) else item.path
            for item in run
        )
        taken_at, camera = (shots[0].taken_at, shots[0].camera) if shots else (None, "")
        if taken_at is None:
            name = f"undated_{_padded(frames[0].relative_to(root).with_suffix(''))}"
        else:
            # Sets within one tick of the clock keep their order.
            moment = taken_at + timedelta(milliseconds=ties[camera, taken_at])
            ties[camera, taken_at] += 1
            stamp = f"{moment.year:04d}{moment:%m%d-%H%M%S}-{moment.microsecond // 1000:03d}"
            name = f"{stamp}_{_plain(frames[0].stem)}"
        problem = "; ".join(item.problem or "" for item in run if isinstance(item, File)) or None
        evs = () if problem else _evs(shots)
        groups.append(
            Group(
                name=name, frames=frames, evs=evs, taken_at=taken_at, camera=camera, problem=problem
            )
        )
    return groups


def _evs(shots: Sequence[Shot]) -> tuple[float, ...]:
    totals = [sum(s.setting) for s in shots if s.setting and not s.guessed]
    if len(totals) < len(shots):
        return ()
    middle = sorted(totals)[len(totals) // 2]
    return tuple(round(total - middle, 1) + 0.0 for total in totals)


def _padded(path: Path) -> str:
    return _plain(re.sub(r"[0-9]+", lambda number: number[0].zfill(6), "_".join(path.parts)))


def _plain(text: str) -> str:
    """A stem that any file system takes, and that is safe to print."""
    kept = re.sub(r"[^\w.+-]+", "-", text).encode()[-_MAX_STEM_BYTES:]
    return kept.decode(errors="ignore")


def _unique(groups: list[Group]) -> list[Group]:
    def renamed() -> Iterator[Group]:
        taken: Counter[str] = Counter()
        for each in sorted(groups, key=lambda g: (g.name, g.camera, by_name(g.frames[0]))):
            taken[each.name.casefold()] += 1
            count = taken[each.name.casefold()]
            yield each if count == 1 else replace(each, name=f"{each.name}~{count}")

    return list(renamed())
