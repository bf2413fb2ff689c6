import mmap
from dataclasses import replace

import numpy as np
import pytest
import ramp_bracket as ramp
from hypothesis import given, settings
from hypothesis import strategies as st

from bracketd.drivers.sim.files import tone_curve
from bracketd.drivers.sim.rig import Take
from bracketd.pipeline import InputError, Recipe, merge_frames
from bracketd.pipeline.merge import loading
from bracketd.pipeline.merge.analysis import analyse
from bracketd.pipeline.methods import PROFILES, WEIGHTS
from bracketd.pipeline.stopwatch import Stopwatch


def through(curve, bits=8):
    signals = [ramp.signal(ramp.scene(), time).clip(0, 1) for time in ramp.TIMES_S]
    return [np.rint(curve(v) * (2**bits - 1)).astype(f"uint{bits}") for v in signals]


def mismatch(frames, **recipe):
    return ramp.mismatch(merge_frames(frames, Recipe(times=ramp.TIMES_S, **recipe))[0].rgb)


def test_radiance_is_in_the_scenes_own_colours_and_units(rig, tmp_path, psnr):
    takes = rig.bracket()
    radiance, report = merge_frames(rig.write(takes, tmp_path))
    truth = rig.truth(takes[2])
    assert np.median(radiance.rgb * radiance.cd_m2_per_unit / truth, axis=(0, 1)) == pytest.approx(
        1, abs=0.01
    )
    assert psnr(radiance.rgb, truth) > 42
    stops = np.log2(np.divide(*np.percentile(truth @ (0.2126, 0.7152, 0.0722), (99.99, 0.1))))
    assert report.dynamic_range_stops == pytest.approx(stops, abs=0.2)
    assert report.dynamic_range_db == pytest.approx(6.02 * stops, abs=1.5)
    assert report.frames[0].clipped_share < 0.001 < 0.3 < report.frames[4].clipped_share


def test_the_default_weights_beat_all_others(rig, tmp_path, psnr):
    takes = rig.bracket()
    paths, truth = rig.write(takes, tmp_path), rig.truth(takes[2])
    scores = {
        name: psnr(merge_frames(paths, Recipe(weights=name))[0].rgb, truth) for name in WEIGHTS
    }
    assert len(set(scores.values())) == len(WEIGHTS)
    assert scores["variance"] > max(scores.values()) - 0.02


def test_noise_is_estimated_from_the_frames(rig, tmp_path):
    noise = analyse(rig.write(rig.bracket(), tmp_path), Recipe(), Stopwatch()).reference.noise
    for level in (0.002, 0.05):
        true = rig.sensor.variance_dn2(level * rig.sensor.range_dn, 100) / rig.sensor.range_dn**2
        assert 0.7 < (noise.shot * level + noise.floor) / true < 2


def test_light_below_the_noise_is_not_biased(tmp_path):
    radiance = ramp.scene() * (np.arange(ramp.WIDTH) > 128)
    rgb = merge_frames(ramp.bracket(tmp_path, ".dng", radiance, noise_dn=8))[0].rgb
    assert abs(rgb[:, :100].mean()) < 0.05 * rgb[:, :100].std()


def test_true_times_are_found_from_the_pixels(rig, tmp_path):
    takes = rig.bracket(time_error_ev=0.25)
    paths = rig.write(takes, tmp_path)
    true_evs = [np.log2(take.time_s / takes[2].time_s) for take in takes]
    assert [f.exposure_ev for f in merge_frames(paths)[1].frames] == pytest.approx(
        true_evs, abs=0.005
    )
    kept = merge_frames(paths, Recipe(refine_exposures=False))[1]
    assert [f.exposure_ev for f in kept.frames] == pytest.approx([-4, -2, 0, 2, 4], abs=1e-3)


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_one_mislabelled_frame_is_corrected_by_name(rig, tmp_path, suffix):
    takes = rig.bracket()
    takes[4] = replace(takes[4], shutter_s=takes[4].shutter_s * 3)
    _, report = merge_frames(rig.write(takes, tmp_path, suffix))
    assert [f.exposure_ev for f in report.frames] == pytest.approx([-4, -2, 0, 2, 4], abs=0.06)
    assert "frame04" in report.warnings[0]


def test_times_that_the_user_insists_on_are_kept_with_a_warning(tmp_path):
    _, report = merge_frames(ramp.bracket(tmp_path, ".dng"), Recipe(times=(1, 4, 64)))
    assert report.frames[2].exposure_ev == pytest.approx(4)
    assert "kept as given" in report.warnings[0]


def test_a_frame_whose_shutter_failed_is_left_out(rig, tmp_path):
    takes = rig.bracket()
    takes[2] = replace(takes[2], true_shutter_s=1e-9)
    _, report = merge_frames(rig.write(takes, tmp_path))
    assert len(report.frames) == 4
    assert "frame02.dng: black in spite of its exposure" in report.warnings[0]


def test_repeats_are_averaged(rig, tmp_path):
    takes = [Take(rig.bracket()[0].shutter_s, number=number) for number in range(4)]
    paths, truth = rig.write(takes, tmp_path), rig.truth(takes[0]) / takes[0].white_cd_m2
    one, four = ((merge_frames(p)[0].rgb - truth)[:, :100].std() for p in (paths[:1], paths))
    assert four / one == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(("response", "tolerance"), [("debevec", 0.02), ("robertson", 0.1)])
