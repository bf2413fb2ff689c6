"""What holds for every operator in every mode."""

import colorsys
from functools import cache

import cv2
import numpy as np
import pytest
from tone_scenes import VARIANTS, grey, luma, room, show, shrink

from bracketd.pipeline.colour import linear_to_srgb
from bracketd.pipeline.image import Radiance
from bracketd.pipeline.tonemap.render import measure, tone_map
from bracketd.pipeline.tonemap.settings import OPERATORS, ToneSettings

pytestmark = pytest.mark.filterwarnings("error")
every_variant = pytest.mark.parametrize("name", VARIANTS)


@cache
def usual(name):
    return show(room(), VARIANTS[name])


@every_variant
def test_defaults_give_a_usable_picture(name):
    picture = luma(usual(name))
    window, wall, shadow = picture[30:90, 150:245], picture[:140, :135], picture[150:, :90]
    assert 60 < picture.mean() < 170
    assert window.mean() > wall.mean() + 25 > shadow.mean() + 40
    assert wall.std() > 6


@every_variant
def test_the_scale_of_the_input_does_not_matter(name):
    for scale in (1e-12, 3e9):
        assert np.abs(show(room() * scale, VARIANTS[name]) - usual(name)).max() < 0.5


@every_variant
def test_a_preview_predicts_the_result(name):
    large = room(960, 1440)
    full, preview = show(large, VARIANTS[name]), show(shrink(large, 3), VARIANTS[name])
    assert np.abs(shrink(full, 3) - preview).mean() < 3


@every_variant
def test_broken_pixels_do_only_local_harm(name):
    rgb, rng = room(), np.random.default_rng(1)
    broken = np.zeros(rgb.shape[:2], np.uint8)
    for value in (0, -5, np.nan, np.inf, -np.inf, 1e30, 1e-30):
        for channels in (slice(None), 0, 1, 2):
            y, x = rng.integers(rgb.shape[:2])
            rgb[y, x, channels], broken[y, x] = value, 1
    rgb[100:112, 30:42], broken[100:112, 30:42] = np.nan, 1
    picture = show(rgb, VARIANTS[name])
    change = np.abs(picture - usual(name))[cv2.dilate(broken, np.ones((17, 17))) == 0]
    assert change.mean() < 0.5
    assert change.max() < 6
    assert not picture[100:112, 30:42].any()


@every_variant
@pytest.mark.parametrize("shape", [(1, 1), (2, 1500)])
def test_a_constant_picture_is_an_even_grey(name, shape):
    picture = show(np.full((*shape, 3), 7e-4), VARIANTS[name])
    assert np.ptp(picture) < 1
    assert 60 < picture.mean() < 170


@every_variant
def test_a_picture_without_light_is_black(name):
    assert not show(grey(np.resize([0, -1, np.nan], (3, 200))), VARIANTS[name]).any()


@every_variant
def test_bright_saturated_lamps_keep_their_hue(name):
    colours = [(1, 0.25, 0.02), (1, 0.01, 0.01), (0.03, 0.2, 1), (0.1, 1, 0.02), (1, 0.02, 0.4)]
    rgb = room()
    for index, colour in enumerate(colours):
        rgb[110:120, 110 + 30 * index :][:, :10] = np.multiply(colour, 300)
    picture = show(rgb, VARIANTS[name])
    for index, colour in enumerate(colours):
        hue, saturation, _ = colorsys.rgb_to_hsv(*picture[115, 115 + 30 * index])
        wanted = colorsys.rgb_to_hsv(*linear_to_srgb(colour))[0]
        assert abs((hue - wanted + 0.5) % 1 - 0.5) * 360 < 3
        assert saturation > 0.02


@every_variant
def test_given_statistics_keep_a_region_steady_when_a_lamp_comes_on(name):
    statistics = measure(Radiance(room()), VARIANTS[name])
    same = tone_map(Radiance(room()), VARIANTS[name], np.uint16, statistics) / 257
    assert np.abs(same - usual(name)).max() < 0.01
    lit = room()
    lit[160:172, 250:262] = 2000
    held = tone_map(Radiance(lit), VARIANTS[name], np.uint16, statistics) / 257
    assert held[:96, :120].mean() == pytest.approx(same[:96, :120].mean(), rel=0.02)


# Parameters that act only in another mode, or together with another.
CONTEXT = {
    "reinhard02": {"mode": "local"},
    "pattanaik": {"mode": "local", "previous_cd_m2": 0.01, "elapsed_s": 0.1, "average_cd_m2": 0.05},
}


@pytest.mark.parametrize("operator", OPERATORS)
def test_every_parameter_changes_the_picture(operator):
    def picture(**changes):
        values = CONTEXT.get(operator, {}) | changes
        return show(room()[:64], ToneSettings(operator=operator, **{operator: values}))

    before = picture()
    for name, field in OPERATORS[operator].model_fields.items():
        limits = field.json_schema_extra
        ends = limits.get("enum") or (limits["minimum"], limits["maximum"])
        assert max(np.abs(picture(**{name: end}) - before).max() for end in ends) > 1, name
