"""Shutter times as people list them, on the command line or in a text file."""

import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from ...config.errors import InputError
from ...config.files import read_text
from ...config.values import parse_seconds

_UNIT = r"(?:[mµμu]?s(?:ecs?|econds?)?|min(?:utes?)?)\b"
_TIME_HEADING = re.compile(r"time|shutter|exposure|speed|second|zeit|temps|tiempo|^t$|^tv$", re.I)
_NOT_TIME_HEADING = re.compile(r"date|stamp|bias|comp|mode|program|\bev\b|value", re.I)
_RECIPROCAL_HEADING = re.compile(r"1\s*/|inverse|reciprocal", re.I)
_FILE_NAME = re.compile(r"\.[a-z][a-z0-9]{1,3}$", re.I)

_Row = tuple[int, list[str]]


def read_times(text: str, frames: Sequence[Path]) -> tuple[float, ...]:
    """One time for each frame, from a list such as `1/250,1/60,0.5` or the file of that name."""
    try:
        return _checked(_from_list(text, len(frames)), len(frames))
    except InputError as error:
        path = Path(text).expanduser() if len(text) < 1000 else None
        if path is None or not (path.exists() or _FILE_NAME.search(text)):
            raise InputError(f"--times: {error}") from None
    content = read_text(path)
    try:
        return _checked(_from_table(content, frames), len(frames))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _checked(times: list[float], count: int) -> tuple[float, ...]:
    if len(times) != count:
        raise InputError(f"{len(times)} times for {count} frames; give one for each")
    for time in times:
        if not 1e-9 <= time <= 1e9:
            raise InputError(f"{time:g} is not a shutter time; give seconds, not stops")
    return tuple(times)


def _tidy(line: str) -> str:
    """Close up `1 / 250 s`, so that spaces only separate values."""
    return re.sub(rf"(?<=\d)\s+(?={_UNIT})", "", re.sub(r"(?<=\d)\s*/\s*(?=\d)", "/", line.strip()))


def _from_list(text: str, count: int) -> list[float]:
    """A comma separates values, unless something else does, or the count says otherwise."""
    text = _tidy(text).strip("[]() ,;")
    loose = [field for field in re.split(r",?\s+|\s*[;|]\s*", text) if field.strip(",")]
    tight = [field for field in re.split(r"[\s,;|]+", text) if field]
    fields = loose if len(loose) == count or (len(tight) != count and len(loose) > 1) else tight
    if len(fields) > count and re.search(r"(^|,)0,\d", text):
        raise InputError("with decimal commas, put semicolons or spaces between the times")
    return [parse_seconds(field.strip("'\"") or field) for field in fields]


