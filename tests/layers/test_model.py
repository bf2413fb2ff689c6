import numpy as np
import pytest
from scipy.ndimage import convolve

from bracketd.pipeline.image import LayerMap
from bracketd.pipeline.layers import render, shapes
from bracketd.pipeline.layers.model import LayeredBlur
from bracketd.pipeline.layers.prior import Prior

TRIANGLE, DISC = shapes.chosen("3"), shapes.chosen("disc")
KERNELS = [[TRIANGLE(share * blur, 2) for share in (0.25, 1)] for blur in (11, 0, -3.5, -9)]


def patches(seed, shape=(61, 83)):
    random, labels = np.random.default_rng(seed), np.zeros(shape, np.uint8)
    for layer in random.permutation([1, 2, 3]):
        y, x = (random.integers(-10, n - 5) for n in shape)
        labels[max(y, 0) : y + 30, max(x, 0) : x + 40] = layer
    return labels, random.random((3, *shape), np.float32)


@pytest.mark.parametrize("filled", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_the_adjoint_is_the_transpose(seed, filled):
    labels, scene = patches(seed)
    model = LayeredBlur(labels, KERNELS, filled=filled)
    images = np.random.default_rng(9).normal(size=(2, *scene.shape)).astype(np.float32)
    scene -= 0.5
    there, back = np.vdot(model.forward(scene), images), np.vdot(scene, model.adjoint(images))
    assert there == pytest.approx(back, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_literal_model_is_the_published_equation(seed):
    labels, scene = patches(seed)
    expected = np.zeros(labels.shape)
    for layer, (_, taps) in enumerate(KERNELS):
        mask = (labels == layer).astype(float)
        light, cover = (convolve(p, taps, mode="constant") for p in (mask * scene[0], mask))
        expected = expected * (1 - cover) + light
    image = LayeredBlur(labels, KERNELS, filled=False).forward(scene)[1, 0]
    np.testing.assert_allclose(image, expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_even_light_stays_even_across_edges_and_borders(seed):
    labels, scene = patches(seed)
    images = LayeredBlur(labels, KERNELS).forward(np.ones_like(scene))
    np.testing.assert_allclose(images, 1, atol=1e-4)


def test_light_at_a_border_does_not_wrap_round():
    labels = np.repeat(np.uint8([0, 1]), 48)[:, None].repeat(40, axis=1)
    image = LayeredBlur(labels, [[DISC(0, 2)], [DISC(-17, 2)]]).forward(
        labels[None] * np.float32(9)
    )
    assert abs(image[0, 0, :39]).max() < 1e-4
    assert image[0, 0, 47, 20] == pytest.approx(4.5, abs=0.5)


def test_the_prior_is_symmetric_and_ignores_even_light():
    scene, a, b = (patches(seed)[1] for seed in range(3))
    prior = Prior(scene, np.float32(0.01), 1)
    assert np.vdot(prior.added(a, 0 * a), b) == pytest.approx(
        np.vdot(a, prior.added(b, 0 * b)), rel=1e-3
    )
    assert not prior.added(np.ones_like(a), 0 * a).any()


def layer_map(labels, *blurs_px):
    return LayerMap(labels=labels, blurs_px=blurs_px, f_number=2, kernel="disc")


def test_a_highlight_becomes_the_aperture_and_turns_over_before_the_focus():
    rgb = np.zeros((64, 64, 3), np.float32)
    rgb[32, 32] = 1000
    layers = layer_map(np.zeros((64, 64), np.uint8), 4.0)
    beyond, before = (
        render.refocus(rgb, layers, TRIANGLE, f, 1)[22:43, 22:43, 1] for f in (-6, 14)
    )
    np.testing.assert_allclose(beyond, 1000 * TRIANGLE(20, 1), atol=1e-3)
    np.testing.assert_allclose(before, beyond[::-1, ::-1], atol=1e-3)


def test_a_blurred_background_does_not_spill_over_a_sharp_object_nor_take_its_light():
    labels = patches(1)[0].clip(0, 1)
    rgb = np.dstack([1 + 99 * labels.astype(np.float32)] * 3)
    np.testing.assert_allclose(
        render.refocus(rgb, layer_map(labels, 0, -15), DISC, -15, 2), rgb, 1e-3
    )


def test_tiles_leave_no_seam(monkeypatch):
    labels, scene = patches(2, (100, 130))
    arguments = np.dstack(scene), layer_map(labels, 9, 0, -3, -7), DISC, 0, 2
    whole = render.refocus(*arguments)
    monkeypatch.setattr(render, "_TILE_PX", 40)
    assert np.abs(render.refocus(*arguments) - whole).mean() < 1e-3
