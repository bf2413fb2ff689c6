import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import ramp_bracket as ramp
from PIL import Image

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.scene import scene_of
from bracketd.drivers.sim.sensor import Sensor
from bracketd.pipeline import InputError, Recipe, merge_frames
from bracketd.pipeline.calibration import files
from bracketd.pipeline.calibration.noise import calibrate_noise
from bracketd.pipeline.calibration.response import calibrate_response

STORED = Path(__file__).parent / "version1"


def twice(takes):
    return [replace(take, number=take.number + 100 * k) for take in takes for k in range(2)]


def capped(take):
    return replace(take, light=0.0, number=take.number + 50)


@pytest.mark.parametrize("iso", [100, 1600])
@pytest.mark.parametrize("plan", ["repeats", "plain bracket", "flats and darks"])
def test_gain_read_noise_black_and_clipping_are_measured(rig, tmp_path, iso, plan):
    rig = replace(rig, sensor=Sensor(clip_dn=14500))
    if plan == "flats and darks":
        rig = replace(rig, scene=scene_of(np.full((320, 480), 100.0)))
    takes = [
        replace(t, iso=iso, shutter_s=t.shutter_s * 25 / iso, true_shutter_s=None)
        for t in rig.bracket(4)
    ]
    if plan == "flats and darks":
        takes = [capped(takes[0]), replace(takes[0], shutter_s=takes[0].shutter_s / 16), *takes]
    (model,) = calibrate_noise(
        rig.write(takes if plan == "plain bracket" else twice(takes), tmp_path)
    ).sensors
    assert model.gain_dn_per_electron == pytest.approx(iso / 100 / 3, rel=0.05)
    assert model.read_noise_dn == pytest.approx(rig.sensor.variance_dn2(0, iso) ** 0.5, rel=0.1)
    assert model.black_dn == pytest.approx([512] * 3, abs=0.5)
    assert (model.clip_dn, model.iso, model.hot_pixels) == (14500, iso, ())


def test_a_stored_model_repairs_hot_pixels_in_later_merges(bracketd, rig, tmp_path, psnr):
    hot = replace(rig, sensor=Sensor(hot_pixels=40))
    takes = hot.bracket()
    paths, truth = hot.write(takes, tmp_path), hot.truth(takes[2])
    before = psnr(merge_frames(paths)[0].rgb, truth)
    frames = hot.write(twice([*takes, capped(takes[-1])]), tmp_path / "calibration")
    assert (
        "40 hot pixels" in bracketd("calibrate", "noise", *frames, "-o", tmp_path / "n.json").stdout
    )
    clean = psnr(merge_frames(rig.write(takes, tmp_path / "clean"))[0].rgb, truth)
    assert before + 1 < clean < psnr(merge_frames(paths)[0].rgb, truth) + 0.3
    assert psnr(merge_frames(paths, Recipe(use_calibration=False))[0].rgb, truth) == before


def test_a_wrongly_tagged_black_level_is_measured_and_corrected(tmp_path):
    smooth = np.kron(ramp.scene()[::16, ::16], np.ones((16, 16)))
    paths = []
    for time in (1 / 1600, *ramp.TIMES_S):
        light = (
            np.random.default_rng(round(1 / time)).poisson(ramp.signal(smooth, time) * 4e4) / 4e4
        )
        offset = 20 / (16383 - 512) / ramp.NEUTRAL
        paths.append(ramp.write_dng(tmp_path / f"{time}.dng", light + offset, time, noise_dn=2))
    models = calibrate_noise(paths)
    assert models.sensors[0].black_dn == pytest.approx([532] * 3, abs=0.5)
    (tmp_path / "n.json").write_bytes(files.encoded(models))
    corrected = merge_frames(paths, Recipe(noise_file=tmp_path / "n.json"))[0].rgb
    assert (
        ramp.mismatch(corrected, smooth) < 0.04 < ramp.mismatch(merge_frames(paths)[0].rgb, smooth)
    )


def test_frames_that_cannot_give_a_noise_model_are_refused(rig, tmp_path):
    takes = rig.bracket(3)
    for paths, cause in (
        (rig.write(takes, tmp_path / "a", ".jpg"), "not a RAW file"),
        (rig.write(takes[:1], tmp_path / "b"), "only frame at its ISO"),
        (rig.write(twice([capped(takes[0])]), tmp_path / "c"), "do not span enough levels"),
        (rig.write(rig.bracket(3, shake_px=5), tmp_path / "d"), "differ by more than noise"),
    ):
        with pytest.raises(InputError, match=cause):
            calibrate_noise(paths)


