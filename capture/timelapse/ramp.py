"""Following the light from one bracket to the next. Pure arithmetic, all of it in stops.

An *exposure* is log2(t × ISO/100 / N²) of a bracket's darkest frame. The general *light* is
followed closely, along its trend; the *contrast*, by which the highlights exceed it, slowly. A
sudden change of either is ignored until it has lasted, so a headlight does not move the exposure.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, linear_regression, median
from typing import NamedTuple

from pydantic import BaseModel

_PASSING_S = 45.0
# More than the sky changes in a minute, and more than an iris flickers.
_SUDDEN_EV = 0.7
_FITTED_S, _LEAST_FITTED_S, _MOST_FITTED = 360.0, 100.0, 12
# No twilight is steeper, and what is steeper must not be extrapolated.
_STEEPEST_EV_PER_S = 0.6 / 60
_SETTLING_S = 40.0
_LEAST_GAIN = 0.3
_MOST_CORRECTION_EV = 1.0
# Contrast is taken up quickly, to hold new highlights, and let go slowly, since they may return.
_ATTACK, _MOST_ATTACK_EV = 0.6, 2 / 3
_RELEASE, _MOST_RELEASE_EV = 0.15, 0.1
# Highlights within this of clipping are metered well enough to set the exposure in one step.
_TELLING_EV = 3.0
_LONGEST_STRIDE_EV = 8.0
# Twilight changes by up to half a stop a minute, so an older reading says little.
_STALE_S = 600.0
# ISO 12232: a meter's grey lies this many stops below clipping.
_GREY_EV = -3.27


@dataclass(frozen=True)
class Levels:
    """What one frame shows, in stops above clipping; so none is above 0."""

    highlight_ev: float
    general_ev: float
    clipped_share: float


@dataclass(frozen=True)
class Metering:
    """A frame to meter, and later its levels."""

    timelapse: str
    slot: int
    at_ms: int
    exposure_ev: float
    levels: Levels | None = None

    @property
    def light_ev(self) -> float | None:
        if self.levels is None:
            return None
        return round(self.levels.general_ev - self.exposure_ev - _GREY_EV, 2)


class Sample(NamedTuple):
    at_s: float
    light_ev: float
    contrast_ev: float


class Ramp(BaseModel):
    """All that the ramp remembers. It is stored with the timelapse."""

    samples: list[Sample] = []
    suspects: list[Sample] = []
    """The latest samples, if they differ suddenly from those before."""
    contrast_ev: float = 0.0
    exposure_ev: float | None = None
    """What the last bracket was meant to have, before it was snapped to the camera's steps."""
    near: bool = False
    """Whether the last reading was good enough to settle by, but called for a large step."""
    settled: bool = False
    opening_ev: float | None = None
    """The exposure on which it settled when the last window opened."""

    def observe(
        self, at_s: float, exposure_ev: float, levels: Levels, gap_s: float, headroom_ev: float
    ) -> None:
        """Take in the metering of a frame that was shot with `exposure_ev`."""
        highlight_ev = levels.highlight_ev
        if highlight_ev >= 0:
            # How far beyond clipping they lie can only be guessed, from how much is clipped.
            # While searching it guesses high: a dark frame can be metered, a clipped one cannot.
            highlight_ev = (1 if self.settled else 2.5) + 7 * math.sqrt(levels.clipped_share)
        sample = Sample(at_s, levels.general_ev - exposure_ev, highlight_ev - levels.general_ev)
        passing = passing_slots(gap_s)
        if not self.settled or not passing:
            error_ev = highlight_ev + headroom_ev
            # Against a limit of the camera's, it is as settled as it can be.
            at_limit = self.exposure_ev is not None and abs(self.exposure_ev - exposure_ev) > 1
            # A JPEG reads differently at another level, which would pass for a trend.
            was_near, self.near = self.near, -_TELLING_EV - max(headroom_ev, 0) < highlight_ev < 0
            self.settled = at_limit or (self.near and (was_near or abs(error_ev) < _SUDDEN_EV))
            self.near &= not self.settled
            self.samples, self.suspects, self.contrast_ev = [sample], [], sample.contrast_ev
            self.exposure_ev = exposure_ev - _limited(error_ev, _LONGEST_STRIDE_EV)
            if self.settled and self.opening_ev is None:
                self.opening_ev = self.exposure_ev
            return
        if self._is_sudden(sample, gap_s):
            self.suspects = [*self.suspects, sample]
            if len(self.suspects) <= passing:
                return
            # It has lasted. The earlier samples are moved to its level, and still give the trend.
            step_ev = median(s.light_ev - _line(self.samples, s.at_s)[0] for s in self.suspects)
            moved = [s._replace(light_ev=s.light_ev + step_ev) for s in self.samples]
            self.samples = moved + self.suspects[:-1]
        kept = min(max(round(_FITTED_S / gap_s), 2), _MOST_FITTED)
        self.samples, self.suspects = [*self.samples, sample][-kept:], []
        self._follow_contrast(passing, _minutes(gap_s))

    def _is_sudden(self, sample: Sample, gap_s: float) -> bool:
        light_ev = abs(sample.light_ev - _line(self.samples, sample.at_s)[0])
        contrast_ev = sample.contrast_ev - self.samples[-1].contrast_ev
        return light_ev > _SUDDEN_EV * math.sqrt(_minutes(gap_s)) or contrast_ev > _SUDDEN_EV

    def _follow_contrast(self, passing: int, pace: float) -> None:
        contrasts = [sample.contrast_ev for sample in self.samples]
        lasting_ev, highest_ev = min(contrasts[-passing - 1 :]), max(contrasts[-passing - 1 :])
        if lasting_ev > self.contrast_ev:
            step_ev = _ATTACK * (lasting_ev - self.contrast_ev)
            self.contrast_ev += min(step_ev, _MOST_ATTACK_EV * pace)
        elif highest_ev < self.contrast_ev:
            step_ev = min(_RELEASE * pace, 1) * (self.contrast_ev - highest_ev)
            self.contrast_ev -= min(step_ev, _MOST_RELEASE_EV * pace)

    def reopen(self) -> None:
        """A daily window opens: the light is more like yesterday's opening than like its close."""
        if self.opening_ev is not None:
            self.exposure_ev, self.opening_ev = self.opening_ev, None
        self.settled = False

    def advance(self, at_s: float, gap_s: float, headroom_ev: float) -> float | None:
        """Return the exposure for a bracket at that time; None before any has been metered."""
        if self.samples and not 0 < at_s - (self.suspects or self.samples)[-1].at_s < max(
            _STALE_S, 3 * gap_s
        ):
            self.settled = False
        if not self.settled or self.exposure_ev is None:
            return self.exposure_ev
        light_ev, trend = _line(self.samples, at_s)
        wanted_ev = -headroom_ev - light_ev - self.contrast_ev
        coasting_ev = self.exposure_ev - trend * gap_s
        gain = max(1 - math.exp(-gap_s / _SETTLING_S), _LEAST_GAIN)
        most_ev = _MOST_CORRECTION_EV * _minutes(gap_s)
        self.exposure_ev = coasting_ev + _limited(gain * (wanted_ev - coasting_ev), most_ev)
        return self.exposure_ev


def passing_slots(gap_s: float) -> int:
    """In how many brackets in a row a light may show and still count as passing."""
    for longest_gap_s, least in ((60, 3), (150, 2), (900, 1)):
        if gap_s <= longest_gap_s:
            return min(max(math.ceil(_PASSING_S / gap_s), least), 8)
    return 0


def _line(samples: Sequence[Sample], at_s: float) -> tuple[float, float]:
    """The light at that time by a straight line through the samples, and its stops a second."""
    times_s, lights_ev = [s.at_s - at_s for s in samples], [s.light_ev for s in samples]
    if max(times_s) - min(times_s) < _LEAST_FITTED_S and len(samples) < _MOST_FITTED:
        return fmean(lights_ev), 0.0
    trend = _limited(linear_regression(times_s, lights_ev).slope, _STEEPEST_EV_PER_S)
    return fmean(lights_ev) - trend * fmean(times_s), trend


def _minutes(gap_s: float) -> float:
    """Limits are for a minute; over a longer interval the light itself may change by more."""
    return max(gap_s / 60, 1)


def _limited(value: float, most: float) -> float:
    return min(max(value, -most), most)
