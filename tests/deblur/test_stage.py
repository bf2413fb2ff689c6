import json
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from blurred_scenes import PROFILE, blurred, coded, discs, error_stops, merged, saved, shot
from daemon_rigs import shoot

from bracketd.capture.clock import SharedClock
from bracketd.capture.daemon import Daemon
from bracketd.capture.settings import Settings
from bracketd.config.errors import InputError
from bracketd.config.validation import validate
from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.motion import Shake
from bracketd.drivers.sim.rig import Rig
from bracketd.drivers.sim.scene import scene_of
from bracketd.pipeline import Recipe, process_files, read_image, write_image
from bracketd.pipeline.colour import linear_to_srgb
from bracketd.pipeline.optics.kernels import distance_m
from bracketd.pipeline.optics.profile import save_profile

PSF, TRUTH = coded(11), discs()


@pytest.fixture
def lens(tmp_path):
    return save_profile(PROFILE, tmp_path / "lens.json")


@pytest.fixture
def psf(tmp_path):
    return saved(PSF, tmp_path / "psf.tif")


def is_sharp(result, image, truth=TRUTH, share=0.5):
    return error_stops(result.radiance.rgb, truth) < share * error_stops(image, truth)


@pytest.mark.parametrize("order", ["merge-first", "deblur-first"])
@pytest.mark.parametrize(("suffix", "share"), [(".dng", 0.5), (".jpg", 0.8)])
def test_both_orders_sharpen_a_bracket(tmp_path, psf, order, suffix, share):
    image = blurred(TRUTH, PSF)
    result = merged(shot(image, tmp_path, suffix=suffix), psf=psf, order=order, iterations=20)
    assert is_sharp(result, image, share=share)
    assert result.report.deblur.order == order


@pytest.mark.parametrize("order", ["merge-first", "deblur-first"])
def test_a_hand_held_bracket_is_sharp_to_its_edges(tmp_path, psf, order):
    truth = discs(160, 192, stops=3)
    rig = Rig(scene_of(blurred(truth, PSF)), Lens(softness_px=0, vignetting_ev=0))
    takes = rig.bracket(3, 1, shake_px=6)
    takes[1] = replace(takes[1], shake=Shake())
    result = merged(rig.write(takes, tmp_path), psf=psf, order=order, iterations=16)
    assert result.report.frames[0].motion != "none"
    assert is_sharp(result, blurred(truth, PSF), truth)


def test_a_clipped_window_stays_neutral_and_bright(tmp_path, psf):
    truth = TRUTH.copy()
    truth[20:70, 30:90] = 8
    rig = Rig(scene_of(blurred(truth, PSF)), Lens(softness_px=0, vignetting_ev=0))
    frames = rig.write(rig.bracket(3, hold_percentile=55), tmp_path)
    before, after = (
        merged(frames, **settings).radiance.rgb[35:55, 45:75].mean(axis=(0, 1))
        for settings in ({}, {"psf": psf})
    )
    assert after.max() < 1.1 * after.min()
    assert after.min() > 0.97 * before.min()


def test_each_frame_may_have_its_own_psf(tmp_path, psf):
    frames, wrong = shot(blurred(TRUTH, PSF), tmp_path), saved(coded(7), tmp_path / "wrong.tif")
    good, bad = (
        merged(frames, frame_psfs=[first, psf, psf], order="deblur-first", iterations=10)
        for first in (psf, wrong)
    )
    assert error_stops(good.radiance.rgb, TRUTH) < error_stops(bad.radiance.rgb, TRUTH)
    with pytest.raises(InputError, match="2 PSFs for 3 frames"):
        merged(frames, frame_psfs=[psf, psf], order="deblur-first")


def test_a_lens_turns_with_the_camera_and_a_psf_file_does_not(tmp_path, lens):
    seen = np.rot90(PSF, -1)
    image = blurred(TRUTH, seen)
    frames = shot(image, tmp_path, orientation=6)
    assert is_sharp(merged(frames, lens=lens, distance_m=float(distance_m(PROFILE, 11))), image)
    assert is_sharp(merged(frames, psf=saved(seen, tmp_path / "seen.tif")), image)


@pytest.mark.parametrize("width_px", [-14, 9])
def test_the_distance_is_found_on_either_side_of_the_focus(tmp_path, lens, width_px):
    image = blurred(TRUTH, coded(width_px))
    result = merged(shot(image, tmp_path), lens=lens, iterations=20)
    assert result.report.deblur.blur_px == pytest.approx(width_px, rel=0.03)
    assert result.report.deblur.estimated
    assert is_sharp(result, image)


def test_a_sharp_picture_is_left_alone_with_a_warning(lens):
    result = merged([TRUTH], lens=lens)
    np.testing.assert_allclose(result.radiance.rgb, TRUTH, rtol=1e-5)
    assert "give the distance" in result.report.warnings[0]


