from dataclasses import replace

import cv2
import numpy as np
import pytest
import ramp_bracket as ramp
from scipy import ndimage

from bracketd.drivers.sim.motion import Shake
from bracketd.pipeline import Recipe, merge_frames
from bracketd.pipeline.align import geometry, resample
from bracketd.pipeline.merge.analysis import analyse
from bracketd.pipeline.stopwatch import Stopwatch
from bracketd.pipeline.tiles import grown, whole

MOTIONS = {
    "translation": [[1, 0, 3.3], [0, 1, -5.6], [0, 0, 1]],
    "euclidean": [[0.9998, -0.02, 6], [0.02, 0.9998, -7], [0, 0, 1]],
    "affine": [[1.012, 0.004, -3], [-0.002, 0.995, 2], [0, 0, 1]],
    "homography": [[1, 0.004, 2], [-0.003, 1, 1], [3e-5, -2e-5, 1]],
}
TIMES = (1, 4)


def moved(image, motion):
    """By SciPy's splines, on the logarithm."""
    y, x = np.mgrid[: len(image), : image.shape[1]]
    sx, sy = geometry.apply(np.linalg.inv(motion), np.array([x.ravel(), y.ravel()], float))
    planes = [
        ndimage.map_coordinates(np.log(p), (sy, sx), mode="mirror")
        for p in image.transpose(2, 0, 1)
    ]
    return np.exp(np.stack(planes, axis=1)).reshape(image.shape)


def pair(first, second):
    return [
        ramp.codes(image / 3000 * time) for image, time in zip((first, second), TIMES, strict=True)
    ]


def found(frames, align="auto"):
    return analyse(frames, Recipe(times=TIMES, align=align), Stopwatch()).shots[1].alignment


def error_px(alignment, motion, shape):
    points = geometry.corners(grown(whole(shape), -30))
    return np.abs(
        geometry.apply(alignment.motion, points) - geometry.apply(np.array(motion), points)
    ).max()


@pytest.fixture(scope="module")
def soft(landscape):
    return cv2.GaussianBlur(landscape, (0, 0), 1)


@pytest.mark.parametrize("model", MOTIONS)
def test_auto_picks_the_simplest_model_that_fits(soft, model):
    frames = pair(soft, moved(soft, MOTIONS[model]))
    for align in ("auto", model):
        alignment = found(frames, align)
        assert alignment.model == model
        assert error_px(alignment, MOTIONS[model], soft.shape) < 0.1
        assert alignment.residual_px < 0.1


def test_too_simple_a_model_shows_in_the_residual(soft):
    assert found(pair(soft, moved(soft, MOTIONS["affine"])), "euclidean").residual_px > 0.3


def test_mtb_finds_whole_pixels(soft):
    alignment = found(pair(soft, moved(soft, geometry.shift(7, -4))), "mtb")
    assert alignment.model == "mtb"
    assert alignment.motion == pytest.approx(geometry.shift(7, -4), abs=1e-6)


@pytest.mark.parametrize(
    "motion",
    [geometry.shift(70, -45), np.vstack([cv2.getRotationMatrix2D((240, 160), 5, 1), [0, 0, 1]])],
)
def test_large_motions(soft, motion):
    assert error_px(found(pair(soft, moved(soft, motion))), motion, soft.shape) < 0.2


def test_drifting_water_and_sky_are_not_camera_motion(soft):
    drifted = moved(soft, geometry.shift(2.5, 0.5))
    drifted[120:200] = soft[120:200]
    assert found(pair(soft, drifted)).model == "none"


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_a_tripod_bracket_is_left_exactly_alone(rig, tmp_path, suffix):
    paths = rig.write(rig.bracket(), tmp_path, suffix)
    auto, off = (merge_frames(paths, Recipe(align=align))[0].rgb for align in ("auto", "off"))
    assert np.array_equal(auto, off)


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_a_handheld_bracket_is_nearly_as_good_as_a_tripod_one(rig, tmp_path, psnr, suffix):
    scores = []
    for takes in (rig.bracket(), rig.bracket(shake_deg=0.6, shake_px=8)):
        radiance, _ = merge_frames(rig.write(takes, tmp_path, suffix))
        scores.append(psnr(radiance.rgb, rig.truth(takes[2])))
    assert scores[1] > scores[0] - 3


