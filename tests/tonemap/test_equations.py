"""Operators against their equations, worked out the slow and plain way."""

import numpy as np
import pytest
from scipy import ndimage
from tone_scenes import grey, luma, room, show

from bracketd.pipeline.colour import linear_to_srgb, srgb_to_linear
from bracketd.pipeline.image import Radiance
from bracketd.pipeline.tonemap.gradients import divergence, gradient, solve_poisson
from bracketd.pipeline.tonemap.layers import BilateralLayer
from bracketd.pipeline.tonemap.operators import mantiuk06
from bracketd.pipeline.tonemap.operators.ashikhmin import capacity
from bracketd.pipeline.tonemap.operators.guided import guided_filter
from bracketd.pipeline.tonemap.operators.laplacian import local_laplacian, remap
from bracketd.pipeline.tonemap.operators.pattanaik import Eye
from bracketd.pipeline.tonemap.parameters import Laplacian
from bracketd.pipeline.tonemap.planes import doubled, pyramid
from bracketd.pipeline.tonemap.scene import Scene

RAMP = np.tile(np.exp2(np.linspace(-6, 6, 1024)), (8, 1))  # Its log-average is 1.
STOPS = np.log2(luma(room(32, 48)))


def assert_shows(picture, luminance):
    assert np.abs(picture[..., 1] - 255 * linear_to_srgb(luminance)).max() < 0.6


def test_linear_is_exact_in_colour():
    rgb = np.random.default_rng(0).uniform(0, 4, (40, 60, 3))
    picture = show(rgb, operator="linear", linear={"white": 4})
    assert np.abs(picture - 255 * linear_to_srgb(rgb / 4)).max() < 0.01


def test_reinhard02():
    picture = show(grey(RAMP), operator="reinhard02", reinhard02={"key": 0.3, "white": 5})
    scaled = 0.3 * RAMP
    assert_shows(picture, scaled * (1 + scaled / 25) / (1 + scaled))


def test_reinhard05():
    given = {"contrast": 0.6, "light_adaptation": 1, "brightness": 1}
    picture = show(grey(RAMP), operator="reinhard05", reinhard05=given)

    def response(level):
        return level / (level + 4 * (level / np.e) ** 0.6)

    black, white = response(2**-6.5), response(64)
    assert_shows(picture, (response(RAMP) - black) / (white - black))


def test_drago():
    picture = show(grey(RAMP), operator="drago", drago={"exposure": 1})
    base = 2 + 8 * (RAMP / 64) ** (np.log(0.85) / np.log(0.5))
    assert_shows(picture, np.log1p(RAMP) / np.log(base) / np.log10(65))


def test_guided_filter():
    def mean(plane):
        return ndimage.uniform_filter(plane, 7, mode="reflect")

    plane = STOPS.astype(float) + 60
    variance = mean(plane**2) - mean(plane) ** 2
    a = variance / (variance + 0.5**4 / variance)
    slope, offset = guided_filter(plane.astype(np.float32), 3, 0.5)
    wanted = mean(a) * plane + mean((1 - a) * mean(plane))
    assert np.abs(slope * plane + offset - wanted).max() < 1e-3


def test_bilateral_filter():
    scene = Scene(Radiance(room(682, 1024)))
    band = scene.band(slice(0, 682))
    fast = BilateralLayer(scene, 0.02, 1.3)(band)
    ys, xs = np.indices(fast.shape)
    for y, x in [(90, 515), (83, 600), (300, 200), (515, 335), (400, 800)]:
        distance = ((ys - y) ** 2 + (xs - x) ** 2) / 20.48**2
        weights = np.exp(-0.5 * (distance + (band.stops - band.stops[y, x]) ** 2 / 1.3**2))
        assert fast[y, x] == pytest.approx(np.average(band.stops, weights=weights), abs=0.06)


def test_poisson_solver_recovers_a_plane_from_its_gradient():
    plane = STOPS[:31, :47]
    assert np.abs(solve_poisson(divergence(gradient(plane))) - plane + plane.mean()).max() < 1e-3