def test_regions_get_their_own_distance_and_a_depth_map(tmp_path, lens):
    truth = discs(128, 384)
    image = np.hstack([blurred(truth, coded(13))[:, :192], blurred(truth, coded(-8))[:, 192:]])
    recipe = Recipe(deblur={"lens": lens, "per_region": True, "iterations": 20})
    report = process_files(shot(image, tmp_path), [tmp_path / "out.exr"], recipe)
    assert report.deblur.depth_map == str(tmp_path / "out-depth.exr")
    depth, sharp = (read_image(tmp_path / name).rgb for name in ("out-depth.exr", "out.exr"))
    for part, width_px in ((np.s_[:, :150], 13), (np.s_[:, 234:], -8)):
        np.testing.assert_allclose(depth[part], distance_m(PROFILE, width_px), rtol=0.08)
        assert error_stops(sharp[part], truth[part]) < 0.5 * error_stops(image[part], truth[part])


def test_a_preset_that_names_a_lens_has_the_daemon_deblur(tmp_path):
    image = blurred(TRUTH, PSF)
    write_image(tmp_path / "scene.exr", image)
    save_profile(PROFILE, "bench")
    coded_lens = {"lens": "bench", "f_number": 2.8, "per_region": True, "iterations": 20}
    settings = Settings.model_validate(
        {
            "data_dir": tmp_path / "data",
            "camera": {"port": "sim"},
            "simulator": {"scene": tmp_path / "scene.exr", "width": 128, "height": 96},
            "bracket": {"formats": ["exr"]},
            "presets": {"coded": {"recipe": {"deblur": coded_lens}}},
        }
    )
    with Daemon(settings, SharedClock(tmp_path / "clock"), warm=False) as daemon:
        plain, sharp = shoot(daemon), shoot(daemon, preset="coded")
    assert sharp.report["deblur"]["blur_px"] == pytest.approx(11, rel=0.05)
    assert sharp.report["deblur"]["depth_map"] == Path(sharp.outputs[1].path).name
    before, after = (error_stops(read_image(b.outputs[0].path).rgb, TRUTH) for b in (plain, sharp))
    assert after < 0.7 * before


@pytest.mark.parametrize(
    ("deblur", "message"),
    [
        ({"psf": "a.png", "lens": "b"}, "not both"),
        ({"psf": "a.png", "distance_m": 2}, "go with a lens"),
        ({"lens": "b", "distance_m": 2, "per_region": True}, "not both"),
        ({"lens": "b", "ratio": 0.1}, "goes with the method wiener"),
        ({"lens": "b", "method": "weiner"}, "did you mean 'wiener'"),
        ({"frame_psfs": ["a", "b"]}, "deblur-first"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(deblur, message):
    with pytest.raises(InputError, match=message):
        validate(Recipe, {"deblur": deblur})


def test_files_are_told_from_names_and_settings_survive_being_stored():
    named = Recipe(deblur={"lens": "coded-50mm", "method": "wiener", "prior": "HDR"})
    filed = Recipe(deblur={"lens": "/a/b", "method": "wiener", "prior": "p.json"})
    assert (named.paths(), filed.paths()) == ([], [Path("/a/b"), Path("p.json")])
    for recipe in (named, filed):
        assert Recipe.model_validate(recipe.model_dump(mode="json")).deblur == recipe.deblur


def test_the_command_keeps_a_pictures_tones(tmp_path, bracketd, psf):
    image, truth = (np.rint(255 * linear_to_srgb(x)) for x in (blurred(TRUTH, PSF), TRUTH))
    cv2.imwrite(str(tmp_path / "in.png"), image.astype(np.uint8))
    result = bracketd("deblur", "in.png", "-o", "out.png", "--psf", psf, "--json", cwd=tmp_path)
    assert json.loads(result.stdout)["deblur"]["method"] == "sparse"
    sharp = cv2.imread(str(tmp_path / "out.png"))
    assert abs(sharp - truth).mean() < 0.5 * abs(image - truth).mean()


def test_merge_deblurs_by_a_lens_and_a_distance(tmp_path, bracketd, lens):
    image = blurred(TRUTH, PSF)
    distance = f"{100 * distance_m(PROFILE, 11):.0f}cm"
    outputs = ("-o", tmp_path / "out.dng", "--depth-map", tmp_path / "z.tif")
    bracketd("merge", *shot(image, tmp_path), "--lens", lens, "--distance", distance, *outputs)
    sharp, depth = (read_image(tmp_path / name).rgb for name in ("out.dng", "z.tif"))
    assert error_stops(sharp, TRUTH) < 0.5 * error_stops(image, TRUTH)
    np.testing.assert_allclose(depth, distance_m(PROFILE, 11), atol=0.01)


def test_a_refused_psf_leaves_no_output(tmp_path, bracketd):
    write_image(tmp_path / "in.exr", TRUTH)
    saved(np.ones((101, 101)), tmp_path / "wide.tif")
    result = bracketd(
        "deblur", "in.exr", "-o", "o.exr", "--psf", "wide.tif", status=2, cwd=tmp_path
    )
    assert "wide.tif" in result.stderr
    assert not (tmp_path / "o.exr").exists()
