"""Which files are the frames of a video. Light to import."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ...config.errors import InputError
from ..batch.scan import natural
from ..io.formats import FORMATS, Format, format_for_suffix
from ..report import SequenceReport
from ..sequence.log import read_log

MAX_VIDEO_FRAMES = 1_000_000
# Best first. A finished picture is what its maker meant, so SDR takes that before radiance.
_PICTURES = ("tiff16", "png16", "png", "tiff8", "jpeg", "ultrahdr", "residual")
_RADIANCES = ("exr", "tiff", "pfm", "logluv", "rgbe", "xyze", "dng", "residual", "ultrahdr", "avif")


class Source(NamedTuple):
    """One frame, and what was recorded as it was steadied."""

    path: Path
    record: SequenceReport | None = None


def sources_in(inputs: Sequence[Path], hdr: bool, but: Iterable[Path] = ()) -> list[Source]:
    """Files in the order given, and each folder's frames by name. `but` are no frames."""
    others, found = {path.resolve() for path in but}, []
    logs: dict[Path, dict[str, SequenceReport]] = {}
    for path in inputs:
        folder = path if path.is_dir() else path.parent
        if folder not in logs:
            logs[folder] = read_log(folder)
        if folder is not path:
            found.append(Source(path, logs[folder].get(_name_and_format(path)[0])))
            continue
        files = (p for p in path.iterdir() if p.is_file() and p.resolve() not in others)
        chosen = one_of_each(sorted(files, key=lambda p: natural(p.stem)), logs[folder], hdr)
        if not chosen:
            raise InputError(
                f"{path}: holds no pictures or radiance maps; `bracketd batch` makes them"
            )
        found += chosen
    if len(found) > MAX_VIDEO_FRAMES:
        raise InputError(f"{len(found)} frames is above the limit of {MAX_VIDEO_FRAMES}")
    return found


def one_of_each(
    files: Iterable[Path], records: Mapping[str, SequenceReport], hdr: bool
) -> list[Source]:
    """The files of the one format that suits best, of those that most frames have."""
    by_format: dict[str, list[Source]] = defaultdict(list)
    for path in files:
        name, entry = _name_and_format(path)
        if entry and not name.startswith(".") and not name.endswith("-depth"):
            by_format[entry.name].append(Source(path, records.get(name)))
    most = max(map(len, by_format.values()), default=0)
    order = _RADIANCES + _PICTURES if hdr else _PICTURES + _RADIANCES
    return next((by_format[name] for name in order if len(by_format[name]) > 0.9 * most), [])


def _name_and_format(path: Path) -> tuple[str, Format | None]:
    """Formats that share a suffix are told apart as in `NAME-ultrahdr.jpg`."""
    name, _, tail = path.stem.rpartition("-")
    if tail in FORMATS and path.suffix.lower() in FORMATS[tail].suffixes:
        return name, FORMATS[tail]
    return path.stem, format_for_suffix(path.suffix)
