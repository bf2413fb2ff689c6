"""Whether the bracket fits the interval and the disk fits the run, in numbers and in words."""

from ...config.bracket import BracketSettings
from ..context import Context
from ..store.record import Bracket
from .exposures import cost_of_time
from .record import Estimate
from .run import Run
from .timetable import calendar_of

_GUESSED_SHUTTER_S = 1 / 60
_DAY_S = 86400


def estimate(context: Context, run: Run) -> Estimate:
    extent, settings, record = run.extent, run.settings, run.record
    frames = run.request.frame_count(context.settings.auto.max_frames)
    bracket_s, is_timed = _bracket_s(context, run, frames)
    frames_bytes, outputs_bytes = context.space.bracket_bytes(frames)
    outputs_bytes *= run.request.process
    rules = context.settings.store
    reserved = rules.min_free_mb * 1e6 + context.space.owed_bytes()
    free_bytes = max(round(context.store.free_bytes() - reserved), 0)
    # Originals pile up only until a retention rule takes them, and those must be processed first.
    kept = float("inf")
    if run.request.process and settings.processing == "live":
        kept = (rules.keep_originals_days or kept) * max(extent.slots_per_day, 1e-9)
        kept = 1 if rules.delete_originals_when_low else kept
    room = free_bytes / (frames_bytes + outputs_bytes)
    if room > kept:
        room = (free_bytes - kept * frames_bytes) / outputs_bytes
    left = None if extent.slots is None else max(extent.slots - record.shot - record.missed, 0)
    disk_fits = room >= (extent.slots_per_day * 366 if left is None else left)
    first_ms, last_ms = extent.first_ms, extent.last_ms
    found = Estimate(
        slots=extent.slots,
        starts_at=None if first_ms is None else run.local(first_ms),
        ends_at=None if last_ms is None else run.local(last_ms),
        duration_s=None if last_ms is None else (last_ms - (first_ms or 0)) / 1000,
        clip_s=None if extent.slots is None else extent.slots / settings.fps,
        fps=settings.fps,
        slots_per_day=round(extent.slots_per_day, 2),
        interval_s=run.gap_s,
        bracket_s=round(bracket_s, 2),
        bracket_fits=bracket_s <= run.gap_s,
        bracket_bytes=frames_bytes + outputs_bytes,
        needed_bytes=left and round(left * outputs_bytes + min(left, kept) * frames_bytes),
        free_bytes=free_bytes,
        disk_fits=disk_fits,
        disk_lasts_s=None if disk_fits else round(room / max(extent.slots_per_day, 1e-9) * _DAY_S),
        measured=is_timed and context.space.measured,
        summary=[],
        warnings=[],
    )
    found.summary, found.warnings = _in_words(found, frames)
    found.warnings += record.warnings
    return found


def polar_remarks(run: Run) -> list[str]:
    calendar = calendar_of(run.settings)
    today = run.local(run.record.asked_ms).date()
    absent = sorted(e for e in run.settings.sun_events() if not calendar.sun_event(today, e)[1])
    if not absent:
        return []
    return [
        f"There is no {' or '.join(absent)} at this place today; solar midnight stands in while "
        "the sun stays higher, and noon while it stays lower."
    ]


def _bracket_s(context: Context, run: Run, frames: int) -> tuple[float, bool]:
    """From the run's own brackets, else from the camera's last, else a guess."""
    timed, shutter_s, ramps = run.record.timed, _GUESSED_SHUTTER_S, run.settings.ramp.enabled
    if timed and not ramps:
        return timed[-1][1], True
    if not timed and (last := _last_shot(context)):
        share = frames / len(last.frames)
        timed = [(last.open_s() * share, last.timings_s["capture"] * share)]
        shutter_s = (last.plan[0].shutter_s or shutter_s) / 2 ** last.plan[0].ev
    factor, overhead_s = cost_of_time(frames, timed)
    if not timed:
        overhead_s += frames * context.settings.camera.settle_s
    open_s = 0.0 if ramps else _open_s(run.request, frames, shutter_s)
    return overhead_s + factor * open_s, bool(timed)


def _last_shot(context: Context) -> Bracket | None:
    recent = context.store.read_all(context.store.index.newest(3, None, "done"))
    timed = (b for b in recent if b.plan and b.frames and "capture" in b.timings_s)
    # A metered bracket's time includes probe frames, which a slot does not shoot.
    return next((b for b in timed if b.request["evs"] != "auto"), None)


def _open_s(request: BracketSettings, frames: int, present_s: float) -> float:
    evs = (0.0,) if request.evs == "auto" else request.evs
    return (request.shutter_s or present_s) * frames * sum(2**ev for ev in evs) / len(evs)


def _in_words(found: Estimate, frames: int) -> tuple[list[str], list[str]]:
    start = f"{found.starts_at:%Y-%m-%d %H:%M:%S %Z}" if found.starts_at else "now"
    if found.ends_at is None or found.clip_s is None:
        clip_s = found.slots_per_day / found.fps
        extent = f"About {found.slots_per_day:,.0f} slots a day from {start}, until it is stopped"
        clip = f"{_span(clip_s)} of video a day"
    else:
        extent = f"{found.slots:,} slot(s) from {start} to {found.ends_at:%Y-%m-%d %H:%M:%S %Z}"
        clip = f"{_span(found.clip_s)} of video"
    guess = "" if found.measured else " (a guess until one has been shot)"
    takes = f"{frames} frame(s) take about {_span(found.bracket_s)}{guess}"
    each = f"{_size(found.bracket_bytes)} a bracket{guess}"
    needs = each if found.needed_bytes is None else f"{_size(found.needed_bytes)} at {each}"
    disk = f"it needs {needs}, and {_size(found.free_bytes)} is free"
    summary, warnings = [f"{extent}: {clip} at {found.fps:g} fps."], []
    interval = f"the interval of {_span(found.interval_s)}"
    if found.bracket_fits:
        summary.append(f"The bracket fits {interval}: {takes}.")
    else:
        warnings.append(
            f"The bracket does not fit {interval}: {takes}. Slots will be missed; lengthen the "
            "interval or shoot fewer frames."
        )
    if found.disk_lasts_s is None:
        summary.append(f"The disk fits {'the run' if found.ends_at else 'a year'}: {disk}.")
    else:
        warnings.append(
            f"The disk will be full in about {_span(found.disk_lasts_s)}: {disk}. Make room, "
            "choose smaller formats, or set a retention rule under [store]."
        )
    return summary, warnings


def _span(seconds: float) -> str:
    for unit, length_s in (("days", _DAY_S), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{round(seconds / length_s, 1):g} {unit}"
    return f"{seconds:.3g} s"


def _size(size_bytes: float) -> str:
    for unit, length in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size_bytes >= length:
            return f"{size_bytes / length:,.1f} {unit}"
    return f"{size_bytes / 1e3:.0f} kB"
