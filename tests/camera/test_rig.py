"""The simulator's physics, seen through other people's readers."""

import io
import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import rawpy
from PIL import Image, ImageOps

from bracketd.drivers.sim.files import tone_curve
from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.motion import Ball, Shake
from bracketd.drivers.sim.rig import Rig, Take
from bracketd.drivers.sim.scene import scene_of
from bracketd.drivers.sim.sensor import Sensor
from bracketd.drivers.sim.stilllife.scene import still_life

IDEAL = Lens(softness_px=0, vignetting_ev=0)
TAKE = Take(1 / 64)
PATCHES = np.array([[[0.5, 0.1, 0.05], [0.1, 0.4, 0.1]], [[0.05, 0.1, 0.6], [0.3, 0.3, 0.3]]])
QUADRANTS = scene_of(np.kron(PATCHES, np.ones((24, 32, 1))) * TAKE.white_cd_m2)
MIDDLES = np.s_[12::24, 16::32]


def flat(level, side=200):
    return scene_of(np.full((side, side), level * TAKE.white_cd_m2))


def point(depth_m=None):
    light = np.zeros((101, 601))
    light[50, 300] = 1e4
    return scene_of(light, depth_m and np.full(light.shape, depth_m))


def moments(image):
    """The sum, centre (x, y) and standard deviation of the light."""
    light = image[..., 1].astype(float)
    y, x = np.indices(light.shape)
    centre = np.array([np.average(x, weights=light), np.average(y, weights=light)])
    return light.sum(), centre, np.average((x - centre[0]) ** 2, weights=light) ** 0.5


@pytest.mark.parametrize("orientation", range(1, 9))
def test_libraw_and_pillow_see_the_scenes_colours_upright(orientation):
    sensor = Sensor(noise=False, pattern=("RGGB", "BGGR", "GRBG", "GBRG")[orientation % 4])
    rig = Rig(QUADRANTS, IDEAL, sensor, orientation=orientation, compress_dng=orientation > 4)
    with rawpy.imread(io.BytesIO(rig.dng(TAKE))) as raw:
        assert np.array_equal(raw.raw_image, rig.codes(TAKE))
        linear = raw.postprocess(
            use_camera_wb=True, no_auto_bright=True, gamma=(1, 1), output_bps=16
        )
    assert linear[MIDDLES] / 65535 == pytest.approx(PATCHES, abs=0.002)
    picture = np.array(ImageOps.exif_transpose(Image.open(io.BytesIO(rig.jpeg(TAKE)))))
    assert picture[MIDDLES] == pytest.approx(255 * tone_curve(PATCHES, 0.5), abs=4)


def test_exiftool_reads_the_labels_and_finds_the_dng_valid(tmp_path):
    if not shutil.which("exiftool"):
        pytest.skip("needs Debian's libimage-exiftool-perl")
    rig, take = Rig(QUADRANTS), Take(1 / 60, 400, 5.6, true_shutter_s=1 / 64)
    paths = rig.write([take], tmp_path) + rig.write([take], tmp_path, ".jpg")
    command = ["exiftool", "-json", "-validate", "-ExposureTime", "-ISO", "-FNumber", *paths]
    dng, jpeg = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert dng["Validate"] == "OK"
    for tags in (dng, jpeg):
        assert (tags["ExposureTime"], tags["ISO"], tags["FNumber"]) == ("1/60", 400, 5.6)


@pytest.mark.parametrize("iso", [100, 1600])
@pytest.mark.parametrize("level", [0, 3e-4, 0.03])
def test_noise_is_photons_plus_reading(level, iso):
    greens = Rig(flat(level), IDEAL).codes(replace(TAKE, iso=iso))[::2, 1::2] - 512.0
    mean_dn, dn_per_e = level * 15871 * iso / 100, iso / 300
    variance = mean_dn * dn_per_e + (2.5 * dn_per_e) ** 2 + 1.2**2 + 1 / 12
    assert greens.mean() == pytest.approx(mean_dn, abs=0.04 * variance**0.5)
    assert greens.var() == pytest.approx(variance, rel=0.06)


def test_the_sensor_can_clip_below_its_tag_and_leak():
    assert np.all(Rig(flat(1e6, 32), IDEAL, Sensor(clip_dn=13000)).codes(TAKE) == 13000)
    rig = Rig(flat(0), IDEAL, Sensor(hot_pixels=7))
    first, second = (np.flatnonzero(rig.codes(Take(0.1, number=n)) > 600) for n in (0, 1))
    assert len(first) == 7
    assert np.array_equal(first, second)


def test_equal_seeds_give_equal_files_and_nothing_else_does():
    files = [
        Rig(QUADRANTS, seed=seed).dng(replace(TAKE, number=number))
        for seed, number in ((1, 0), (1, 0), (2, 0), (1, 1))
    ]
    assert files[0] == files[1]
    assert len(set(files)) == 3


