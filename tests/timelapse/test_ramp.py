from itertools import groupby, pairwise

import numpy as np
import pytest
from ramp_loop import BODY, REQUEST, WIDE, exposures, follow, twilight

from bracketd.capture.timelapse.exposures import choices, open_time_s
from bracketd.config.bracket import BracketSettings
from bracketd.config.timelapse import RampSettings
from bracketd.drivers.camera import Capabilities, Exposure

PRESENT = Exposure(1 / 60, 800.0, 8.0)


def changes(ladder):
    def changed(a, b):
        return "".join(
            k[0] for k in ("shutter_s", "iso", "f_number") if getattr(a, k) != getattr(b, k)
        )

    return [key for key, _ in groupby(changed(a.base, b.base) for a, b in pairwise(ladder))]


def test_the_shutter_goes_first_then_iso_then_the_aperture_if_it_may():
    ladder = choices(REQUEST, BODY, PRESENT, WIDE, open_s=100)
    assert changes(ladder) == ["f", "s", "i", "f"]
    assert (ladder[0].base, ladder[-1].base) == (Exposure(1 / 2000, 100, 22), Exposure(8, 3200, 2))
    assert all(0.2 < b.exposure_ev - a.exposure_ev < 0.5 for a, b in pairwise(ladder))
    assert changes(choices(REQUEST, BODY, PRESENT, RampSettings(), open_s=100)) == ["s", "i"]


def test_what_a_body_or_a_bracket_has_fixed_is_left_alone():
    manual = Capabilities(shutters_s=BODY.shutters_s)
    assert changes(choices(REQUEST, manual, Exposure(1, None, None), WIDE, 9)) == ["s"]
    assert changes(choices(BracketSettings(apertures=[8, 4]), BODY, PRESENT, WIDE, 9)) == ["s", "i"]
    assert choices(BracketSettings(iso=800), BODY, PRESENT, WIDE, 9)[0].base.iso == 800


@pytest.mark.parametrize("dark_frames", [False, True])
def test_the_longest_bracket_fits_the_interval_on_a_slow_body(dark_frames):
    def lasts_s(open_s):
        return 6 + open_s * (1 + dark_frames)

    timed = [(open_s, lasts_s(open_s)) for open_s in (4, 5, 5, 6)] + [(5, 40)]
    for _ in range(3):
        open_s = choices(REQUEST, BODY, PRESENT, WIDE, open_time_s(30, 3, timed))[-1].total_s
        timed.append((open_s, lasts_s(open_s)))
        assert lasts_s(open_s) < 30
    assert lasts_s(open_s) > 22


@pytest.mark.parametrize("jpeg", [False, True])
def test_a_sunset_and_sunrise_with_flicker_and_cars(jpeg):
    flicker = np.random.default_rng(0).normal(0, 0.1, 176)
    cars = {slot + k for slot in (45, 60, 88, 130) for k in range(3)}
    steps = follow(lambda t: twilight(t) + flicker[t // 60], 175, 60, cars=cars, jpeg=jpeg)
    assert max(step.clipped_percent for k, step in enumerate(steps) if k not in cars) == 0
    evs = exposures(steps)[3:]
    assert np.ptp(evs) > 19.5
    assert np.abs(np.diff(evs)).max() < 1.05
    assert np.diff(evs[:80]).min() > -0.4
    assert np.diff(evs[90:]).max() < 0.4


@pytest.mark.parametrize(("gap_s", "seen_in"), [(8, 5), (60, 3), (300, 1)])
def test_passing_headlights_do_not_move_the_exposure(gap_s, seen_in):
    cars = {slot + k for slot in (6, 8 + seen_in, 10 + 2 * seen_in) for k in range(seen_in)}
    steps = follow(lambda _: -14, 30, gap_s, cars=cars, start_s=2)
    assert min(steps[slot].clipped_percent for slot in cars) > 0.1
    assert np.ptp(exposures(steps)[3:]) == 0


@pytest.mark.parametrize("step_ev", [-4, 4])
def test_a_change_that_lasts_is_followed_smoothly(step_ev):
    evs = exposures(follow(lambda t: -8 + step_ev * (t >= 300), 32, 30, start_s=0.5))
    assert evs[-1] - evs[8] == pytest.approx(-step_ev, abs=0.4)
    assert np.abs(np.diff(evs[3:])).max() < 1.4


@pytest.mark.parametrize("flash_ev", [1.5, 3, 6])
def test_one_bright_bracket_cannot_send_a_long_interval_astray(flash_ev):
    evs = exposures(follow(lambda t: -10 + flash_ev * (t == 1800), 14, 300, start_s=0.5))[3:]
    assert np.abs(evs - evs[0]).max() <= (3.4 if flash_ev < 2 else 0)
    assert evs[-1] == pytest.approx(evs[0], abs=0.4)


def test_a_dawn_that_starts_at_full_speed_is_held():
    steps = follow(lambda t: -14 + max(t - 600, 0) / 200, 30, 60, start_s=2)
    assert max(step.clipped_percent for step in steps[3:]) == 0


@pytest.mark.parametrize("jpeg", [False, True])
@pytest.mark.parametrize(("light_ev", "start_s"), [(0, 1), (-12, 1 / 1000)])
def test_a_bad_first_exposure_is_put_right_within_three_brackets(light_ev, start_s, jpeg):
    steps = follow(lambda _: light_ev, 12, 20, jpeg=jpeg, start_s=start_s)
    assert max(step.clipped_percent for step in steps[3:]) == 0
    assert np.ptp(exposures(steps)[3:]) < 1.05