def test_an_s_shaped_response_is_recovered(rig, tmp_path, response, tolerance):
    paths = replace(rig, jpeg_contrast=0.8).write(rig.bracket(7, 1.3), tmp_path, ".jpg")
    curves = analyse(paths, Recipe(response=response), Stopwatch()).reference.response
    light = np.linspace(0, 1, 20001)
    ratio = curves[:, 30:236] / np.interp(np.arange(30, 236) / 255, tone_curve(light, 0.8), light)
    assert np.abs(ratio / np.median(ratio) - 1).max() < tolerance


def test_each_channel_gets_its_own_curve():
    frames = through(lambda v: v ** (1 / np.array([1.9, 2.2, 2.5])))
    ratio = ramp.patches(merge_frames(frames, Recipe(times=ramp.TIMES_S))[0].rgb) / ramp.patches(
        ramp.scene()
    )
    assert np.abs(ratio / np.median(ratio, axis=(0, 1)) - 1).max() < 0.04


@pytest.mark.parametrize(
    ("name", "curve"),
    [("linear", lambda v: v), ("gamma", lambda v: v ** (1 / 2.2)), ("srgb", ramp.srgb)],
)
def test_fixed_responses_undo_their_own_curve_and_the_default_finds_each(name, curve):
    frames = through(curve, 16)
    assert mismatch(frames, response=name) < 0.002
    assert mismatch(frames) < 0.03
    assert mismatch(frames, response="srgb" if name == "linear" else "linear", deghost="off") > 0.2


def test_twelve_bits_in_a_sixteen_bit_file():
    assert mismatch([frame >> 4 for frame in through(lambda v: v, 16)], response="linear") < 0.01


def test_the_fog_of_film_is_not_light():
    times = 2.0 ** np.arange(-10, 1, 2)
    frames = [
        np.rint(18 + 237 * ramp.srgb(ramp.signal(ramp.scene(), t / 25))).astype(np.uint8)
        for t in times
    ]
    assert ramp.mismatch(merge_frames(frames, Recipe(times=times))[0].rgb) < 0.05


def test_crushed_blacks_do_not_darken_the_shadows():
    assert mismatch(through(lambda v: ramp.srgb((v - 0.002) / 0.998))) < 0.15


def test_a_frame_with_its_own_tone_curve_is_not_taken_for_a_ghost():
    frames = through(ramp.srgb)
    frames[2] = np.rint(255 * (frames[2] / 255) ** 0.85).astype(np.uint8)
    _, report = merge_frames(frames, Recipe(times=ramp.TIMES_S))
    assert max(frame.ghost_share for frame in report.frames) < 0.01


@pytest.mark.parametrize("number", PROFILES)
def test_a_profile_is_its_weights_and_response(number):
    frames = through(lambda v: v ** (1 / 2.2))
    weights = ("triangular", "plateau", "gaussian")[(number - 1) // 2]
    named = mismatch(frames, weights=weights, response=("gamma", "linear")[number % 2])
    assert mismatch(frames, profile=number) == named


def test_a_patch_sets_the_absolute_scale(tmp_path):
    paths = ramp.bracket(tmp_path, ".dng")
    patch = {"x": 120, "y": 40, "width": 20, "height": 30, "cd_m2": 85}
    radiance, _ = merge_frames(paths, Recipe(patch=patch))
    assert radiance.rgb[40:70, 120:140].mean() * radiance.cd_m2_per_unit == pytest.approx(
        85, rel=0.01
    )
    with pytest.raises(InputError, match="outside the result"):
        merge_frames(paths, Recipe(patch=patch | {"x": 250}))


@settings(max_examples=6)
@given(st.permutations(range(3)), st.floats(1e-3, 1e3))
def test_neither_the_order_of_frames_nor_the_scale_of_times_matters(order, scale):
    frames = through(ramp.srgb)
    expected = merge_frames(frames, Recipe(times=ramp.TIMES_S))[0].rgb
    recipe = Recipe(times=[ramp.TIMES_S[k] * scale for k in order])
    np.testing.assert_allclose(
        merge_frames([frames[k] for k in order], recipe)[0].rgb, expected, rtol=1e-4
    )


def test_a_file_given_twice_counts_once(tmp_path):
    paths = ramp.bracket(tmp_path, ".dng")
    twice, report = merge_frames([*paths, paths[0]])
    assert np.array_equal(twice.rgb, merge_frames(paths)[0].rgb)
    assert "used once" in report.warnings[0]


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_frames_parked_on_disk_give_the_same_result(rig, tmp_path, monkeypatch, suffix):
    paths = rig.write(rig.bracket(7, 1.5, shake_px=3), tmp_path, suffix)
    resident = merge_frames(paths)[0].rgb
    monkeypatch.setattr(loading, "_RESIDENT_SAMPLES", 0)
    shots = loading.load_shots(paths, Recipe())[0]
    assert sum(isinstance(shot.frame.codes.base, mmap.mmap) for shot in shots) == 2
    assert np.array_equal(merge_frames(paths)[0].rgb, resident)


@settings(max_examples=40)
@given(
    st.integers(1, 70),
    st.integers(1, 70),
    st.sampled_from([1, 3]),
    st.lists(st.sampled_from([0, 1, 90, 255, None]), min_size=1, max_size=4),
)
def test_any_frames_at_all_give_a_finite_result(height, width, planes, fills):
    random, shape = np.random.default_rng(0), (height, width, planes)
    frames = [
        random.integers(0, 256, shape, np.uint8) if v is None else np.full(shape, v, np.uint8)
        for v in fills
    ]
    for bracket in (frames, [frame / np.float32(255) for frame in frames]):
        radiance, report = merge_frames(bracket)
        assert radiance.rgb.shape == (height, width, 3)
        assert np.isfinite(radiance.rgb).all()
        assert np.isfinite(report.dynamic_range_stops)
