"""Tone-mapping statistics over time.

They are kept relative to the scene's light, which is smoothed by itself. So a sunset is followed
without delay, while what a lamp does to the statistics spreads over many frames.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ...config.values import Model
from ..image import Doubles
from ..recipe import Recipe
from ..tonemap.exposure import night_stops
from ..tonemap.render import mapper
from .flicker import stiff_curve
from .records import Numbers, Survey, rounded

_SHOWN_JUMP_EV = 1.0
"""A jump of the light shows up to this much. The rest would leave frames black or burnt out."""
_MOST_LAG_EV = 1.5
_STAGES = 3
_NIGHT_DEPTH = 1.4
"""Beside day in one film, night must be darker than it is in a photograph of its own."""


def relative(survey: Survey, light: float, recipe: Recipe) -> Numbers:
    """A survey's statistics with its light taken out, and what it takes to show night as night."""
    brightness = survey.frame.brightness_ev
    own = {**survey.statistics, "brightness": brightness, "night": night_stops(brightness)}
    return _lifted(own, -light, recipe)


def final(smoothed: Numbers, own: Numbers, light: float, lag: float, recipe: Recipe) -> Numbers:
    """The statistics to show a frame with, whose light is `lag` more than it is exposed to."""
    statistics: dict[str, Any] = _lifted(smoothed, light - lag, recipe)
    dimming = _NIGHT_DEPTH * recipe.sequence.night * night_stops(statistics.pop("brightness"))
    already, tones = statistics.pop("night"), recipe.tonemap
    if recipe.fusion is not None:
        dimming -= lag
    elif tones.operator == "linear" and tones.linear.white:
        dimming = 0
    elif mapper(tones).shows_night:
        dimming -= already
    if "drift" in own:
        statistics["drift"] = rounded(np.subtract(smoothed["drift"], own["drift"]))
    return {**statistics, "dimming": rounded(dimming)}


def _lifted(statistics: Mapping[str, Any], stops: float, recipe: Recipe) -> Numbers:
    """The statistics of the same scene under that much more light."""
    levels = ("brightness", *(() if recipe.fusion else mapper(recipe.tonemap).levels))
    return {k: rounded(np.add(v, stops if k in levels else 0)) for k, v in statistics.items()}


def lags_of(light: Doubles, smoothing: float) -> Doubles:
    """By how much each frame's light is more than it is exposed to, looking both ways."""
    steps = np.diff(light, prepend=light[0])
    passed = np.cumsum(steps - steps.clip(-_SHOWN_JUMP_EV, _SHOWN_JUMP_EV))
    # A run that hurries through dusk in a few frames cannot be smoothed over as many.
    frames = min(smoothing / 3, _MOST_LAG_EV / (float(np.median(np.abs(steps))) + 1e-9))
    lag = light - passed - stiff_curve(light - passed, frames**4)
    return np.asarray(_limited(lag))


def averaged(series: Iterable[Numbers], smoothing: float) -> Iterator[Numbers]:
    """Each frame's statistics as a weighted mean with its neighbours', read as they are needed."""
    reach = round(1.5 * smoothing)
    weights = np.cos(np.linspace(-1, 1, 2 * reach + 3)[1:-1] * np.pi / 2) ** 4
    window: deque[Doubles] = deque()
    like: Numbers = {}
    centre = 0

    def take() -> Numbers:
        nonlocal centre
        near = weights[reach - centre :][: len(window)]
        mean = _unpacked(near @ np.array(window) / near.sum(), like)
        if centre == reach:
            window.popleft()
        else:
            centre += 1
        return mean

    for like in series:
        window.append(_packed(like))
        if len(window) > centre + reach:
            yield take()
    while centre < len(window):
        yield take()


class Adaptation(Model):
    """The same, looking backwards only. Three lags in a row make every change start gently."""

    stages: list[Numbers]
    lags: list[float] = [0.0] * _STAGES
    """How far each stage is behind the light, in stops."""
    rate: float = 0.0
    """The light's steady change in a frame, which is followed without delay."""

    @classmethod
    def at(cls, statistics: Numbers) -> "Adaptation":
        """Fully adapted to one frame."""
        return cls(stages=[statistics] * _STAGES)

    @property
    def lag_ev(self) -> float:
        """By how much the light is shown brighter than it would be by itself."""
        return float(_limited(self.lags[-1]))

    def after(self, statistics: Numbers, step: float, smoothing: float) -> "Adaptation":
        """The state at the next frame, whose light is `step` stops more."""
        share = 1 / (1 + smoothing / _STAGES)
        step = float(np.clip(step, -_SHOWN_JUMP_EV, _SHOWN_JUMP_EV))
        # One jump must not pass for a trend, which would overshoot; a lag that grows proves one.
        most = 0.02 + 0.3 * max(abs(self.lags[-1]) - 0.7, 0)
        rate = self.rate + 0.2 * float(np.clip(step - self.rate, -most, most))
        stages, lags, goal, goal_lag = [], [], _packed(statistics), 0.0
        for stage, lag in zip(self.stages, self.lags, strict=True):
            goal = share * goal + (1 - share) * _packed(stage)
            goal_lag = share * goal_lag + (1 - share) * (lag + step - rate)
            stages.append(_unpacked(goal, statistics))
            lags.append(goal_lag)
        return Adaptation(stages=stages, lags=lags, rate=rate)


def _limited(lag: Any) -> Any:
    return _MOST_LAG_EV * np.tanh(lag / _MOST_LAG_EV)


def _packed(statistics: Numbers) -> Doubles:
    return np.concatenate([np.ravel(statistics[name]) for name in sorted(statistics)], dtype=float)


def _unpacked(values: Doubles, like: Numbers) -> Numbers:
    names = sorted(like)
    parts = np.split(values, np.cumsum([np.size(like[name]) for name in names]))
    return {
        name: rounded(part.reshape(np.shape(like[name])))
        for name, part in zip(names, parts, strict=False)
    }
