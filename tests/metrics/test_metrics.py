import math

import cv2
import numpy as np
import pytest
from format_samples import picture_of, scene
from scipy import ndimage, stats

from bracketd.pipeline.colour import LUMINANCE
from bracketd.pipeline.metrics.classic import equalised, mse, psnr_db, ssim
from bracketd.pipeline.metrics.levels import measure_levels
from bracketd.pipeline.metrics.pu21 import display_gain, pu21_encode, pu21_psnr, pu21_ssim
from bracketd.pipeline.metrics.tmqi import tmqi, tmqi_parts


def plain_moments(a, b):
    """Written the slow, obvious way, with another library."""

    def blur(image):
        return ndimage.gaussian_filter(image, 1.5, radius=5)[5:-5, 5:-5]

    mean_a, mean_b = blur(a), blur(b)
    return (
        mean_a,
        mean_b,
        blur(a * a) - mean_a**2,
        blur(b * b) - mean_b**2,
        blur(a * b) - mean_a * mean_b,
    )


def test_pu21_has_its_published_values_and_clamps():
    np.testing.assert_allclose(pu21_encode([1, 100, 10000]), [36.544, 256.384, 595.394], atol=1e-3)
    np.testing.assert_allclose(pu21_encode([-1, np.nan, np.inf]), [0, 0, 595.394], atol=1e-3)


def test_pu21_psnr_of_a_known_difference():
    dim, bright = np.full((70, 5, 3), 1.0), np.full((70, 5, 3), 100.0)
    assert pu21_psnr(dim, bright) == pytest.approx(20 * math.log10(256 / 219.84), abs=1e-3)
    assert pu21_psnr(dim, dim) == math.inf
    assert pu21_ssim(dim, bright) == pytest.approx(
        (2 * 36.544 * 256.384 + 2.56**2) / (36.544**2 + 256.384**2 + 2.56**2), 1e-4
    )


def test_mse_does_not_wrap_integers():
    a, b = np.zeros((40, 3), np.uint8), np.full((40, 3), 200, np.uint8)
    assert mse(a, b) == 40000 and psnr_db(40000, 2000) == pytest.approx(20)


def test_ssim_follows_its_definition():
    a = (picture_of(scene(150, 90)) @ LUMINANCE).astype(float)
    b = a + np.random.default_rng(0).normal(3, 8, a.shape)
    mean_a, mean_b, var_a, var_b, cov = plain_moments(a, b)
    c1, c2 = 2.55**2, 7.65**2
    expected = (
        (2 * mean_a * mean_b + c1)
        * (2 * cov + c2)
        / (mean_a**2 + mean_b**2 + c1)
        / (var_a + var_b + c2)
    )
    assert ssim(a, b, 255) == pytest.approx(expected.mean(), abs=1e-9)
    assert ssim(a[:3, :1], a[:3, :1], 255) == pytest.approx(1)


def test_equalising_removes_any_global_curve():
    light = scene() @ LUMINANCE
    np.testing.assert_allclose(
        equalised(light), stats.rankdata(light).reshape(light.shape) / light.size, atol=2e-3
    )
    np.testing.assert_allclose(equalised(5 * light**0.4), equalised(light), atol=2e-3)
    assert (equalised(np.float32([[0, -1, np.nan, -0.0]])) == 0.5).all()


def test_tmqi_follows_its_definition():
    rgb = scene(352, 396)
    picture = picture_of(rgb)
    hdr, ldr = (rgb @ LUMINANCE).astype(float), (picture @ LUMINANCE).astype(float)
    hdr = (hdr - hdr.min()) / np.ptp(hdr) * (2**32 - 1)
    contrast = ldr.reshape(32, 11, 36, 11).std(axis=(1, 3), ddof=1).mean() / 64.29
    beta, normal = stats.beta(4.4, 10.1), stats.norm(115.94, 27.99)
    naturalness = beta.pdf(contrast) / beta.pdf(0.272) * normal.pdf(ldr.mean()) / normal.pdf(115.94)
    structure = 1
    for f, weight in zip((16, 8, 4, 2, 1), (0.0448, 0.2856, 0.3001, 0.2363, 0.1333), strict=True):
        _, _, var_h, var_l, cov = plain_moments(hdr, ldr)
        s1, s2 = np.sqrt(var_h.clip(0)), np.sqrt(var_l.clip(0))
        u = 128 / (1.4 * 260 * (0.0192 + 0.114 * f) * math.exp(-((0.114 * f) ** 1.1)))
        a, b = stats.norm(u, u / 3).cdf([s1, s2])
        local = (2 * a * b + 0.01) / (a * a + b * b + 0.01) * (cov + 10) / (s1 * s2 + 10)
        structure *= local.mean() ** weight
        hdr, ldr = (cv2.blur(image, (2, 2))[1::2, 1::2] for image in (hdr, ldr))
    quality = 0.8012 * structure**0.3046 + 0.1988 * naturalness**0.7088
    assert tmqi_parts(rgb, picture) == pytest.approx((quality, structure, naturalness), rel=2e-3)


def test_tmqi_ignores_scale_and_survives_odd_images():
    rgb, picture = scene(), picture_of(scene())
    assert tmqi(rgb * 1e6, picture) == pytest.approx(tmqi(rgb, picture), abs=1e-3)
    assert tmqi(rgb, picture) > tmqi(rgb, cv2.blur(picture, (9, 9)))
    for value in (0, 1, np.nan, np.inf):
        assert 0 <= tmqi(np.full((3, 5, 3), value, np.float32), picture[:3, :5]) <= 1


def test_display_gain_ignores_bad_pixels():
    rgb = np.full((50, 50, 3), 2, np.float32)
    rgb[0, :3] = np.array([np.nan, np.inf, 1e9])[:, None]
    assert display_gain(rgb) == pytest.approx(2000)
    assert display_gain(np.zeros_like(rgb)) == 4000


def test_levels_of_a_known_ramp():
    rgb = np.geomspace(2.0**-8, 2.0**4, 120_000, endpoint=False, dtype=np.float32) * 1.00001
    rgb = rgb.reshape(300, 400, 1).repeat(3, axis=2)
    rgb[150, :3] = np.array([0, -1, np.nan])[:, None]
    levels = measure_levels(rgb)
    assert levels.spread.range_stops == pytest.approx(12 * 0.9989, abs=0.002)
    assert levels.edges_stops == list(range(-8, 5))
    np.testing.assert_allclose(levels.counts, 10_000, atol=3)
    assert (levels.black_pixels, levels.non_finite_pixels) == (2, 1)
