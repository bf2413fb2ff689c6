"""`--ev=auto` on scenes whose truth is known."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bracketd.capture.autoexposure.auto import MAX_PROBES, plan_bracket
from bracketd.capture.autoexposure.ladder import base_ladder, higher_isos
from bracketd.capture.autoexposure.light import Grain, Light
from bracketd.capture.autoexposure.planner import fewest_frames
from bracketd.config.camera import AutoExposureSettings
from bracketd.drivers.camera import Exposure
from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.rig import Rig, Take
from bracketd.drivers.sim.scene import scene_of
from bracketd.drivers.sim.stilllife.scene import still_life

ORACLE = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "auto_exposure.py"))
BODY = replace(ORACLE["BODY"], isos=(50.0, 100.0, 200.0, 400.0, 800.0, 1600.0, 3200.0))
NOW = Exposure(1 / 60, 100, 8)


@pytest.fixture
def plan(tmp_path):
    """Plan for a ramp between two brightnesses; returns the plan and the probes."""

    def run(darkest_cd_m2, brightest_cd_m2, body=BODY, now=NOW, suffix=".dng", **limits):
        ramp = np.tile(np.linspace(0, 1, 160), (120, 1))
        light = darkest_cd_m2 * (brightest_cd_m2 / darkest_cd_m2) ** ramp
        rig, probes = Rig(scene_of(light), Lens(vignetting_ev=0)), []

        def probe(exposure):
            probes.append(exposure)
            take = Take(exposure.shutter_s, exposure.iso, 8, body.true_s(exposure.shutter_s))
            return rig.write([take], tmp_path, suffix)[0]

        return plan_bracket(body, now, AutoExposureSettings(**limits), probe), probes

    return run


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
@pytest.mark.parametrize("stops", [8, 12, 17, 22])
def test_highlights_are_held_with_at_most_one_frame_over_the_best(tmp_path, stops, suffix):
    rgb = still_life(240, 160).rgb_cd_m2
    trial = ORACLE["Trial"](rgb, stops, suffix, np.random.default_rng(stops))
    outcome = trial.run(AutoExposureSettings(), tmp_path)
    assert outcome.clipped < 1e-4
    assert outcome.frames <= outcome.best_frames + 1
    assert outcome.snr > 9.5 or outcome.warnings


def test_a_flat_scene_takes_one_frame_and_a_higher_target_more(plan):
    assert len(plan(100, 400)[0].exposures) == 1
    assert len(plan(1, 5000, shadow_snr=80)[0].exposures) > len(plan(1, 5000)[0].exposures)


@pytest.mark.parametrize(
    "limit", [{"max_frames": 2}, {"max_shutter_s": 0.05}, {"max_total_s": 0.5}]
)
def test_a_limit_that_cuts_the_shadows_is_named_and_the_highlights_stay(plan, limit):
    free, cut = plan(0.01, 20_000)[0], plan(0.01, 20_000, **limit)[0]
    assert free.warnings == ()
    (warning,) = cut.warnings
    assert "stops from the shadows" in warning
    assert next(iter(limit)) in warning
    assert cut.exposures[0] == free.exposures[0]


def test_highlights_beyond_the_camera_lower_the_iso_and_then_are_reported(plan):
    now = Exposure(1 / 60, 800, 8)
    held = plan(100, 250_000, now=now)[0]
    assert (held.exposures[0], held.warnings) == (Exposure(1 / 8000, 200, 8), ())
    lost = plan(100, 1e8, now=now)[0]
    assert lost.exposures[0] == Exposure(1 / 8000, 100, 8)
    assert "highlights clip" in lost.warnings[0]


def test_the_iso_rises_only_when_time_runs_out(plan):
    def isos(**limits):
        return [e.iso for e in plan(3, 3000, suffix=".jpg", max_iso=1600, **limits)[0].exposures]

    assert set(isos()) == {100}
    assert 100 < isos(max_shutter_s=1 / 30)[-1] <= 1600


def test_bulb_is_used_where_the_limits_allow_it(plan):
    result, _ = plan(6e-4, 1, replace(BODY, bulb=True), max_shutter_s=600, max_total_s=900)
    assert result.warnings == ()
    assert 200 < result.exposures[-1].shutter_s <= 600


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_a_lens_cap_ends_in_a_warning_after_few_short_probes(plan, suffix):
    result, probes = plan(1e-12, 1e-12, suffix=suffix)
    assert "limits cut" in result.warnings[0]
    assert len(probes) <= MAX_PROBES
    assert sum(probe.shutter_s for probe in probes) < 20


@pytest.mark.parametrize("shutter_s", [1 / 250, 1 / 15, 2])
def test_probes_that_ignore_the_shutter_give_a_plain_bracket(tmp_path, shutter_s):
    rig = Rig(still_life(96, 64))
    (same,) = rig.write([Take(shutter_s)], tmp_path, ".jpg")
    result = plan_bracket(BODY, NOW, AutoExposureSettings(), lambda _: same)
    assert [exposure.shutter_s for exposure in result.exposures] == [1 / 250, 1 / 60, 1 / 15]
    assert "do not change" in result.warnings[0]


@given(
    speeds=st.sets(st.sampled_from(BODY.shutters_s), min_size=2, max_size=20),
    highlight_stops=st.floats(-12, 20),
    range_stops=st.floats(0, 30),
    limits=st.builds(
        AutoExposureSettings,
        max_frames=st.integers(1, 12),
        max_step_ev=st.floats(0.5, 12),
        max_shutter_s=st.floats(0.01, 60),
        max_total_s=st.floats(0.01, 200),
        max_iso=st.sampled_from([None, 400]),
    ),
)
def test_a_plan_keeps_to_the_body_and_the_limits(speeds, highlight_stops, range_stops, limits):
    body = replace(BODY, shutters_s=tuple(sorted({1 / 8000, *speeds})))
    tones = 2**highlight_stops, 2 ** (highlight_stops - range_stops)
    light = Light(*tones, 0.98, Grain(3e-5, 1e-8, 3e-8))
    ladder, isos = base_ladder(body, NOW, limits), higher_isos(body, NOW, limits)
    exposures = [frame.exposure for frame in fewest_frames(light, ladder, isos, limits)]
    assert 1 <= len(exposures) <= limits.max_frames
    assert sum(exposure.shutter_s for exposure in exposures) <= limits.max_total_s * 1.001
    for exposure in exposures:
        assert exposure.shutter_s in body.shutters_s
        assert exposure.shutter_s <= limits.max_shutter_s * 1.001
        assert exposure.iso in body.isos
        assert exposure.iso <= (limits.max_iso or 100)
