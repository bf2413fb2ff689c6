import cv2
import numpy as np
import pytest
import ramp_bracket as ramp

from bracketd.pipeline import Recipe
from bracketd.pipeline.fusion import interpolation, mertens
from bracketd.pipeline.merge.bracket import merge_bracket


def lazily(pictures):
    return [picture.astype(np.float32).copy for picture in pictures]


def fused(frames, **fusion):
    return merge_bracket(frames, Recipe(fusion=fusion)).fused


@pytest.fixture
def frames(landscape):
    return [ramp.codes(landscape / 4000 * 4**k) for k in range(4)]


def test_mertens_agrees_with_opencv(frames):
    ours = mertens.fuse(lazily([frame / 255 for frame in frames]))
    theirs = cv2.createMergeMertens(1, 1, 1).process([frame[:, :, ::-1].copy() for frame in frames])
    assert np.abs(ours - theirs[:, :, ::-1]).mean() < 0.03


def test_cubic_is_the_papers_interpolation_of_the_interleaved_mosaic():
    def cubic(a, t=0.5):
        return (
            t
            * (
                t * (t * (a[3] - a[2] + a[1] - a[0]) + a[2] - a[3] - 2 * a[1] + 2 * a[0])
                + a[2]
                - a[0]
            )
            + a[1]
        )

    first, second, third, fourth = pictures = np.random.default_rng(0).random((4, 5, 6, 1))
    mosaic = np.empty((10, 12))
    for (y, x), picture in zip(np.ndindex(2, 2), (fourth, first, third, second), strict=True):
        mosaic[y::2, x::2] = picture[:, :, 0]
    expected = [
        [cubic(cubic(mosaic[y : y + 4, x : x + 4].T)) for x in range(0, 10, 2)]
        for y in range(0, 8, 2)
    ]
    assert interpolation.cubic(lazily(pictures))[:4, :5, 0] == pytest.approx(
        np.array(expected), abs=1e-6
    )


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 9])
@pytest.mark.parametrize("method", [interpolation.average, interpolation.cubic])
def test_no_number_of_frames_darkens_the_result(method, count):
    levels = np.linspace(0.2, 0.9, count)
    assert method(lazily([np.full((6, 6, 3), level) for level in levels])) == pytest.approx(
        levels.mean()
    )


def test_the_average_of_a_bracket_is_that_of_its_files(frames):
    assert np.abs(fused(frames, method="average") - np.mean(frames, axis=0) / 255).mean() < 0.004


def test_gamma_brightens_and_edges_add_light_only_at_edges(frames):
    plain = fused(frames, method="cubic")
    np.testing.assert_allclose(fused(frames, method="cubic", gamma=0.5), plain**0.5, atol=1e-6)
    added = (fused(frames, method="cubic", edges=1) - plain)[:, :, 1]
    slope = np.hypot(*np.gradient(plain[:, :, 1]))
    assert added.min() >= 0
    assert (
        added[slope > np.percentile(slope, 90)].mean() > 2 * added[slope < np.median(slope)].mean()
    )


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_handheld_frames_are_aligned_before_they_are_fused(rig, tmp_path, suffix):
    takes = rig.bracket(3, shake_px=6)
    still = [type(take)(take.shutter_s, shake=takes[1].shake) for take in takes]
    steady, shaken = (
        fused(rig.write(t, tmp_path / str(k), suffix)) for k, t in enumerate((still, takes))
    )
    assert np.abs(steady - shaken).mean() < 0.015
