import numpy as np
import pytest
import ramp_bracket as ramp
from PIL import Image

from bracketd.pipeline import Recipe, merge_frames


def with_squares(background, level, *lefts):
    radiance = np.atleast_3d(background) * np.ones(3)
    for left in lefts:
        radiance[80:112, left : left + 32] = level
    return radiance


def texture(level):
    return level * np.random.default_rng(2).uniform(0.9, 1.1, (ramp.HEIGHT, ramp.WIDTH))


@pytest.mark.parametrize(("suffix", "shake_px"), [(".dng", 0), (".dng", 6), (".jpg", 0)])
def test_a_crossing_object_is_shown_where_the_reference_saw_it(
    rig, tmp_path, psnr, suffix, shake_px
):
    takes = rig.bracket(moving=True, shake_px=shake_px)
    paths, truth = rig.write(takes, tmp_path, suffix), rig.truth(takes[2])
    on, off = (merge_frames(paths, Recipe(deghost=deghost))[0].rgb for deghost in ("auto", "off"))
    track = rig.ball_mask(takes, takes[2])
    assert psnr(on, truth, track) > psnr(off, truth, track) + 12
    assert psnr(on, truth, ~track) > psnr(off, truth, ~track) - 1


def test_a_still_scene_has_no_ghosts(rig, tmp_path):
    _, report = merge_frames(rig.write(rig.bracket(), tmp_path))
    assert [frame.ghost_share for frame in report.frames] == [0] * 5


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_a_bird_before_a_sky_that_the_reference_clips_is_absent(tmp_path, suffix):
    sky = np.where(np.arange(ramp.WIDTH) > 80, texture(11), ramp.scene() * 60)
    scenes = [with_squares(sky, 0.3, 120), sky, sky]
    rgb = merge_frames(ramp.bracket(tmp_path, suffix, scenes))[0].rgb
    assert rgb[84:108, 124:148].mean(axis=(0, 1)) == pytest.approx(
        rgb[20:60, 120:160].mean(), rel=0.1
    )
    assert rgb[70:122, 110:162].min() > 0.6 * rgb[20:60, 120:160].mean()


def test_a_lamp_that_moves_where_the_reference_is_clipped_appears_once(tmp_path):
    sky = np.where(np.arange(ramp.WIDTH) > 60, texture(12), ramp.scene() * 100)
    times_s = (1 / 6400, 1 / 1600, 1 / 100, 1 / 50, 1 / 25)
    scenes = [with_squares(sky, 50, 90), with_squares(sky, 50, 160), sky, sky, sky]
    paths = [
        ramp.write_dng(tmp_path / f"{k}.dng", ramp.signal(scenes[k], time), time)
        for k, time in enumerate(times_s)
    ]
    rgb = merge_frames(paths)[0].rgb * 4
    assert rgb[86:106, 96:116].mean() == pytest.approx(12, rel=0.03)
    assert rgb[86:106, 166:186].mean() == pytest.approx(50, rel=0.03)


def test_a_red_shirt_clipped_in_red_keeps_its_colour_before_a_bright_wall(tmp_path):
    wall = np.where(np.arange(ramp.WIDTH) > 80, texture(9), ramp.scene() * 60)
    scenes = [with_squares(wall, 0.2, left) for left in (90, 140, 190)]
    for scene, left in zip(scenes, (90, 140, 190), strict=True):
        scene[84:108, left + 8 : left + 16] = (6, 0.3, 0.3)
    red, green, _ = merge_frames(ramp.bracket(tmp_path, ".jpg", scenes))[0].rgb[96, 152]
    assert red > 5 * green


def test_the_mask_is_upright_and_marks_the_objects_track(bracketd, tmp_path):
    scenes = [with_squares(ramp.scene(), 0.5, left) for left in (60, 100, 140)]
    paths = ramp.bracket(tmp_path, ".jpg", scenes, orientation=6)
    bracketd("merge", *paths, "-o", tmp_path / "out.exr", "--ghost-mask", tmp_path / "mask.png")
    mask = np.rot90(np.asarray(Image.open(tmp_path / "mask.png")))
    assert mask[84:108, 64:88].min() > 200
    assert mask[84:108, 104:128].min() > 200
    assert mask[:60].max() == 0