def test_the_border_that_other_frames_miss_comes_from_the_reference(rig, tmp_path, psnr):
    takes = rig.bracket(3)
    takes = [
        replace(takes[0], shake=Shake(0, 9, 0)),
        takes[1],
        replace(takes[2], shake=Shake(0, 9, -9)),
    ]
    radiance, _ = merge_frames(rig.write(takes, tmp_path))
    assert psnr(radiance.rgb, rig.truth(takes[1]), np.s_[1:12, :300]) > 33


def test_report_crop_and_reference(rig, tmp_path):
    takes = rig.bracket(3)
    takes[0] = replace(takes[0], shake=Shake(0, 6.5, -3.5))
    paths = rig.write(takes, tmp_path)
    full, report = merge_frames(paths)
    assert (report.frames[0].shift_x_px, report.frames[0].shift_y_px) == pytest.approx(
        (6.5, -3.5), abs=0.05
    )
    cropped, _ = merge_frames(paths, Recipe(crop=True))
    assert cropped.rgb.shape == (316, 473, 3)
    np.testing.assert_allclose(cropped.rgb[20:-20, 20:-20], full.rgb[24:-20, 20:-27], 1e-3, 1e-5)
    for name in (1, "1", paths[0].name, str(paths[0])):
        _, other = merge_frames(paths, Recipe(reference=name))
        assert other.frames[0].reference
        assert (other.frames[1].shift_x_px, other.frames[1].exposure_ev) == pytest.approx(
            (-6.5, 2), abs=0.05
        )


def test_a_frame_too_clipped_to_align_takes_its_neighbours_motion(rig, tmp_path):
    takes = rig.bracket(4)
    takes[2] = replace(takes[2], shake=Shake(0, 4, 2))
    takes[3] = replace(takes[3], shutter_s=takes[3].shutter_s * 1e5, true_shutter_s=None)
    _, report = merge_frames(rig.write(takes, tmp_path))
    assert report.frames[3].shift_x_px == report.frames[2].shift_x_px == pytest.approx(4, abs=0.05)
    assert "frame03.dng: too dark or clipped to align" in report.warnings[0]


@pytest.mark.parametrize(
    "options", [{"pattern": ramp.X_TRANS}, {"pattern": None, "planes": 3}, {"pattern": None}]
)
def test_other_sensors_align(soft, tmp_path, options):
    grey = np.repeat(soft[: ramp.HEIGHT, 100 : 100 + ramp.WIDTH, 1:2], 3, axis=2) / 100
    scenes = [grey, grey, moved(grey, MOTIONS["translation"])]
    radiance, report = merge_frames(ramp.bracket(tmp_path, ".dng", scenes, **options))
    assert report.frames[2].shift_x_px == pytest.approx(3.3, abs=0.4)
    assert ramp.mismatch(radiance.rgb, grey) < 0.05


@pytest.mark.parametrize("degrees", [0, 0.6, 4, 30])
def test_resampling_is_exact_for_smooth_images(degrees):
    def image(x, y):
        return np.sin(x / 3) * np.cos(y / 4)

    y, x = np.mgrid[:400, :400]
    motion = np.vstack([cv2.getRotationMatrix2D((0, 0), degrees, 1.002), [1e-5, 0, 1]])
    motion = geometry.shift(20.3, 150.7) @ motion
    warped = resample.warp(image(x, y)[None].astype(np.float32), motion, (100, 203))
    points = geometry.apply(motion, np.array([x[:100, :203].ravel(), y[:100, :203].ravel()], float))
    assert np.abs(warped.ravel() - image(*points)).max() < 0.01
