"""One slot's bracket: its exposure, its deadline, and what it teaches about the next."""

from dataclasses import dataclass
from datetime import datetime

from ...drivers.camera import Capabilities, Exposure
from ..store.record import Bracket, Frame
from .exposures import choice_of, choices, choose, exposure_ev, open_time_s
from .ramp import Metering
from .record import Shot
from .run import Run

_TIMED_BRACKETS = 9


@dataclass(frozen=True)
class Slot:
    run: Run
    number: int
    at_ms: int
    begins_s: float
    """Its time by the monotonic clock."""
    wanted_ev: float | None
    """For the darkest frame; None keeps the base exposure."""

    def base(self, offered: Capabilities, present: Exposure) -> Exposure:
        """The base exposure that the ramp wants, or the nearest that fits the interval."""
        run, request = self.run, self.run.request
        if not run.settings.ramp.enabled or not offered.shutters_s:
            return present
        open_s = open_time_s(run.gap_s, request.frame_count(1), run.record.timed)
        ladder = choices(request, offered, present, run.settings.ramp, open_s)
        wanted_ev = self.wanted_ev
        if wanted_ev is None:
            first = Exposure(present.shutter_s or 1.0, present.iso, present.f_number)
            wanted_ev = choice_of(request, offered, first).exposure_ev
        run.shortfall_ev = ladder[0].exposure_ev - wanted_ev if run.record.ramp.settled else 0.0
        return choose(ladder, wanted_ev, run.record.darkest_ev).base

    def last_try_s(self, bracket: Bracket) -> float:
        """After a fault: a bracket may begin only on time, and go on only if it can end in time."""
        if not bracket.frames:
            return self.begins_s + self.run.grace_s
        left_s = sum(step.shutter_s or 0 for step in bracket.plan[len(bracket.frames) :])
        return self.begins_s + min(self.run.gap_s - left_s, 2 * self.run.grace_s + bracket.open_s())


def frame_ev(frame: Frame) -> float:
    return exposure_ev(frame.true_shutter_s or frame.shutter_s or 1, frame.iso, frame.f_number)


def learn_timing(run: Run, bracket: Bracket) -> None:
    timing = round(bracket.open_s(), 3), bracket.timings_s["capture"]
    run.record.timed = [*run.record.timed, timing][-_TIMED_BRACKETS:]


def shot_of(bracket: Bracket, at: datetime, metering: Metering | None = None) -> Shot:
    steps = zip(bracket.plan, bracket.frames, strict=True)
    frame = min(steps, key=lambda pair: abs(pair[0].ev))[1]
    levels = metering.levels if metering else None
    return Shot(
        slot=bracket.slot or 0,
        at=at,
        bracket=bracket.id,
        shutter_s=frame.shutter_s,
        iso=frame.iso,
        f_number=frame.f_number,
        exposure_ev=round(frame_ev(frame), 2),
        light_ev=metering.light_ev if metering else None,
        clipped_percent=round(100 * levels.clipped_share, 4) if levels else None,
    )
