"""Taking up the work of a daemon that was stopped or killed."""

from .context import Context
from .store import layout
from .store.notes import read_note, write_note
from .store.record import UNSHOT, Bracket, Problem
from .uploads import clear_staging

MAX_DOWNTIME_S = 600.0
_HEARTBEAT_NAME = "alive.json"


def write_heartbeat(context: Context) -> None:
    """Note the time while brackets wait: it is the outage that counts, not their wait before."""
    if context.store.index.oldest(["queued", "capturing"]):
        write_note(context.store.root / _HEARTBEAT_NAME, time=context.clock.time())


def resume(context: Context) -> None:
    """Put every bracket that is still to be shot back in its queue, or fail it with the reason."""
    store = context.store
    alive_at = read_note(store.root / _HEARTBEAT_NAME).get("time", 0.0)
    layout.remove_partials(store.root)
    layout.remove_partials(layout.loose_folder(store.root))
    clear_staging(store.root)
    for bracket in store.read_all(store.index.oldest(UNSHOT)):
        downtime_s = context.clock.time() - max(alive_at, bracket.updated_at.timestamp())
        problem = None if _has_its_frames(bracket) else _obstacle(bracket, downtime_s)
        if problem:
            context.fail(bracket.id, problem, "queued", "capturing")
        with store.editing(bracket.id) as current:
            store.tidy(current)
            if current.state == "capturing" and not _has_its_frames(current):
                current.state = "queued"
            if current.state == "capturing" and current.source == "listen":
                current.warn("the daemon stopped while it was gathering this bracket")
        if _has_its_frames(bracket):
            context.captured(bracket.id)


def _has_its_frames(bracket: Bracket) -> bool:
    return len(bracket.frames) >= max(len(bracket.plan), 1)


def _obstacle(bracket: Bracket, downtime_s: float) -> Problem | None:
    if bracket.source in ("listen", "upload"):
        return Problem(code="interrupted", problem="the daemon stopped as the first frame arrived")
    if bracket.source == "timelapse":
        return Problem(code="interrupted", problem="the daemon stopped during this slot")
    if abs(downtime_s) <= MAX_DOWNTIME_S:
        return None
    cause = (
        f"the daemon was down for {downtime_s / 60:.0f} minutes, more than ten minutes"
        if downtime_s > 0
        else "the clock went back while the daemon was down, perhaps for more than ten minutes"
    )
    return Problem(
        code="interrupted",
        problem=f"it was not shot after the interruption because {cause}",
        remedy="shoot it again if it is still wanted",
    )