def test_a_saved_response_linearises_a_single_frame(bracketd, rig, tmp_path, psnr):
    takes = rig.bracket()
    paths = rig.write(takes, tmp_path, ".jpg")
    bracketd("calibrate", "response", *paths, "-o", tmp_path / "curve.json")
    assert np.asarray(Image.open(tmp_path / "curve.png")).std() > 10
    truth, middle = rig.truth(takes[1]), np.s_[24:-24, 150:300]
    assumed, saved = (
        merge_frames(paths[1:2], Recipe(response_file=file))[0].rgb
        for file in (None, tmp_path / "curve.json")
    )
    assert psnr(saved, truth, middle) > psnr(assumed, truth, middle) + 6


def test_calibrating_with_the_camera(bracketd, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text('[simulator]\nwidth = 300\nformat = "raw+jpeg"\n')
    options = ("--camera", "sim", "--config", config, "--data-dir", tmp_path / "data")
    bracketd("calibrate", "noise", "-o", tmp_path / "n.json", *options)
    (model,) = files.load(tmp_path / "n.json", files.NoiseFile).sensors
    assert model.gain_dn_per_electron == pytest.approx(1 / 3, rel=0.1)
    bracketd("calibrate", "response", "-o", tmp_path / "r.json", *options)
    assert len(files.load(tmp_path / "r.json", files.ResponseFile).curves) == 3


def test_the_response_of_a_real_camera_is_near_its_published_one(shared_data):
    folder = shared_data / "brackets/canon-5d2-fisheye-office"
    response, _ = calibrate_response(sorted(folder.glob("*.JPG"))[2:7], Recipe(align="off"))
    levels = np.arange(50, 231)
    for curve, published in zip(
        response.curves, np.loadtxt(folder / "Response_function.rsp"), strict=True
    ):
        stops = np.log2(np.array(curve)[levels] / np.polyval(published[1:], levels / 255))
        # The published curves are quartics, which ripple by about this much around a real one.
        assert np.std(stops) < 0.15


def test_files_of_version_1_open(tmp_path):
    squares = [
        np.rint(255 * ramp.signal(ramp.scene(), t).clip(0, 1) ** 0.5).astype(np.uint8)
        for t in ramp.TIMES_S
    ]
    recipe = Recipe(times=ramp.TIMES_S, response_file=STORED / "response.json")
    assert ramp.mismatch(merge_frames(squares, recipe)[0].rgb) < 0.03
    _, report = merge_frames(
        ramp.bracket(tmp_path, ".dng"), Recipe(noise_file=STORED / "noise.json")
    )
    assert report.frames[0].clip_level == pytest.approx((16000 - 512) / (16383 - 512))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "version 2 is newer"),
        ({"format": "x"}, "not a whole bracketd-noise"),
        ({"sensors": [{}]}, "sensors.0.make"),
    ],
)
def test_other_files_are_refused_by_name(tmp_path, change, cause):
    path = tmp_path / "n.json"
    path.write_text(json.dumps(json.loads((STORED / "noise.json").read_text()) | change))
    with pytest.raises(InputError, match=f"n.json: .*{cause}"):
        files.load(path, files.NoiseFile)


def test_a_model_of_another_camera_is_refused(rig, tmp_path):
    with pytest.raises(InputError, match="no model for the camera"):
        merge_frames(rig.write(rig.bracket(1), tmp_path), Recipe(noise_file=STORED / "noise.json"))


@pytest.mark.parametrize("suffix", [".dng", ".tif"])
def test_dark_frames_take_out_a_glow_that_grows_with_time(tmp_path, suffix):
    glow = np.linspace(0, 0.01, ramp.HEIGHT)[:, None] * np.ones(ramp.WIDTH)
    paths = ramp.bracket(tmp_path, suffix, ramp.scene() + glow)
    dark = ramp.WRITERS[suffix](tmp_path / f"dark{suffix}", ramp.signal(glow, 1 / 25), 1 / 25)
    assert ramp.mismatch(merge_frames(paths)[0].rgb) > 0.3
    assert ramp.mismatch(merge_frames(paths, Recipe(darks=[dark]))[0].rgb) < 0.02


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_a_flat_frame_takes_out_vignetting(rig, tmp_path, psnr, suffix):
    takes, lens = rig.bracket(f_number=2.8), Lens(softness_px=0.8, vignetting_ev=2)
    paths = replace(rig, lens=lens).write(takes, tmp_path, suffix)
    wall = replace(rig, lens=lens, scene=scene_of(np.full((320, 480), 0.4 * takes[0].white_cd_m2)))
    flats, truth = wall.write(takes[:1], tmp_path / "flat", suffix), rig.truth(takes[2])
    flattened = psnr(merge_frames(paths, Recipe(flats=flats))[0].rgb, truth)
    assert flattened > psnr(merge_frames(paths)[0].rgb, truth) + 6
    with pytest.raises(InputError, match="flat frame is clipped"):
        merge_frames(paths, Recipe(flats=wall.write(takes[3:4], tmp_path / "flat", suffix)))
