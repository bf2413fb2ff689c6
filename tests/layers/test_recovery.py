from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from bracketd.config.errors import InputError
from bracketd.drivers.sim.rig import Take
from bracketd.pipeline.layers import restore, shapes
from bracketd.pipeline.layers.masks import read_masks
from bracketd.pipeline.layers.render import refocus
from bracketd.pipeline.merge.bracket import merge_bracket
from bracketd.pipeline.optics.profile import LensProfile, save_profile
from bracketd.pipeline.recipe import Recipe


def recovered(frames, **layers):
    return merge_bracket(frames, Recipe(reference=2, layers=layers))


def error_ev(rgb, truth):
    stops = np.log2(np.maximum(rgb, 1e-4 * rgb.max()) / truth)[8:-8, 8:-8]
    return np.abs(stops - np.median(stops)).mean()


def blur_map(merged):
    return np.array(merged.radiance.layers.blurs_px)[merged.radiance.layers.labels]


def right_share(merged, table):
    return np.mean(abs(blur_map(merged) - table.blurs_px[table.labels]) < 2)


@pytest.fixture(scope="module")
def found(frames):
    return recovered(frames, near=["100,105"])


def test_layers_and_their_blurs_are_found(found, table):
    assert right_share(found, table) > 0.9
    assert len(found.report.layers) == 3
    assert not found.report.warnings


def test_the_scene_is_better_than_a_plain_merge(found, frames, table):
    merges = (merge_bracket(frames[:n], Recipe(reference=2)).radiance.rgb for n in (2, 3))
    plain = min(error_ev(rgb, table.sharp) for rgb in merges)
    assert error_ev(found.radiance.rgb, table.sharp) < 0.75 * plain


@pytest.mark.parametrize("blurs_px", [(16, 8, 0), (0, -9, -18)])
def test_near_and_far_are_told_apart(table_of, tmp_path, blurs_px):
    table = table_of(blurs_px)
    assert right_share(recovered(table.shoot(tmp_path), iterations=1), table) > 0.85


def test_exposure_factors_and_shifts_are_measured(found):
    first, _, last = found.report.frames
    assert (first.exposure_ev, last.exposure_ev) == pytest.approx((-2, np.log2(3.2)), abs=0.03)
    assert (first.shift_x_px, first.shift_y_px) == pytest.approx((1.5, -0.5), abs=0.15)


def test_an_aperture_that_was_left_out_is_rendered(found, table):
    truth, *shot = (table.rig.truth(Take(1.0, f_number=n)) for n in (2.8, 4, 2))
    scene = found.radiance
    rendered = refocus(scene.rgb, scene.layers, shapes.chosen("disc"), 0, 2.8)
    assert error_ev(rendered, truth) < min(error_ev(frame, truth) for frame in shot)


@pytest.mark.parametrize(("suffix", "equal"), [(".dng", True), (".jpg", True), (".jpg", False)])
def test_other_kinds_of_bracket_from_a_turned_camera(table_of, tmp_path, suffix, equal):
    table = table_of(orientation=6)
    merged = recovered(table.shoot(tmp_path, suffix, equal), iterations=1, near=["100,105"])
    assert right_share(merged, table) > 0.85


@pytest.mark.parametrize("response", ["debevec", "robertson"])
def test_frames_of_one_exposure_keep_their_tone_curve(table, tmp_path, response):
    paths = table.shoot(tmp_path, ".jpg", equal=True)[:2]
    ours, srgb = (merge_bracket(paths, Recipe(response=r)).radiance.rgb for r in (response, "srgb"))
    assert error_ev(ours, np.maximum(srgb, 1e-4)) < 0.02


def test_the_user_corrects_the_sides_and_limits_the_count(frames):
    turned = blur_map(recovered(frames, iterations=1, near=["20,20"], order="sharp-near"))
    assert turned[20, 20] < -9 and turned[105, 100] > 6
    assert len(recovered(frames, iterations=1, count=2).report.layers) == 2


