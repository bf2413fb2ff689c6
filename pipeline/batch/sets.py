"""Dividing one camera's frames, in the order of their taking, into brackets and singles.

Every run of frames gets a score, roughly the log of the odds that it is a bracket, from its pauses
and its pattern of exposures. Dynamic programming finds the division with the highest total, so no
single threshold decides, and either kind of evidence can stand in for the other.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, product
from typing import NamedTuple

from .patterns import (
    COARSE_UNITS,
    RAMP_UNITS,
    UNITS_PER_EV,
    alike,
    plausibility,
    repeats_itself,
    rest_in_order,
)

METERED, MANUAL = 0, 1
LONGEST_PAUSE_S = 600.0
"""Within a bracket. Someone who turns the dial by hand may wait minutes for a passer-by."""
MOST_FRAMES = 32
_QUICK_S = 3.0
_SLOW_S = 8.0
_CLEAR_PAUSE_S = 30.0


class Setting(NamedTuple):
    """Each control's share of the exposure, in stops."""

    shutter_ev: float
    iso_ev: float = 0.0
    aperture_ev: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Release:
    """One release of the shutter, as far as grouping needs it."""

    time_s: float
    shutter_s: float
    setting: Setting
    mode: int | None = None
    bias_ev: float | None = None
    folder: object = None
    guessed: bool = False
    """Whether the setting is only the picture's brightness."""
    cut_before: float = 0.0
    """Other evidence that a set begins here, such as a new folder; infinite if one must."""


def divide(releases: Sequence[Release]) -> tuple[list[range], float]:
    """The most likely brackets and singles, and the score of that division."""
    scorer = _Scorer(releases)
    best = [(0.0, 0)] + [(-math.inf, 0)] * len(releases)
    for start in range(len(releases)):
        for stop, score in ((start + 1, scorer.single(start)), *scorer.sets_from(start)):
            best[stop] = max(best[stop], (best[start][0] + score, start))
    runs, stop = [], len(releases)
    while stop:
        runs.append(range(best[stop][1], stop))
        stop = runs[-1].start
    return runs[::-1], best[-1][0]


def divide_evenly(releases: Sequence[Release], size: int) -> list[range]:
    """As many runs of `size` as fit. Frames left over stand alone, where they fit worst."""
    count, spare = divmod(len(releases), size)
    if not spare or not count:
        step = size if count else 1
        return [range(start, start + step) for start in range(0, len(releases), step)]
    scorer = _Scorer(releases)
    # For each number of frames left out so far: the best score, and those numbers before each set.
    best: list[tuple[float, tuple[object, ...]]] = [(0.0, ())] * (spare + 1)
    for index in range(count):
        leader = best[0]
        for left_out in range(spare + 1):
            leader = best[left_out] if best[left_out][0] > leader[0] + 1e-9 else leader
            start = index * size + left_out
            score = max(scorer.score(start, start + size), -10.0 * size)
            best[left_out] = (leader[0] + score, (start, leader[1]))
    chain, starts = max(best, key=lambda entry: round(entry[0], 6))[1], set()
    while chain:
        start, chain = chain  # type: ignore[assignment]
        starts.add(start)
    runs = [range(0)]
    while (start := runs[-1].stop) < len(releases):
        runs.append(range(start, start + (size if start in starts else 1)))
    return runs[1:]


def idle_times(releases: Sequence[Release], tick_s: float) -> list[float]:
    """The seconds for which the camera stood idle after each frame but the last.

    Bodies stamp a frame as the shutter opens or as it closes, and may follow a long exposure with
    a dark one of the same length. The reading that leaves least time idle, at a steady pace, wins.
    """
    readings = []
    for at_close, darks in product((False, True), repeat=2):
        idle = [
            b.time_s
            - a.time_s
            - (b if at_close else a).shutter_s
            - (a.shutter_s if darks and a.shutter_s >= 1 else 0)
            for a, b in pairwise(releases)
        ]
        impossible = sum(seconds < -0.1 - tick_s for seconds in idle)
        idle = [max(seconds, 0.0) for seconds in idle]
        logs = [math.log1p(seconds) for seconds in idle]
        roughness = sum(abs(b - a) for a, b in pairwise(logs))
        readings.append((roughness + 1.5 * sum(logs) + 10 * impossible, idle))
    return min(readings, key=lambda reading: reading[0])[1]


