"""The mathematics over time, on series whose truth is known."""

import numpy as np
import pytest

from bracketd.pipeline.sequence import tones
from bracketd.pipeline.sequence.flicker import light_of
from bracketd.pipeline.sequence.follower import Follower

FRAMES = np.arange(60)


def both_ways(levels, new_settings=False):
    return light_of(levels, np.broadcast_to(new_settings, levels.shape), 0.15)


def backwards(levels, new_settings=False):
    follower, shown = Follower(), [levels[0]]
    for k, new in enumerate(np.broadcast_to(new_settings, levels.shape)[1:], 1):
        follower = follower.after(levels[k] - levels[k - 1], bool(new), 0.15)
        shown.append(levels[k] + follower.correction)
    return np.array(shown)


def bend(stops):
    return np.abs(np.diff(stops, 2)).max() * np.log(2) / 2


either_way = pytest.mark.parametrize("steadied", [both_ways, backwards])


@either_way
@pytest.mark.parametrize("count", [3, 6, 15, 60])
def test_flicker_goes_in_runs_of_any_length(steadied, count):
    for levels in np.random.default_rng(count).uniform(-0.1, 0.1, (20, count)):
        assert bend(steadied(levels)) < 0.005
    assert bend(steadied(0.1 * (-1.0) ** np.arange(count))) < 0.005


@either_way
@pytest.mark.parametrize(
    ("light", "flicker_ev", "error_ev"),
    [
        (1.0 * (FRAMES >= 30), 0.05, 0.12),
        (2.0 * (FRAMES == 30), 0.05, 0.15),
        (0.15 * (FRAMES >= 30), 0.002, 0.01),
        (0.4 * (FRAMES[:12] >= 6), 0.001, 0.01),
        (10 * np.cos(np.linspace(0, np.pi, 300)), 0.05, 0.15),
    ],
    ids=["floodlight", "lightning", "small step", "short run", "sunset"],
)
def test_real_changes_stay(steadied, light, flicker_ev, error_ev):
    levels = light + np.random.default_rng(1).normal(0, flicker_ev, len(light))
    assert np.abs(steadied(levels) - light).max() < error_ev


@either_way
def test_a_new_shutter_time_that_misses_its_label_is_no_real_step(steadied):
    assert bend(steadied(0.09 * (FRAMES >= 30), FRAMES == 30)) < 0.005


@pytest.mark.parametrize("count", [1, 4, 100])
@pytest.mark.parametrize("smoothing", [0, 3, 20])
def test_a_mean_of_statistics_is_centred_and_reads_only_so_far(count, smoothing):
    read = []
    series = ({"a": read.append(k) or float(k), "b": [1.0, 2.0]} for k in range(count))
    for k, mean in enumerate(tones.averaged(series, smoothing)):
        assert len(read) <= k + 1 + 1.5 * smoothing + 1
        assert mean["b"] == [1, 2]
        if 1.5 * smoothing <= k < count - 1.5 * smoothing - 1:
            assert mean["a"] == pytest.approx(k)
    assert k == count - 1


def test_live_exposure_keeps_up_with_dusk_and_does_not_overshoot_a_step():
    def lags(steps):
        state = tones.Adaptation.at({"a": 0.0})
        return np.array([(state := state.after({"a": 0.0}, step, 20)).lag_ev for step in steps])

    assert abs(lags([-0.08] * 150)[-1]) < 0.02
    after_step = lags([0.8] + [0.0] * 150)
    assert after_step[0] > 0.7
    assert after_step.min() > -0.03
    assert abs(after_step[-1]) < 0.01


@pytest.mark.parametrize("flicker_ev", [0.002, 0.06])
def test_a_fade_that_begins_abruptly_is_not_shown_live_as_stairs(flicker_ev):
    light = -0.25 * np.maximum(FRAMES[:30] - 9, 0)
    for errors in np.random.default_rng(0).normal(0, flicker_ev, (20, 30)):
        steps = np.diff(backwards(light + errors, FRAMES[:30] > 10))
        under_way = np.flatnonzero(steps < -0.2)[0]
        assert under_way <= 13
        assert (steps[under_way:] > -0.05).sum() <= 1
