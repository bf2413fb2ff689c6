"""`bracket.json`: all that is known about one bracket. The API shows the same fields."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from ...config.errors import InputError
from ...config.files import check_readable, write_durably
from ...config.validation import validate

FORMAT_VERSION = 1
RECORD_NAME = "bracket.json"
_MAX_RECORD_BYTES = 16 * 2**20

State = Literal["queued", "capturing", "processing", "done", "failed"]
Source = Literal["request", "listen", "timelapse", "upload"]
UNSHOT: tuple[State, ...] = ("queued", "capturing")
UNFINISHED: tuple[State, ...] = (*UNSHOT, "processing")


class _Part(BaseModel):
    # Fields that a later release adds within this format version survive our rewriting.
    model_config = ConfigDict(extra="allow")


class Problem(_Part):
    """What is wrong and what to do. `code` is for programs."""

    code: str
    problem: str
    remedy: str | None = None

    def __str__(self) -> str:
        return f"{self.problem}; {self.remedy}" if self.remedy else self.problem


class Step(_Part):
    """One planned frame, in the camera's own labels. Null is a setting that it cannot change."""

    ev: float
    """Stops more light than the base exposure."""
    shutter_s: float | None = None
    f_number: float | None = None
    iso: float | None = None


class StoredFile(_Part):
    path: str
    """On disk a bare name, so that the folder can move; in the API, absolute."""
    sha256: str
    size_bytes: int


class Frame(StoredFile):
    """One release of the shutter, with the settings that were really used; null where unknown."""

    shutter_s: float | None = None
    true_shutter_s: float | None = None
    f_number: float | None = None
    iso: float | None = None
    taken_at: AwareDatetime | None = None
    requested: Step | None = None
    original_name: str | None = None
    """What an uploaded file was called."""
    companions: list[StoredFile] = Field(default_factory=list)
    """The JPEG of a RAW+JPEG pair: kept, but not merged."""


class Body(_Part):
    model: str
    serial: str | None = None


class Bracket(_Part):
    format_version: int = FORMAT_VERSION
    id: str
    state: State
    source: Source = "request"
    name: str | None = None
    note: str | None = None
    timelapse: str | None = None
    """With `slot`, the timelapse that it belongs to and its place on that grid, from 0."""
    slot: int | None = None
    created_at: AwareDatetime
    updated_at: AwareDatetime
    preset: str | None = None
    camera: Body | None = None
    plan: list[Step] = Field(default_factory=list)
    frames: list[Frame] = Field(default_factory=list)
    extra_frames: list[Frame] = Field(default_factory=list)
    """Frames of an attempt that was interrupted: kept, but not merged."""
    outputs: list[StoredFile] = Field(default_factory=list)
    originals_deleted: bool = False
    warnings: list[str] = Field(default_factory=list)
    error: Problem | None = None
    timings_s: dict[str, float] = Field(default_factory=dict)
    request: dict[str, Any]
    recipe: dict[str, Any]
    report: dict[str, Any] | None = None
    """What the pipeline measured and did."""

    def originals(self) -> Iterator[StoredFile]:
        """Every file that came from the camera."""
        for frame in self.frames + self.extra_frames:
            yield frame
            yield from frame.companions

    def open_s(self) -> float:
        """How long the shutter was open in all."""
        return sum(frame.true_shutter_s or 0 for frame in self.frames)

    def warn(self, *warnings: str) -> None:
        self.warnings = list(dict.fromkeys([*self.warnings, *warnings]))

    def located(self, folder: Path) -> Self:
        """A copy in which every path is absolute."""
        copy = self.model_copy(deep=True)
        for file in [*copy.originals(), *copy.outputs]:
            file.path = str(folder / file.path)
        return copy


def timestamp(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 3), UTC)


def read_versioned(path: Path, newest: int, comfort: str) -> Any:
    """Read JSON that has a `format_version`. `comfort` says what is left if it is damaged."""
    check_readable(path, _MAX_RECORD_BYTES)
    try:
        data = json.loads(path.read_bytes())
        version = int(data["format_version"])
    except (ValueError, KeyError, TypeError, RecursionError, OverflowError):
        raise InputError(f"{path}: damaged; {comfort}") from None
    if version > newest:
        raise InputError(
            f"{path}: format version {version} is newer than this release reads "
            f"({newest}); upgrade bracketd"
        )
    return data


def read_bracket(folder: Path) -> Bracket:
    """Read a folder's record, or raise an InputError that says why it cannot be used."""
    path = folder / RECORD_NAME
    data = read_versioned(path, FORMAT_VERSION, "`bracketd merge` can still use the frames")
    bracket = validate(Bracket, data, path)
    if bracket.id != folder.name:
        raise InputError(f"{folder}: holds bracket {bracket.id}; give the folder that name again")
    for file in [*bracket.originals(), *bracket.outputs]:
        # These names are served and deleted, so none may lead out of the folder.
        if Path(file.path).name != file.path or file.path in ("", ".."):
            raise InputError(f"{path}: {file.path!r} is not the name of a file in this folder")
    return bracket


def write_bracket(folder: Path, bracket: Bracket) -> None:
    write_durably(folder / RECORD_NAME, bracket.model_dump_json(indent=2).encode() + b"\n")
