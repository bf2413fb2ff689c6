"""Whole sequences from the simulated camera, through the calls that batch and daemon make."""

import json
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import cv2
import numpy as np
import OpenEXR
import pytest
from sequence_runs import Run, off_neighbours, unchanged_regions, with_lamp

from bracketd.config.errors import InputError
from bracketd.drivers.sim.motion import Shake
from bracketd.drivers.sim.rig import Rig
from bracketd.drivers.sim.scene import scene_of
from bracketd.pipeline.colour import srgb_to_linear
from bracketd.pipeline.decode.read import read_frame
from bracketd.pipeline.image import Metadata, Radiance
from bracketd.pipeline.io.read import read_radiance
from bracketd.pipeline.recipe import Recipe
from bracketd.pipeline.sequence import steps
from bracketd.pipeline.sequence.adjusting import as_arrays
from bracketd.pipeline.sequence.live import process_again, process_next
from bracketd.pipeline.sequence.log import read_log
from bracketd.pipeline.sequence.plan import plan
from bracketd.pipeline.sequence.stabilise import landmarks_of, tracked
from bracketd.pipeline.sequence.surveying import survey_of
from bracketd.pipeline.tonemap.render import mapper, measure, tone_map
from bracketd.pipeline.tonemap.settings import OPERATORS

FIXTURES = Path(__file__).parent / "fixtures"
QUICK = {"align": "off", "deghost": "off", "tonemap": {"operator": "drago"}}


