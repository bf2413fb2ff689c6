"""From a wanted exposure to a camera's settings: shutter, then ISO, then aperture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from ...config.bracket import BracketSettings
from ...config.camera import AutoExposureSettings
from ...config.timelapse import RampSettings
from ...drivers.camera import Capabilities, Exposure
from ..autoexposure.ladder import LOWEST_TRUE_ISO, base_ladder
from ..planning import plan_offsets

_USABLE_SHARE = 0.92
_SPARE_S = 0.2
# Where the overhead alone fills the interval, a high ISO would spoil the frames and save no slot.
_LEAST_SHARE, _LEAST_SHARE_BY_GUESS = 0.05, 0.25
# A setting is kept until the wanted exposure is this much nearer to another.
_STICKINESS_EV = 0.15
GUESSED_FRAME_S = 1.2
"""Setting, release and download, until a bracket has been timed."""


@dataclass(frozen=True)
class Choice:
    base: Exposure
    exposure_ev: float
    """Of the darkest frame."""
    longest_s: float
    total_s: float


def exposure_ev(true_s: float, iso: float | None, f_number: float | None) -> float:
    """A manual lens counts as f/8; only changes matter to the ramp."""
    return math.log2(true_s * (iso or 100) / 100 / (f_number or 8) ** 2)


def open_time_s(gap_s: float, frames: int, timed: Sequence[tuple[float, float]]) -> float:
    """How long the shutter may be open in all. `timed` has that and the length of past ones."""
    factor, overhead_s = cost_of_time(frames, timed)
    least_s = gap_s * (_LEAST_SHARE if timed else _LEAST_SHARE_BY_GUESS)
    return max(_USABLE_SHARE * gap_s - _SPARE_S - overhead_s, least_s) / factor


def cost_of_time(frames: int, timed: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """A bracket lasts a factor times its exposures, plus an overhead."""
    if not timed:
        return 1.0, frames * GUESSED_FRAME_S
    open_s, duration_s = max(timed)
    # Long-exposure noise reduction follows each frame with a dark one as long.
    factor = 2.0 if open_s > 2 and duration_s > 1.7 * open_s else 1.0
    overheads_s = sorted(max(duration_s - factor * open_s, 0) for open_s, duration_s in timed)
    # One slow bracket in many is chance.
    return factor, overheads_s[-2 if len(overheads_s) > 3 else -1]


def choices(
    request: BracketSettings,
    offered: Capabilities,
    present: Exposure,
    limits: RampSettings,
    open_s: float,
) -> list[Choice]:
    """Every base exposure that the ramp may use, ascending."""
    isos = () if request.isos else offered.isos
    lowest_iso = present.iso if request.iso else min(LOWEST_TRUE_ISO, limits.max_iso)
    isos = tuple(iso for iso in isos if (lowest_iso or 0) <= iso <= limits.max_iso)
    home = Exposure(None, isos[0] if isos else present.iso, present.f_number)
    speeds = _speeds(request, offered, home, limits.max_shutter_s)
    ladder = [speed for speed in speeds if speed.total_s <= open_s] or speeds[:1]
    ladder += [_changed(ladder[-1], iso=iso) for iso in isos[1:]]
    if home.f_number and not request.apertures:
        widest, narrowest = limits.min_f_number, limits.max_f_number
        wider = [n for n in offered.f_numbers if (widest or math.inf) * 0.99 <= n < home.f_number]
        narrower = [n for n in offered.f_numbers if home.f_number < n <= (narrowest or 0) * 1.01]
        ladder += [_changed(ladder[-1], f_number=n) for n in reversed(wider)]
        ladder[:0] = [_changed(ladder[0], f_number=n) for n in reversed(narrower)]
    return ladder


def choose(ladder: Sequence[Choice], wanted_ev: float, last_ev: float | None) -> Choice:
    def distance(choice: Choice) -> float:
        is_last = last_ev is not None and abs(choice.exposure_ev - last_ev) < 0.1
        return abs(choice.exposure_ev - wanted_ev) - _STICKINESS_EV * is_last

    return min(ladder, key=distance)


def choice_of(request: BracketSettings, offered: Capabilities, base: Exposure) -> Choice:
    frames = plan_offsets(request, offered, base)[0]
    times_s = [offered.true_s(frame.shutter_s or 0) for frame in frames]
    darkest_ev = min(
        exposure_ev(t, f.iso, f.f_number) for t, f in zip(times_s, frames, strict=True)
    )
    longest_s = max(frame.shutter_s or 0 for frame in frames)
    return Choice(base, darkest_ev, longest_s, sum(times_s) * request.repeats)


@lru_cache(maxsize=8)
def _speeds(
    request: BracketSettings, offered: Capabilities, home: Exposure, longest_s: float
) -> list[Choice]:
    """Of the bases that share a darkest frame, the slowest: its bracket is not cut short."""
    limits = AutoExposureSettings(max_shutter_s=longest_s, max_total_s=longest_s)
    rungs = [rung for rung in base_ladder(offered, home, limits) if rung.boost == 1]
    by_darkest = {
        round(choice.exposure_ev, 2): choice
        for choice in (choice_of(request, offered, rung.exposure) for rung in rungs)
    }
    speeds = list(by_darkest.values())
    by_longest = {s.longest_s: s for s in reversed(speeds) if s.longest_s <= longest_s * 1.1}
    return list(by_longest.values())[::-1] or speeds[:1]


def _changed(choice: Choice, **settings: float) -> Choice:
    old, new = choice.base, replace(choice.base, **settings)
    gain_ev = exposure_ev(1, new.iso, new.f_number) - exposure_ev(1, old.iso, old.f_number)
    return replace(choice, base=new, exposure_ev=choice.exposure_ev + gain_ev)