def test_a_lens_profile_gives_the_kernel_and_with_it_the_side(table_of, tmp_path):
    table, mask = table_of(), np.tri(8, dtype=np.float32)
    table.rig = replace(table.rig, lens=replace(table.rig.lens, mask=mask))
    optics = {"focal_length_mm": 100, "f_number": 8, "focus_m": 1.1, "pixel_pitch_um": 187}
    lens = save_profile(LensProfile(lens="x", mask=mask.tolist(), **optics), tmp_path / "a.json")
    # The aligner would take the shift of such a kernel's centroid for motion.
    takes = [Take(Take(1.0).white_cd_m2 / 8000, f_number=n) for n in (8, 4, 2)]
    recipe = Recipe(align="off", layers={"lens": str(lens), "iterations": 1})
    assert right_share(merge_bracket(table.rig.write(takes, tmp_path), recipe), table) > 0.85


def test_given_masks_are_kept_and_their_blurs_measured(frames, table, tmp_path, monkeypatch):
    cv2.imwrite(str(tmp_path / "m.png"), table.labels * 90)
    scene = recovered(frames, masks=[tmp_path / "m.png"]).radiance
    np.testing.assert_array_equal(scene.layers.labels, table.labels)
    # The simulated iris has seven blades, and 0.93 of the width of its circle.
    assert scene.layers.blurs_px == pytest.approx(0.93 * table.blurs_px, abs=0.8)
    monkeypatch.setattr(restore, "_TILE_PX", 90)
    assert error_ev(recovered(frames, masks=[tmp_path / "m.png"]).radiance.rgb, scene.rgb) < 0.01


def test_masks_as_people_save_them(table, tmp_path):
    def saved(name, picture):
        cv2.imwrite(str(tmp_path / name), picture)
        return tmp_path / name

    white = [(table.labels == k).astype(np.uint8) * 255 for k in range(3)]
    for paths in (
        [saved(f"{k}.png", mask) for k, mask in enumerate(white)],
        [saved(f"{k}.jpg", np.dstack([mask] * 3)) for k, mask in enumerate(white)],
        [saved(f"a{k}.png", np.dstack([0 * m + 255] * 3 + [m])) for k, m in enumerate(white)],
        [saved(f"b{k}.png", (table.labels >= k).astype(np.uint8)) for k in range(3)],
        [saved("index.png", table.labels)],
        [saved("deep.png", table.labels.astype(np.uint16) * 30000)],
        [saved("soft.png", cv2.blur(table.labels * 120, (2, 2)))],
        [saved("greys.jpg", table.labels * 120)],
    ):
        assert np.mean(read_masks(paths, (144, 192)) == table.labels) > 0.98, paths
    with pytest.raises(InputError, match="far to near"):
        read_masks([tmp_path / "2.png", tmp_path / "b0.png"], (144, 192))


def test_a_noiseless_scene_with_known_layers_is_recovered_exactly(tmp_path):
    labels = np.repeat(np.uint8([0, 1, 2]), 16)[:, None].repeat(48, axis=1)
    truth = np.random.default_rng(0).uniform(0.1, 0.8, (48, 48, 3)) / 4.0 ** labels.T[:, :, None]
    frames = []
    for exposure in (1, 4, 16):
        image = 0
        for layer, sigma in enumerate(np.array([2, 0, 2]) * (exposure / 16) ** 0.5):
            mask, spread = (labels == layer)[:, :, None] * 1.0, (sigma, sigma, 0)
            image = image * (1 - gaussian_filter(mask, spread, mode="constant"))
            image = image + gaussian_filter(truth * mask, spread, mode="constant")
        frames.append(np.minimum(exposure * image, 1).astype(np.float32))
    cv2.imwrite(str(tmp_path / "m.png"), labels)
    layers = {"masks": [tmp_path / "m.png"], "blur_px": "8,0,8", "apertures": "8,4,2"}
    layers |= {"kernel": "gaussian", "hidden": "black", "smoothing": 0, "iterations": 200}
    known = {"times": (1, 1, 1), "refine_exposures": False, "align": "off", "reference": 1}
    rgb = merge_bracket(frames, Recipe(layers=layers, **known)).radiance.rgb
    assert np.linalg.norm(rgb - truth) < 1e-4 * np.linalg.norm(truth)
