"""A timelapse on the disk: `timelapses/ID/timelapse.json`, and two journals beside it."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from ...config.errors import InputError
from ...config.files import write_durably
from ...config.validation import validate
from ..store import layout
from ..store.record import Bracket, read_bracket, read_versioned
from .journal import Journal
from .ramp import Ramp

FORMAT_VERSION = 1
RECORD_NAME = "timelapse.json"
STEADY_NAME = "steady.json"
_ID = re.compile(r"t\d{8}-\d{6}-\d{3}", re.ASCII)

State = Literal["running", "paused", "done", "stopped"]
ACTIVE: tuple[State, ...] = ("running", "paused")


class NoSuchTimelapse(layout.NoSuchBracket):
    def __init__(self, timelapse_id: str) -> None:
        InputError.__init__(
            self,
            f"there is no timelapse {timelapse_id[:60]!r}; `bracketd timelapse --list` shows them",
        )


class Missed(BaseModel):
    """A run of `count` slots, from `slot` on, that were missed for one reason."""

    slot: int
    count: int
    at: AwareDatetime
    code: str
    reason: str


class Shot(BaseModel):
    """A slot that was shot, with the settings of its bracket's 0 EV step."""

    slot: int
    at: AwareDatetime
    """The slot's time on the grid."""
    bracket: str
    shutter_s: float | None
    iso: float | None
    f_number: float | None
    exposure_ev: float | None
    """log2(t × ISO/100 / N²)."""
    light_ev: float | None = None
    """The scene's general light, roughly as EV at ISO 100; null if it was not metered."""
    clipped_percent: float | None = None
    """Of the darkest frame."""


class Estimate(BaseModel):
    """What a timelapse will take. Null is for one that has no end."""

    slots: int | None
    starts_at: AwareDatetime | None
    ends_at: AwareDatetime | None
    duration_s: float | None
    clip_s: float | None
    fps: float
    slots_per_day: float
    interval_s: float
    """The shortest time between two slots."""
    bracket_s: float
    """How long a bracket takes; with ramping, at the least."""
    bracket_fits: bool
    bracket_bytes: int
    needed_bytes: int | None
    """For the slots still to come."""
    free_bytes: int
    """Beyond the reserve."""
    disk_fits: bool
    disk_lasts_s: float | None
    """When the disk will be full, if it will."""
    measured: bool
    """False while sizes and times are guesses, because no bracket has been shot yet."""
    summary: list[str]
    warnings: list[str]


class Record(BaseModel):
    # Fields that a later release adds within this format version survive our rewriting.
    model_config = ConfigDict(extra="allow")

    format_version: int = FORMAT_VERSION
    id: str
    state: State = "running"
    settings: dict[str, Any]
    job: dict[str, Any]
    """The `request`, `recipe`, `preset`, `name` and `note` of each of its brackets."""
    definition: str | None = None
    """For one from the config, a digest of its name and table there."""
    asked_ms: int
    start_ms: int
    end_ms: int | None
    slot_shift: int = 0
    """A slot's number less its place in the timetable, which a change of the clock moves."""
    next_slot: int = 0
    last_ms: int | None = None
    """The time of the slot before `next_slot`."""
    in_hand: bool = False
    """Whether that slot is being shot."""
    shot: int = 0
    missed: int = 0
    skipped: int = 0
    last_missed: Missed | None = None
    """It joins the journal once a run with another reason begins."""
    latest_bracket: str | None = None
    ramp: Ramp = Field(default_factory=Ramp)
    darkest_ev: float | None = None
    """The exposure of the last bracket's darkest frame."""
    timed: list[tuple[float, float]] = Field(default_factory=list)
    """For recent brackets, how long the shutter was open and how long they took."""
    estimate: Estimate | None = None
    warnings: list[str] = Field(default_factory=list)


def folder_of(root: Path, timelapse_id: str) -> Path:
    if not _ID.fullmatch(timelapse_id):
        raise NoSuchTimelapse(timelapse_id)
    return root / "timelapses" / timelapse_id


def all_ids(root: Path) -> list[str]:
    """Newest first."""
    found = (path.parent.name for path in root.glob(f"timelapses/*/{RECORD_NAME}"))
    return sorted(filter(_ID.fullmatch, found), reverse=True)


def read_record(root: Path, timelapse_id: str) -> Record:
    path = folder_of(root, timelapse_id) / RECORD_NAME
    if not path.exists():
        raise NoSuchTimelapse(timelapse_id)
    data = read_versioned(path, FORMAT_VERSION, "its brackets are not affected")
    record = validate(Record, data, path)
    if record.id != timelapse_id:
        raise InputError(f"{path.parent}: holds {record.id}; give the folder that name again")
    return record


def write_record(root: Path, record: Record) -> None:
    text = record.model_dump_json(indent=1) + "\n"
    write_durably(folder_of(root, record.id) / RECORD_NAME, text.encode())


def shots_of(root: Path, timelapse_id: str) -> Journal[Shot]:
    return Journal(folder_of(root, timelapse_id) / "shots.jsonl", Shot)


def missed_of(root: Path, timelapse_id: str) -> Journal[Missed]:
    return Journal(folder_of(root, timelapse_id) / "missed.jsonl", Missed)


def brackets_of(
    root: Path, timelapse_id: str, complain: Callable[[str], None] = lambda problem: None
) -> Iterator[tuple[Path, Bracket]]:
    """Yield each shot bracket with its folder, in order, without owning the data folder."""
    read_record(root, timelapse_id)
    for shot in shots_of(root, timelapse_id):
        try:
            folder = layout.existing_folder(root, shot.bracket)
            yield folder, read_bracket(folder)
        except InputError as error:
            complain(str(error))
