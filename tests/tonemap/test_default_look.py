"""The default look, the controls and the last step to integers."""

import numpy as np
import pytest
from tone_scenes import grey, luma, room, show

from bracketd.pipeline.image import Radiance
from bracketd.pipeline.io.read import read_radiance
from bracketd.pipeline.metrics.tmqi import tmqi
from bracketd.pipeline.tonemap.render import tone_map
from bracketd.pipeline.tonemap.settings import LOOKS, ToneSettings


def colourfulness(picture):
    return np.ptp(picture, axis=2).mean()


def test_window_and_shadow_both_keep_detail_and_there_is_no_veil():
    picture = luma(show(room()))
    window, shadow = picture[30:90, 150:245], picture[150:, :90]
    assert np.percentile(window, 99) < 253
    assert window.std() > 6
    assert shadow.std() > 4
    assert np.percentile(picture, 0.5) < 30 < shadow.mean()


@pytest.mark.parametrize(("step_stops", "most_levels"), [(1, 7), (2, 10), (4, 6), (10, 1)])
def test_the_overshoot_at_a_skyline_is_small(step_stops, most_levels):
    rgb = room(400, 600)
    rgb[:, :140] = 0.06
    rgb[:200, :140] *= 2**step_stops
    column = luma(show(rgb))[:, 10]
    sky, ground = column[:200], column[200:]
    assert max(np.ptp(sky), np.ptp(ground)) < most_levels


def test_shadow_noise_is_not_boosted():
    rgb = room(400, 600)
    rgb[300:, :200] = 2.0**-11
    noisy = rgb.copy()
    noisy[300:, :200] += np.random.default_rng(0).normal(0, 2.0**-12, (100, 200, 3))
    shadow = show(noisy)[320:, :180]
    assert noisy.min() < 0
    assert shadow.mean() < 20
    assert shadow.std() < 6


def test_night_stays_night_when_luminance_is_known():
    day, dusk, night = (luma(show(room(), cd_m2_per_unit=k)) for k in (1e5, 30, 0.3))
    assert np.median(night) < np.median(dusk) < np.median(day)
    assert np.median(night) < 0.65 * np.median(day)
    same_light = luma(show(room() * 1000, cd_m2_per_unit=0.0003))
    assert np.abs(same_light - night).max() < 0.5


@pytest.mark.parametrize(("level", "noise"), [(1, 0), (1, 1), (0, 1)])
def test_a_lit_subject_in_the_dark_keeps_its_dark_surround(level, noise):
    rgb = np.random.default_rng(0).normal(level, noise, (400, 600, 3)) * 2.0**-11
    rgb[100:292, 150:438] = room()
    picture = luma(show(rgb))
    assert picture[:60].mean() < 35
    assert 60 < picture[100:240, 150:285].mean() < 145


def test_a_black_surround_does_not_change_the_exposure():
    framed = np.pad(room(), ((40, 40), (60, 60), (0, 0)))
    assert np.abs(show(framed)[40:-40, 60:-60] - show(room())).mean() < 5


def test_white_paper_is_shown_light():
    page = np.full((200, 300), 0.8)
    page[40:160:8, 50:250] = 0.05
    assert show(grey(page))[:30].mean() > 190


@pytest.mark.parametrize("name", ["Desk", "MtTamWest", "Carrots"])
def test_daylight_scenes_score_well(shared_data, name):
    radiance = read_radiance(shared_data / "scenes" / "openexr-radiance" / f"{name}.exr")
    assert tmqi(radiance.rgb, tone_map(radiance, ToneSettings())) > 0.88


def test_a_gentle_sky_has_no_bands_in_eight_bits():
    sky = Radiance(grey(np.tile(np.linspace(0.5, 0.55, 600), (400, 1))))
    exact = tone_map(sky, ToneSettings(), np.uint16)[..., 1] / 257
    columns = tone_map(sky, ToneSettings())[..., 1].mean(axis=0)
    assert np.ptp(exact) > 3
    assert np.abs(columns - exact.mean(axis=0)).max() < 0.12  # Rounding would give 0.5.


def test_dither_leaves_black_white_and_grey_clean():
    rgb = grey(np.tile([0, 0.3, 5], (500, 1)))
    picture = tone_map(Radiance(rgb), ToneSettings(operator="linear", linear={"white": 1}))
    assert (picture[:, 0] == 0).all()
    assert (picture[:, 2] == 255).all()
    assert not np.ptp(picture, axis=2).any()


def test_exposure_is_in_stops():
    brighter = show(room(), operator="linear", linear={"white": 1}, exposure_ev=2)
    assert np.abs(brighter - show(room(), operator="linear", linear={"white": 0.25})).max() < 0.1


@pytest.mark.parametrize("operator", ["guided", "drago"])
def test_controls(operator):
    def picture(**controls):
        return show(room(), operator=operator, **controls)

    def lean(channel, **controls):
        return picture(**controls)[..., channel].mean() / picture(**controls).mean()

    usual = picture()
    assert picture(exposure_ev=-1).mean() + 15 < usual.mean() < picture(exposure_ev=1).mean() - 15
    assert (luma(picture(exposure_ev=1)) > 254.5).mean() < 0.01
    assert picture(contrast=0.7).std() + 3 < usual.std() < picture(contrast=1.4).std() - 3
    assert colourfulness(picture(saturation=0)) == 0
    assert colourfulness(picture(saturation=1.5)) > 1.3 * colourfulness(usual)
    assert lean(0, temperature_k=4000) + 0.03 < lean(0) < lean(0, temperature_k=10000) - 0.03
    assert lean(1, tint=50) + 0.03 < lean(1) < lean(1, tint=-50) - 0.03


def test_white_balance_removes_tungsten_light():
    illuminant_a = np.array([1.845, 0.826, 0.233])  # x 0.4476, y 0.4074: 2856 K
    rgb = grey(luma(room())) * illuminant_a
    assert colourfulness(show(rgb)) > 50
    assert colourfulness(show(rgb, white_balance="auto")) < 1
    assert colourfulness(show(rgb, temperature_k=2856)) < 8


def test_looks_differ_and_mono_is_grey():
    pictures = {look: show(room(), look=look) for look in LOOKS}
    assert len({round(float(picture.std())) for picture in pictures.values()}) > 3
    assert all(np.abs(pictures[look] - pictures["natural"]).mean() > 2 for look in [*LOOKS][1:])
    assert colourfulness(pictures["mono"]) == 0


def test_any_layout_of_the_input_gives_the_same_and_leaves_it_alone():
    rgb = np.asfortranarray(room(), np.float64)
    rgb.flags.writeable = False
    settings = ToneSettings()
    assert (tone_map(Radiance(rgb), settings) == tone_map(Radiance(room()), settings)).all()
