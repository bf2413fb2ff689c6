"""What the API and the commands show of timelapses."""

import logging
from collections import deque
from itertools import chain
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel

from ...config.errors import InputError
from ..context import Context
from ..lamp import require_switch
from ..settings import TimelapseRequest
from .estimate import estimate
from .journal import evenly
from .record import ACTIVE, Estimate, Missed, Shot, State, all_ids, missed_of, shots_of
from .roster import Action, Roster
from .run import Run

_WRONG_CLOCK = "The clock shows a time before this timelapse began; it runs on until that is set."
_TOO_BRIGHT = (
    "Highlights clip at the camera's fastest speed; let the lens close with ramp.max_f_number, or "
    "fit a grey filter."
)

log = logging.getLogger(__name__)


class Timelapse(BaseModel):
    id: str
    name: str | None
    state: State
    source: Literal["request", "config"]
    created_at: AwareDatetime
    request: dict[str, Any]
    """With every default filled in."""
    starts_at: AwareDatetime | None
    ends_at: AwareDatetime | None
    slots: int | None
    """Null if it has no end."""
    next_slot: int | None
    next_at: AwareDatetime | None
    now: AwareDatetime
    """By the daemon's clock, for counting down."""
    shot: int
    missed: int
    skipped: int
    """Slots that passed during a pause."""
    processed: int
    waiting: int
    """Brackets that are being shot, or are still to be processed."""
    failed: int
    latest_bracket: str | None
    latest_processed: str | None
    last_missed: Missed | None
    estimate: Estimate
    warnings: list[str]


class Picture(BaseModel):
    slot: int
    bracket: str


class Timelapses:
    def __init__(self, context: Context, roster: Roster) -> None:
        self._context, self._roster = context, roster
        self._root, self._index = context.store.root, context.store.index

    def estimate(self, request: TimelapseRequest) -> Estimate:
        return self._roster.estimate(request)

    def start(self, request: TimelapseRequest) -> Timelapse:
        """It is on the disk when this returns. One that does not fit starts, with warnings."""
        settings = self._context.settings
        if settings.resolve(request.bracket).bracket.light is not None:
            require_switch(settings.light.kind_with(settings.camera.port))
        return self._view(self._roster.start(request))

    def steer(self, timelapse_id: str, action: Action) -> Timelapse:
        return self._view(self._roster.steer(timelapse_id, action))

    def attend(self, timelapse_id: str) -> Timelapse:
        return self._view(self._roster.attend(timelapse_id))

    def get(self, timelapse_id: str) -> Timelapse:
        return self._view(self._roster.find(timelapse_id))

    def page(self, limit: int, before: str | None = None) -> tuple[list[Timelapse], str | None]:
        """Newest first, and the `before` of the next page if there is one."""
        ids = [name for name in all_ids(self._root) if name < (before or "~")]
        found = []
        for timelapse_id in ids[:limit]:
            try:
                found.append(self.get(timelapse_id))
            except InputError as error:
                log.warning("%s", error)
        return found, ids[limit - 1] if len(ids) > limit else None

    def missed(
        self, timelapse_id: str, limit: int, before: int | None = None
    ) -> tuple[list[Missed], int | None]:
        """Newest first, and the `before` of the next page if there is one."""
        last = self._roster.find(timelapse_id).record.last_missed
        rows: deque[Missed] = deque(maxlen=limit + 1)
        for row in chain(missed_of(self._root, timelapse_id), [last.model_copy()] if last else []):
            # A kill between two writes leaves a run in the journal twice.
            if rows and rows[-1].slot == row.slot:
                rows.pop()
            if before is None or row.slot < before:
                rows.append(row)
        page = list(reversed(rows))[:limit]
        return page, page[-1].slot if len(rows) > limit else None

    def curve(self, timelapse_id: str, points: int) -> list[Shot]:
        self._roster.find(timelapse_id)
        return shots_of(self._root, timelapse_id).spread(points)

    def pictures(
        self, timelapse_id: str, limit: int, after: int = -1, *, spread: bool = False
    ) -> tuple[list[Picture], int | None, int]:
        """Processed brackets in order, the `after` of the next page, and how many there are."""
        total = self._processed(self._roster.find(timelapse_id))
        rows = self._index.in_slot_order("done", timelapse_id, limit + 1, after) if total else []
        following = rows[limit - 1][0] if len(rows) > limit else None
        if spread and following is not None:
            first, last = rows[0][0], (self._index.last_slot("done", timelapse_id) or rows[-1])[0]
            afters = (first + k - 1 for k in evenly(last - first + 1, limit))
            found = (self._index.in_slot_order("done", timelapse_id, 1, slot) for slot in afters)
            rows, following = list(dict.fromkeys(chain.from_iterable(found))), None
        return [Picture(slot=slot, bracket=name) for slot, name in rows[:limit]], following, total

    def _processed(self, run: Run) -> int:
        return self._index.counts(run.record.id).get("done", 0) if run.request.process else 0

    def _view(self, run: Run) -> Timelapse:
        with self._roster.lock:
            record = run.record.model_copy(deep=True)
            is_over = record.state not in ACTIVE
            found = (is_over and record.estimate) or estimate(self._context, run)
            next_ms = run.next_ms if record.state == "running" else None
        counts, processed = self._index.counts(record.id), self._processed(run)
        latest = self._index.last_slot("done", record.id) if processed else None
        unfinished = sum(counts.get(state, 0) for state in ("queued", "capturing", "processing"))
        warnings = record.warnings if is_over else found.warnings
        too_bright = run.shortfall_ev > max(run.settings.ramp.headroom_ev, 1) and not is_over
        return Timelapse(
            **record.model_dump(include={"id", "state", "shot", "missed", "skipped"}),
            name=run.settings.name,
            source="config" if record.definition else "request",
            created_at=run.local(record.asked_ms),
            request=record.settings | {"bracket": record.job["request"]},
            starts_at=found.starts_at,
            ends_at=found.ends_at,
            slots=found.slots,
            next_slot=None if next_ms is None else record.next_slot,
            next_at=None if next_ms is None else run.local(next_ms),
            now=run.local(self._roster.now_ms(run)),
            processed=processed,
            waiting=max(unfinished, record.in_hand),
            failed=counts.get("failed", 0),
            latest_bracket=record.latest_bracket,
            latest_processed=latest[1] if latest else None,
            last_missed=record.last_missed,
            estimate=found,
            warnings=warnings + [_WRONG_CLOCK] * bool(run.behind_ms) + [_TOO_BRIGHT] * too_bright,
        )