class _Scorer:
    def __init__(self, releases: Sequence[Release]) -> None:
        self._releases = releases
        self._tick_s = 0.1 if any(r.time_s % 1 > 0.01 for r in releases) else 1.0
        self._idle_s = [math.inf, *idle_times(releases, self._tick_s), math.inf]
        """Before each frame, and after the last."""
        settings = [release.setting for release in releases]
        self._totals = [sum(setting) for setting in settings]
        self._settings = [tuple(round(UNITS_PER_EV * ev) for ev in s) for s in settings]

    def sets_from(self, start: int) -> Iterator[tuple[int, float]]:
        """Each end that a bracket beginning at `start` could have, with its score."""
        seen, returns, stays = {self._settings[start]}, 0, 0
        for last in range(start + 1, min(start + MOST_FRAMES, len(self._releases))):
            setting = self._settings[last]
            stays = stays + 1 if setting == self._settings[last - 1] else 0
            returns += setting in seen and not stays
            seen.add(setting)
            release = self._releases[last]
            if release.cut_before == math.inf or self._idle_s[last] > LONGEST_PAUSE_S:
                return
            if (returns > 1 or stays > 3) and not release.guessed:
                return
            if len(seen) > 3 and self._wanders(start, last + 1):
                return
            if len(seen) > 1:
                yield last + 1, self.score(start, last + 1)

    def score(self, start: int, stop: int) -> float:
        """How much better frames `start` to `stop` are explained as a bracket than as singles."""
        releases = self._releases[start:stop]
        idle_s = sorted(self._idle_s[start + 1 : stop])
        pace_s = idle_s[(len(idle_s) - 1) // 2]
        first = releases[0]
        by_hand = first.mode == MANUAL and pace_s > _QUICK_S
        pattern = self._pattern(start, stop, pace_s <= _QUICK_S)
        if (by_hand or first.guessed) and self._is_a_folder_of_one(start, stop):
            pattern = max(pattern, 2.0 * (len(releases) - 2))
        if pattern == -math.inf:
            return pattern
        # A camera that meters each frame, with one compensation, aims at one brightness.
        metered = all(r.mode == METERED and r.bias_ev == first.bias_ev for r in releases)
        haste = sum(max(0.5 - math.log(max(s, 5) / 5), -0.3 if by_hand else -9) for s in idle_s)
        stall = max(0.0, self._contrast(idle_s[-1], pace_s) - 0.4)
        apart = 0.0
        for pause_s in (self._idle_s[start], self._idle_s[stop]):
            contrast = self._contrast(min(pause_s, max(_CLEAR_PAUSE_S, idle_s[-1])), idle_s[-1])
            apart += 0.7 if by_hand else min(contrast, 2.0)
        patience = 0.5 if by_hand else 2.5 if first.mode == MANUAL else 4.5
        doubt = 4.0 if pace_s <= _QUICK_S else 8.0
        cuts = sum(release.cut_before for release in releases[1:])
        return pattern + haste + 0.7 * apart - patience * stall - metered * doubt - cuts

    def single(self, index: int) -> float:
        """The score of a frame by itself: low if another exposure came right before or after."""
        sides = ((index - 1, self._idle_s[index]), (index + 1, self._idle_s[index + 1]))
        return -2.0 * any(
            idle_s <= _QUICK_S and abs(self._totals[other] - self._totals[index]) > 0.5
            for other, idle_s in sides
        )

    def _wanders(self, start: int, stop: int) -> bool:
        """Whether these are slow and in no order, like snapshots; later frames cannot mend it."""
        if sum(self._idle_s[start + 1 : stop]) < _SLOW_S * (stop - start - 1):
            return False
        if start == 0 or self._releases[start - 1].folder != self._releases[start].folder:
            return False
        return not rest_in_order(self._offsets(start, stop))

    def _contrast(self, first_s: float, second_s: float) -> float:
        """The log of the ratio of two pauses, but for what the ticks of the clock can explain."""
        excess_s = max(abs(first_s - second_s) - self._tick_s, 0.0)
        ratio = math.log1p(excess_s / (min(first_s, second_s) + 0.7))
        return math.copysign(ratio, first_s - second_s)

    def _is_a_folder_of_one(self, start: int, stop: int) -> bool:
        """Whether the frames fill a folder and never return to an exposure, however untidily."""
        around = [self._releases[k] for k in (start - 1, stop) if 0 <= k < len(self._releases)]
        folders = {release.folder for release in self._releases[start:stop]}
        if len(folders) > 1 or any(release.folder in folders for release in around):
            return False
        totals = self._totals[start:stop]
        if max(totals) - min(totals) < 0.4 * len(totals):
            return False
        if self._releases[start].guessed:
            steps = [b - a for a, b in pairwise(totals)]
            return min(steps) > -0.25 or max(steps) < 0.25  # Frames near black are much alike.
        return len(set(self._settings[start:stop])) == len(totals)

    def _pattern(self, start: int, stop: int, quick: bool) -> float:
        offsets = self._offsets(start, stop)
        shape = plausibility(offsets, quick)
        settings = self._settings[start:stop]
        if len({setting[1:] for setting in settings}) > 1:
            # The shutter may make up for a change of aperture or ISO.
            for values in zip(*settings, strict=True):
                alone = plausibility(tuple(value - values[0] for value in values), quick)
                shape = max(shape, alone - 1.0 if len(set(values)) == len(values) else shape)
        length = stop - start
        if shape == -math.inf or repeats_itself(offsets):
            return shape - 0.5 * length
        if self._echoes(start, start - length, length) or self._echoes(start, stop, length):
            # An odd pattern becomes credible by recurring, unless it comes back on itself.
            ladder = sorted(value for value, _ in groupby(offsets))
            spaced = all(b - a >= COARSE_UNITS for a, b in pairwise(ladder))
            return max(shape + 2.0, 1.6 * len(ladder) - 3.0) if spaced else shape + 2.0
        return shape

    def _echoes(self, start: int, other: int, length: int) -> bool:
        """Whether a neighbour has the same pattern. Without a pause, it has a like exposure too."""
        if not 0 <= other <= len(self._totals) - length:
            return False
        leap = abs(self._totals[other] - self._totals[start]) * UNITS_PER_EV > RAMP_UNITS
        if leap and self._idle_s[max(start, other)] <= _QUICK_S:
            return False
        return alike(self._offsets(start, start + length), self._offsets(other, other + length))

    def _offsets(self, start: int, stop: int) -> tuple[int, ...]:
        first = self._totals[start]
        return tuple(round(UNITS_PER_EV * (total - first)) for total in self._totals[start:stop])