def _from_table(content: str, frames: Sequence[Path]) -> list[float]:
    lines = [(n, line.strip()) for n, line in enumerate(content.split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line.strip(',;\t" ') and not line.startswith("sep=")]
    data = [
        (n, re.sub(r"\s+#.*", "", line)) for n, line in lines if not line.startswith(("#", "//"))
    ]
    rows = _rows(data, len(frames))
    if not rows:
        raise InputError("holds no times; write one on each line, such as 1/250")
    named = [n for n, fields in rows if _name_in(fields, frames) is not None]
    above = [line for n, line in lines if n < min(named or [rows[0][0]])]
    if named:
        return _by_name(rows, above, frames)
    if len(rows) >= len(frames):
        return _column(rows, above)
    # A row of values, as a list; what follows it, such as the same in stops, is commentary.
    first = dict(data)[rows[0][0]]
    if len(rows[0][1]) < len(frames):
        return _column(rows, above)
    return _from_list(first, len(frames))


def _rows(lines: Sequence[tuple[int, str]], count: int) -> list[_Row]:
    """Split into fields, and drop the titles and headings above the first row with a time."""
    commas_divide = len(lines) < count or not all(
        re.search(r"[;\t|]|\S\s+\S", re.sub(r",\s+", ",", _tidy(line)))
        or re.fullmatch(r'"?\d*,?\d+\D*', line)
        for _, line in lines
        if re.search(r',\s*"?[\d.]|\d"?,', line)
    )
    rows = [(n, _fields(line, commas_divide)) for n, line in lines]
    first = next((k for k, (_, fields) in enumerate(rows) if _starts_data(fields)), len(rows))
    return rows[first:]


def _fields(line: str, commas_divide: bool) -> list[str]:
    line = _tidy(line)
    if marks := [mark for mark in ";\t|" if mark in line]:
        dividers = re.escape(marks[0])
    else:
        dividers = "," if commas_divide and "," in line else r"\s="
    fields = re.findall(rf'\s*"[^"]*"|[^{dividers}]+', line)
    return [field for field in (f.strip(" \xa0\"'").rstrip(":,") for f in fields) if field]


def _starts_data(fields: Sequence[str]) -> bool:
    words = [f for f in fields if _time(f) is None and not re.search(r"\d|\.\w", f)]
    has_value = any(_time(field) is not None or _FILE_NAME.search(field) for field in fields)
    return has_value and len(words) <= len(fields) // 2


def _time(field: str) -> float | None:
    try:
        return parse_seconds(field)
    except InputError:
        return None


def _name_in(fields: Sequence[str], frames: Sequence[Path]) -> str | None:
    """The file name in a row, if it has one. Names may have spaces, and may lack a suffix."""
    for k, field in enumerate(fields):
        if _FILE_NAME.search(field):
            joined = (PureWindowsPath(" ".join(fields[j : k + 1])).name for j in range(k + 1))
            names = [name.casefold() for name in joined]
            return next(
                (n for n in names if any(n == f.name.casefold() for f in frames)), names[-1]
            )
    stems = {frame.stem.casefold() for frame in frames}
    return next((f.casefold() for f in fields if f.casefold() in stems and _time(f) is None), None)


def _by_name(rows: Sequence[_Row], above: Sequence[str], frames: Sequence[Path]) -> list[float]:
    named = [(name, row) for row in rows if (name := _name_in(row[1], frames)) is not None]
    chosen = []
    for frame in frames:
        found = [row for name, row in named if name == frame.name.casefold()]
        # A list made for the RAW files also serves the JPEGs.
        found = found or [row for name, row in named if Path(name).stem == frame.stem.casefold()]
        if not found:
            raise InputError(f"has no line for {frame.name}")
        if any(fields != found[0][1] for _, fields in found):
            raise InputError(f"lines {found[0][0]} and {found[1][0]} both name {frame.name}")
        chosen.append((found[0][0], _with_name_whole(found[0][1], frame)))
    return _column(chosen, above)


def _with_name_whole(fields: list[str], frame: Path) -> list[str]:
    """Rejoin a name that spaces split, so that `frame 2.jpg` keeps the columns in step."""
    words = len(frame.name.split())
    for k in range(len(fields) - words + 1):
        if " ".join(fields[k : k + words]).casefold() == frame.name.casefold():
            return [*fields[:k], frame.name, *fields[k + words :]]
    return fields


def _column(rows: Sequence[_Row], above: Sequence[str]) -> list[float]:
    """Read the column that a heading calls a time, else the only one that can be."""
    width = min(len(fields) for _, fields in rows)
    for line, fields in rows:
        if len(fields) == 1 and _FILE_NAME.search(fields[0]):
            raise InputError(f"line {line}: no time beside {fields[0]}")
    numeric = [
        k for k in range(width) if sum(_time(f[k]) is not None for _, f in rows) > len(rows) / 2
    ]
    headings = _fields(above[-1].lstrip("#/ "), True) if above else []
    titled = [
        k
        for k in numeric
        if k < len(headings)
        and _TIME_HEADING.search(headings[k])
        and not _NOT_TIME_HEADING.search(headings[k])
    ]
    candidates = titled[:1] or (
        numeric if len(numeric) < 2 else [k for k in numeric if _varies(rows, k)]
    )
    if len(candidates) > 1:
        raise InputError("several columns could be the times; head one of them `time`")
    if not candidates:
        line, fields = next((row for row in rows if all(_time(f) is None for f in row[1])), rows[0])
        raise InputError(f"line {line}: no time in {' '.join(fields)!r}")
    (k,) = candidates
    heading = headings[k] if k < len(headings) and (titled or len(headings) == width) else ""
    return [_cell(line, fields[k], heading) for line, fields in rows]


def _varies(rows: Sequence[_Row], k: int) -> bool:
    """Whether a column is more than a constant, a running number or a list of stops."""
    values = sorted(_time(fields[k]) or 0 for _, fields in rows)
    counts = values in ([*range(len(rows))], [*range(1, len(rows) + 1)])
    return values[0] > 0 and values[0] != values[-1] and not counts


def _cell(line: int, field: str, heading: str) -> float:
    try:
        time = parse_seconds(field)
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
    if not re.fullmatch(r"[\d.,]+", field):
        return time
    if _RECIPROCAL_HEADING.search(heading) and time > 0:
        return 1 / time
    return time / 1000 if re.search(r"(\b|_)ms\b|millis", heading, re.I) else time