def test_fattal_without_attenuation_is_linear():
    rgb = grey(luma(room()))
    picture = show(rgb, operator="fattal", fattal={"beta": 1, "gamma": 1})
    shown = srgb_to_linear(picture / 255)
    gains = (shown / rgb)[(shown > 0.005) & (shown < 0.6)]
    assert np.ptp(gains) / gains.mean() < 0.01


def test_mantiuk06_recovers_a_plane_from_its_own_contrasts():
    plane = STOPS[:31, :47] * 0.1
    fitted = mantiuk06.fit_contrasts([gradient(level) for level in mantiuk06._mean_pyramid(plane)])
    assert np.abs(fitted - plane + plane.mean()).max() < 0.01


def test_mantiuk06_adjoint():
    rng = np.random.default_rng(0)
    plane = rng.standard_normal((27, 45), np.float32)
    forward = [gradient(level) for level in mantiuk06._mean_pyramid(plane)]
    fields = [gradient(rng.standard_normal(field.shape[1:], np.float32)) for field in forward]
    product = sum(np.vdot(a, b) for a, b in zip(forward, fields, strict=True))
    assert np.vdot(plane, mantiuk06._gathered(fields)) == pytest.approx(product, rel=1e-4)


def test_mantiuk08_spends_no_range_on_empty_levels_and_brightens_for_daylight():
    rgb = room()
    usual = luma(show(rgb, operator="mantiuk08"))
    rgb[24:96, 144:252] *= 2**6
    assert np.abs(luma(show(rgb, operator="mantiuk08")) - usual).mean() < 8
    outdoors = show(room(), operator="mantiuk08", mantiuk08={"ambient_lux": 10000})
    assert luma(outdoors).mean() > usual.mean() + 10


def test_ashikhmin_capacity_is_continuous():
    for joint in (0.0034, 1, 7.2444):
        assert capacity(joint * 0.9999) == pytest.approx(capacity(joint * 1.0001), abs=0.03)


def test_fast_local_laplacian_matches_the_definition():
    p = Laplacian(alpha=1, beta=0.2)
    gaussian = pyramid(STOPS, 2)
    wanted = gaussian[-1]
    for index in reversed(range(len(gaussian) - 1)):
        detail = np.empty_like(gaussian[index])
        for place, reference in np.ndenumerate(gaussian[index]):
            levels = pyramid(remap(STOPS - reference, p).astype(np.float32), 2)
            detail[place] = (levels[index] - doubled(levels[index + 1], detail.shape))[place]
        wanted = doubled(wanted, detail.shape) + detail
    assert np.abs(local_laplacian(STOPS, p) - wanted).mean() < 0.03
    assert np.abs(STOPS - wanted).mean() > 0.5


def test_pattanaik_steps_match_the_differential_equations():
    eye, goal, step_s = list(Eye.at_rest(1000.0, 1000.0)), 0.5, 1e-4
    for _ in range(3000):
        eye[0] += step_s * (goal - eye[0]) / 0.08
        eye[1] += step_s * (goal - eye[1]) / 0.15
        eye[2] += step_s * ((1 - eye[2]) / 110 - goal * eye[2] / 2.2e8)
        eye[3] += step_s * ((1 - eye[3]) / 400 - goal * eye[3] / 16)
    assert Eye.at_rest(1000.0, 1000.0).after(0.3, goal, goal) == pytest.approx(eye, rel=0.01)


def test_pattanaik_is_dazzled_or_blind_at_first_and_then_adapts():
    def level(**given):
        return show(room(), operator="pattanaik", pattanaik=given)[:140, :135].mean()

    for previous, sign in ((0.5, 1), (5000, -1)):
        levels = [level(previous_cd_m2=previous, elapsed_s=t) for t in (0, 0.3, "1h")]
        assert sign * (levels[0] - levels[1]) > 10
        assert levels[2] == pytest.approx(level(), abs=0.1)


def test_pattanaik_loses_colour_by_starlight():
    day, night = (show(room(), cd_m2_per_unit=k, operator="pattanaik") for k in (1e3, 1e-3))
    assert np.ptp(night, axis=2).mean() < 0.3 * np.ptp(day, axis=2).mean()