def test_blur_follows_the_thin_lens_and_keeps_the_light():
    lens = Lens(focal_length_mm=50, focus_m=1, softness_px=0, vignetting_ev=0, blades=0)
    for f_number, depth_m in ((2, 4), (4, 4), (2, 0.5)):
        total, centre, sigma = moments(Rig(point(depth_m), lens).truth(Take(1, f_number=f_number)))
        diameter_px = 50**2 / (f_number * 950) * abs(1 - 1 / depth_m) * 601 / 36
        assert (total, *centre) == pytest.approx((1e4, 300, 50), rel=2e-3)
        assert sigma == pytest.approx(diameter_px / 4, rel=0.02)


def test_a_mask_shapes_the_blur_and_flips_across_the_focus():
    top_left = np.array([[1, 0], [0, 0]], np.float32)
    lens = replace(IDEAL, focal_length_mm=50, focus_m=1, mask=top_left)
    (total, far, _), (_, near, _) = (
        moments(Rig(point(depth_m), lens).truth(Take(1, f_number=2))) for depth_m in (4, 0.5)
    )
    assert total == pytest.approx(2500, rel=2e-3)
    assert np.all(far < (297, 47))
    assert np.all(near > (303, 53))


def test_a_sharp_foreground_hides_the_blur_behind_it_and_leaves_no_fringe():
    near = np.arange(400) < 200
    scene = scene_of(
        np.tile(np.where(near, 1, 1000), (40, 1)), np.tile(np.where(near, 1, 9), (40, 1))
    )
    image = Rig(scene, replace(IDEAL, focus_m=1)).truth(Take(1, f_number=1.4))
    assert image == pytest.approx(scene.rgb_cd_m2, rel=1e-3)


def test_vignetting_costs_the_corners_its_stops_and_less_when_stopped_down():
    rig = Rig(flat(1, 101), Lens(vignetting_ev=1.5))
    wide, narrow = (rig.truth(Take(1, f_number=n))[..., 1] for n in (2, 16))
    assert wide[0, 0] / wide[50, 50] == pytest.approx(2**-1.5, rel=1e-3)
    assert narrow[0, 0] > 1.9 * wide[0, 0]


def test_shake_moves_a_point_exactly_and_neither_blurs_nor_rings():
    light = np.zeros((101, 101))
    light[50, 80] = 1e4
    rig = Rig(scene_of(light), replace(IDEAL, softness_px=0.8))
    image = rig.truth(Take(1, shake=Shake(2, -3.3, 0.45)))
    total, centre, sigma = moments(image)
    angle = np.radians(2)
    assert centre == pytest.approx(
        (46.7 + 30 * np.cos(angle), 50.45 - 30 * np.sin(angle)), abs=0.01
    )
    assert (total, sigma) == pytest.approx((1e4, moments(rig.truth(Take(1)))[2]), rel=2e-3)
    assert image.min() >= 0


def test_the_mask_covers_all_that_the_ball_changes():
    rig = Rig(flat(0.2), IDEAL)
    take = Take(1, ball=Ball(0.3))
    changed = (rig.truth(take) != rig.truth(Take(1))).any(axis=2)
    assert np.array_equal(changed, rig.ball_mask([take], take))
    assert changed.sum() == pytest.approx(np.pi * 20**2, rel=0.06)


def test_a_bracket_starts_where_the_highlights_just_fit():
    rig = Rig(QUADRANTS, IDEAL)
    takes = rig.bracket(3, 2)
    assert rig.truth(takes[0]).max() == pytest.approx(takes[0].white_cd_m2)
    assert takes[2].shutter_s / takes[0].shutter_s == pytest.approx(16)


def test_the_still_life_has_sixteen_stops_and_three_depths_and_is_cached(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    scene = still_life(240, 160)
    low, high = np.percentile(scene.rgb_cd_m2 @ [0.2126, 0.7152, 0.0722], [0.1, 99.9])
    assert np.log2(high / low) >= 16
    shares = np.histogram(scene.depth_m, [0, 1.45, 2, np.inf])[0] / scene.depth_m.size
    assert np.all(shares > 0.1)
    (cached,) = tmp_path.glob("bracketd/still-life-240x160-*.npy")
    cached.write_bytes(cached.read_bytes()[:1000])
    for _ in ("traced again", "read back"):
        assert np.array_equal(still_life(240, 160).rgb_cd_m2, scene.rgb_cd_m2)


@pytest.mark.parametrize(("width", "height"), [(33, 47), (301, 32)])
def test_the_still_life_comes_in_any_shape(width, height):
    scene = still_life(width, height)
    assert scene.rgb_cd_m2.shape == (height, width, 3)
    assert np.all((scene.rgb_cd_m2 >= 0) & (scene.rgb_cd_m2 < 1e6))
