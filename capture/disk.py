"""Whether the data folder's disk has room for the default bracket."""

from .context import Context, problem_of
from .status import DiskStatus
from .store.record import Problem
from .store.space import DiskLow


def disk_status(context: Context) -> tuple[DiskStatus, Problem | None]:
    settings, free_bytes, problem = context.settings, 0, None
    frames = settings.bracket.frame_count(settings.auto.max_frames)
    needed_bytes = round(context.space.needed_bytes(settings.store, frames))
    try:
        free_bytes = context.store.free_bytes()
        if free_bytes < needed_bytes and not context.space.can_make_room(settings.store):
            problem = DiskLow(context.store, needed_bytes).problem
    except OSError as error:
        problem = problem_of(error, "disk")
    status = DiskStatus(
        data_dir=str(context.store.root),
        free_bytes=free_bytes,
        needed_bytes=needed_bytes,
        low=problem is not None,
    )
    return status, problem
