"""From files to shots: RAW+JPEG pairs and copies joined, and each camera's put in order."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import get_args

from ..decode.header import Header, Kind
from .scan import File, natural
from .sets import Setting

KINDS: tuple[Kind, ...] = get_args(Kind)
"""The best first."""
_EPOCH = datetime(1970, 1, 1)


@dataclass(eq=False, slots=True)
class Shot:
    """The files of one release of the shutter."""

    path: Path
    header: Header
    """That of the best file."""
    files: dict[Kind, Path] = field(default_factory=dict)
    taken_at: datetime | None = None
    """On the card's one clock, without a zone."""
    setting: Setting | None = None
    guessed: bool = False
    """Whether the setting is only the picture's brightness."""

    @property
    def time_s(self) -> float:
        """Seconds on the card's clock; 0 without a time."""
        return 0.0 if self.taken_at is None else (self.taken_at - _EPOCH).total_seconds()

    @property
    def camera(self) -> str:
        """The body, as far as the tags tell one from another."""
        return " ".join(filter(None, (self.header.metadata.model, self.header.serial)))


def shots_of(files: Iterable[File]) -> tuple[list[Shot], list[Path]]:
    """Join the readable files into shots. Also returns the second copies, which are not used."""
    readable = [(file.path, file.header) for file in files if file.header]
    readable.sort(key=lambda pair: KINDS.index(pair[1].kind))
    shots, copies = [], []
    known: dict[object, list[Shot]] = defaultdict(list)
    for path, header in readable:
        keys = _keys(path, header)
        candidates = (shot for key in keys for shot in known.get(key, ())[-8:])
        if shot := next((s for s in candidates if _same_release(s, path, header)), None):
            if shot.files.setdefault(header.kind, path) != path:
                copies.append(path)
            continue
        shots.append(Shot(path, header, {header.kind: path}, setting=_setting(header)))
        for key in keys:
            known[key].append(shots[-1])
    _set_clock(shots)
    return shots, copies


def _keys(path: Path, header: Header) -> list[object]:
    tags, stem = header.metadata, path.stem.casefold()
    if tags.taken_at is None:
        return [(path.parent, stem)]
    # A second card, or a tool that sorts by type, puts the JPEG in another folder.
    return [(path.parent, stem), (tags.model, tags.taken_at.replace(microsecond=0, tzinfo=None))]


def _same_release(shot: Shot, path: Path, header: Header) -> bool:
    ours, theirs = shot.header.metadata, header.metadata
    named_alike = path.stem.casefold() == shot.path.stem.casefold()
    if None not in (shot.header.serial, header.serial) and shot.header.serial != header.serial:
        return False
    if ours.taken_at is None or theirs.taken_at is None:
        return header.kind not in shot.files
    lag_s = abs(ours.taken_at.replace(tzinfo=None) - theirs.taken_at.replace(tzinfo=None))
    if lag_s > timedelta(seconds=2):
        return False
    if named_alike and path.parent == shot.path.parent:
        return True
    a, b = shot.setting, _setting(header)
    if a is None or b is None or math.dist(a, b) > 0.2:
        return False
    if header.kind not in shot.files:
        return True
    first = shot.files[header.kind]
    copy = path.stem.casefold().startswith(first.stem.casefold()) or path.stem in first.stem
    return copy and not lag_s and _same_bytes(first, path)


def _same_bytes(first: Path, second: Path) -> bool:
    """Two bodies of one model can agree in name, time and size, but not in noise."""
    try:
        if (size := first.stat().st_size) != second.stat().st_size:
            return False
        with first.open("rb") as a, second.open("rb") as b:
            a.seek(size // 2), b.seek(size // 2)
            return a.read(4096) == b.read(4096)
    except OSError:
        return False


def _setting(header: Header) -> Setting | None:
    tags = header.metadata
    if tags.shutter_s is None:
        return None
    return Setting(
        math.log2(tags.shutter_s),
        math.log2((tags.iso or 100) / 100),
        -2 * math.log2(tags.f_number or 1),
    )


def _set_clock(shots: Sequence[Shot]) -> None:
    """Keep the zone of the earliest frame, so that the end of summer time reorders nothing."""
    moments = [shot.header.metadata.taken_at for shot in shots]
    earliest = min((moment for moment in moments if moment and moment.tzinfo), default=None)
    for shot, moment in zip(shots, moments, strict=True):
        if moment and moment.tzinfo and earliest and 1 < moment.year < 9999:
            moment = moment.astimezone(earliest.tzinfo)
        shot.taken_at = moment and moment.replace(tzinfo=None)


def by_name(path: Path) -> tuple[object, ...]:
    """A key for the order of folders, then of names."""
    return natural(str(path.parent)), natural(path.stem), str(path)


def counter(path: Path) -> str:
    """The last digits in a file's name."""
    numbers = re.findall(r"[0-9]{1,18}", path.stem)
    return numbers[-1] if numbers else ""


def in_order(shots: Iterable[Shot]) -> list[Shot]:
    """By time; within one tick of the clock by name, where 0001 follows 9999."""
    ordered: list[Shot] = []
    for _, same in groupby(sorted(shots, key=lambda s: s.time_s), lambda s: s.time_s):
        if len(tied := list(same)) > 1:
            tied.sort(key=lambda shot: by_name(shot.path))
            tails = [counter(shot.path)[-4:] for shot in tied]
            if all(len(t) == 4 for t in tails) and min(tails) < "0500" and max(tails) > "9500":
                tied.sort(key=lambda shot: counter(shot.path)[-4:] < "5000")
        ordered += tied
    return ordered