def texture(width=192, height=128, seed=0):
    """Some seven stops of coloured blotches, in cd/m²."""
    random = np.random.default_rng(seed)
    stops = sum(
        size
        * cv2.resize(random.normal(size=(n * 2 // 3, n, planes)), (width, height)).reshape(
            height, width, -1
        )
        for n, planes, size in ((4, 1, 1.2), (12, 3, 0.25), (width // 4, 1, 0.5))
    )
    return np.float32(200 * 2**stops)


def stored(value):
    return json.loads(json.dumps(value, allow_nan=False))


def names(folder, k, suffixes=("exr", "png")):
    return [folder / f"{k}.{suffix}" for suffix in suffixes]


def in_batch(brackets, recipe, folder):
    shared = stored(steps.anchor(brackets[:1], recipe))
    parks = [folder / f"park{k}.exr" for k in range(len(brackets))]
    surveys = [
        stored(steps.survey(b, recipe, shared, p)) for b, p in zip(brackets, parks, strict=True)
    ]
    return [
        steps.finish(brackets[k], names(folder, k), recipe, shared, stored(adjustment), parks[k])
        for k, adjustment in enumerate(plan(surveys, recipe))
    ]


def live(brackets, recipe, folder):
    reports, state = [], None
    for k, frames in enumerate(brackets):
        report, state = process_next(frames, names(folder, k), recipe, stored(state))
        reports.append(report)
    return reports


def results(folder, count, suffix):
    return [read_radiance(folder / f"{k}.{suffix}").rgb for k in range(count)]


either_way = pytest.mark.parametrize("way", [in_batch, live])


@either_way
@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_flicker_goes_and_the_lamp_stays(tmp_path, way, suffix):
    brackets = Run(texture(), 6, suffix, each_frame=True).shoot(tmp_path)
    reports = way(brackets, Recipe(**QUICK), tmp_path)
    for kind in ("exr", "png"):
        frames = results(tmp_path, 6, kind)
        assert off_neighbours([unchanged_regions(frame) for frame in frames]) < 0.005
        assert frames[3][77, 154, 1] > 1.5 * frames[2][77, 154, 1]
    assert np.ptp([report.sequence.correction_ev for report in reports]) > 0.05


def test_a_ramp_of_twenty_stops_keeps_one_scale_in_half_floats(tmp_path):
    light_ev = 4 - np.arange(6) * 4.0
    run = Run(texture(96, 64), 6, flicker_ev=0, lamp=False, light_ev=light_ev, ramp=True)
    reports = in_batch(run.shoot(tmp_path), Recipe(**QUICK), tmp_path)
    assert (reports[-1].sequence.iso, reports[-1].sequence.f_number) == (6400, 2)
    middle = np.s_[22:42, 38:58]
    for k, ev in enumerate(light_ev):
        radiance = read_radiance(tmp_path / f"{k}.exr")
        assert radiance.cd_m2_per_unit == 100
        assert 100 * radiance.rgb[middle].mean() / 2**ev == pytest.approx(
            run.rgb[middle].mean(), rel=0.1
        )
        assert OpenEXR.File(str(tmp_path / f"{k}.exr")).channels()["RGB"].pixels.dtype == np.float16
    day, *_, night = (np.median(picture) for picture in results(tmp_path, 6, "png"))
    assert 0.1 < night / day < 0.7


@either_way
def test_an_automatic_white_balance_and_a_manual_lens_do_not_show(tmp_path, way):
    run = Run(texture(96, 64), 3, lamp=False, rig={"manual_lens": True})
    brackets = [[read_frame(path) for path in paths] for paths in run.shoot(tmp_path)]
    colour = brackets[0][0].colour
    warmer = replace(colour, white_balance=colour.white_balance * [1.4, 1, 0.8])
    brackets[2] = [replace(frame, colour=warmer) for frame in brackets[2]]
    way(brackets, Recipe(**QUICK), tmp_path)
    first, _, last = (frame.mean(axis=(0, 1)) for frame in results(tmp_path, 3, "exr"))
    np.testing.assert_allclose(last / last[1], first / first[1], rtol=0.005)
    assert read_radiance(tmp_path / "0.exr").cd_m2_per_unit is None


@either_way
def test_the_vignetting_of_a_new_aperture_comes_in_gradually(tmp_path, way):
    rig = Rig(scene_of(texture()))
    brackets = [
        rig.write([replace(t, number=k) for t in rig.bracket(2, 3, f_number=f)], tmp_path / str(k))
        for k, f in enumerate((2.8, 2.8, 2, 2))
    ]
    way(brackets, Recipe(**QUICK), tmp_path)
    assert off_neighbours([frame[:16, :16].mean() for frame in results(tmp_path, 4, "exr")]) < 0.005


def test_a_fusion_is_steadied_too(tmp_path):
    in_batch(Run(texture(96, 64), 4).shoot(tmp_path), Recipe(**QUICK, fusion={}), tmp_path)
    assert off_neighbours([unchanged_regions(f) for f in results(tmp_path, 4, "png")]) < 0.005


@either_way
def test_a_creeping_tripod_is_undone(tmp_path, way):
    shakes = [Shake(0.15 * k, 0.9 * k, -0.5 * k) for k in range(4)]
    brackets = Run(texture(240, 160), 4, shakes=shakes, evs=(0, 4)).shoot(tmp_path)
    way(brackets, Recipe(**QUICK, sequence={"stabilise": True}), tmp_path)
    first, *_, last = (np.log(f[..., 1]) for f in results(tmp_path, 4, "exr"))
    for part in (np.s_[:64, :64], np.s_[-64:, :64], np.s_[:48, -64:]):
        warp = np.eye(2, 3, dtype=np.float32)
        _, warp = cv2.findTransformECC(first[part], last[part], warp, cv2.MOTION_TRANSLATION)
        assert np.hypot(*warp[:, 2]) < 0.15


def test_clouds_that_fill_most_of_the_picture_are_not_the_tripod():
    ground, clouds, track = texture(360, 240)[..., 1], texture(400, 240, seed=1)[..., 1], None
    for k in range(12):
        view = np.vstack([clouds[:160, 2 * k : 2 * k + 360], ground[160:]])
        track = tracked(track, landmarks_of(view))
    assert np.abs(np.subtract(track.motion, (1, 0, 0, 0, 1, 0))).max() * 180 < 0.2


@pytest.mark.parametrize("operator", OPERATORS)
def test_every_operator_takes_a_lamp_calmly(operator):
    recipe = Recipe(tonemap={"operator": operator})
    # A strip keeps the survey, whose longer side is fixed, small.
    dark, lit = (
        Radiance(np.float32(rgb), cd_m2_per_unit=1)
        for rgb in (texture(384, 48), with_lamp(texture(384, 48)))
    )
    before, after = (survey_of(radiance, recipe).plain() for radiance in (dark, lit))
    adjustments = list(plan([before] * 20 + [after] * 20, recipe))[18:22]
    pictures = [
        tone_map(radiance, recipe.tonemap, np.uint16, as_arrays(adjustment["statistics"]))
        for radiance, adjustment in zip((dark, dark, lit, lit), adjustments, strict=True)
    ]
    assert off_neighbours([unchanged_regions(srgb_to_linear(p / 65535)) for p in pictures]) < 0.005

    brighter = measure(Radiance(dark.rgb * 8, cd_m2_per_unit=1), recipe.tonemap)
    for name, value in before["statistics"].items():
        rise = 3 if name in mapper(recipe.tonemap).levels else 0
        np.testing.assert_allclose(brighter[name], np.add(value, rise), atol=0.05, err_msg=name)


def test_a_live_bracket_may_be_repeated_or_redone_and_the_operator_changed(tmp_path):
    brackets, recipe = Run(texture(96, 64), 3).shoot(tmp_path), Recipe(**QUICK)
    _, state = process_next(brackets[0], names(tmp_path, 0), recipe, None)
    report, state = process_next(brackets[1], names(tmp_path, 1), recipe, state)
    assert process_next(brackets[1], names(tmp_path, 1), recipe, stored(state))[1] == state
    other = Recipe(**QUICK | {"tonemap": {"operator": "durand"}})
    _, state = process_next(brackets[2], names(tmp_path, 2), other, state)
    process_again(brackets[1], names(tmp_path, 3), other, state, report.to_json()["sequence"])
    np.testing.assert_array_equal(*results(tmp_path, 4, "exr")[1::2])
    assert len(json.dumps(state)) < 50_000


def test_parked_radiance_gives_what_a_second_merge_does(tmp_path):
    (frames,), recipe = Run(texture(96, 64), 1).shoot(tmp_path), Recipe(**QUICK)
    shared, park = steps.anchor([[tmp_path / "missing.dng"], frames], recipe), tmp_path / "park.exr"
    survey = steps.retone(steps.survey(frames, Recipe(align="off"), shared, park), recipe, park)
    (adjustment,) = plan([survey], recipe)
    steps.finish([], names(tmp_path, 0), recipe, shared, adjustment, park)
    park.write_bytes(b"damaged")
    steps.finish(frames, names(tmp_path, 1, ("png", "dng")), recipe, shared, adjustment, park)
    np.testing.assert_allclose(*results(tmp_path, 2, "png"), atol=0.01)
    exr, dng = (read_radiance(tmp_path / name).rgb.mean() for name in ("0.exr", "1.dng"))
    assert dng == pytest.approx(exr, rel=0.01)


def test_stored_values_of_version_1_open_and_newer_ones_are_refused(tmp_path):
    old = json.loads((FIXTURES / "version-1.json").read_text())
    (frames,), recipe = Run(texture(96, 64), 1).shoot(tmp_path), Recipe(**QUICK)
    assert len(list(plan([old["survey"]], recipe))) == 1
    steps.finish(frames, names(tmp_path, 0), recipe, old["anchor"], old["adjustment"])
    process_next(frames, names(tmp_path, 0), recipe, old["state"])
    assert read_log(FIXTURES)["first"].iso == 100
    for change, complaint in (({"version": 2}, "version 2"), ({"watch": []}, "damaged")):
        with pytest.raises(InputError, match=complaint):
            process_next(frames, names(tmp_path, 0), recipe, old["state"] | change)
    (tmp_path / "sequence.jsonl").write_text('{"version": 2}\n')
    with pytest.raises(InputError, match="version 2"):
        read_log(tmp_path)


def test_nothing_is_smoothed_across_a_night_without_shooting_or_a_black_frame():
    recipe, dusk = Recipe(**QUICK), datetime(2025, 6, 21, 21)
    scene = texture(96, 16)
    views = [(scene, 0), (scene, 1), (scene, 2), (scene / 1.1, 600), (0 * scene, 601), (scene, 602)]
    surveys = [
        survey_of(Radiance(rgb, metadata=Metadata(taken_at=dusk + timedelta(minutes=at))), recipe)
        for rgb, at in views
    ]
    planned = list(plan([survey.plain() for survey in surveys], recipe))
    assert [adjustment["frame"]["correction_ev"] for adjustment in planned] == [0] * 6
    first, last = (planned[k]["statistics"]["average"] for k in (0, 5))
    assert last == pytest.approx(first, abs=1e-3)
