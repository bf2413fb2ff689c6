"""Measured PSFs against known ones."""

import cv2
import numpy as np
import pytest
from pinhole_frames import known_psf, l2_error, pinhole_picture, random_mask, shoot, write_exr

from bracketd.config.errors import InputError
from bracketd.pipeline.calibration.psf import measure_psfs
from bracketd.pipeline.calibration.psf_frames import spot_level
from bracketd.pipeline.calibration.psf_settings import PsfSettings
from bracketd.pipeline.optics.mtf import mtf
from bracketd.pipeline.orientation import upright

TRUTH = known_psf(random_mask())
SPOT = pinhole_picture(TRUTH)


def measured(lit, unlit=(), **settings):
    (psf,) = measure_psfs(lit, unlit, PsfSettings(**settings))
    return psf


def noisy_exr(folder, light):
    noise = np.random.default_rng(0).normal(0, 1e-3, light.shape)
    return [write_exr(folder / "spot.exr", light + noise)]


@pytest.mark.parametrize(
    ("suffix", "evs", "most"),
    [(".dng", (-2, 0, 2), 0.02), (".dng", (0,), 0.03), (".jpg", (-2, 0, 2), 0.1)],
)
def test_a_55_px_pattern_with_stray_light_and_hot_pixels(tmp_path, suffix, evs, most):
    psf = measured(shoot(tmp_path, SPOT, suffix, evs, hot=[(183, 112), (140, 100), (141, 100)]))
    assert l2_error(psf.taps, TRUTH) < most
    assert psf.taps.min() >= 0
    assert psf.taps.sum(axis=(0, 1)) == pytest.approx(1, abs=1e-4)
    assert (psf.place_px, psf.warnings) == ((180, 110), ())


@pytest.mark.parametrize("place", [(34, 34), (285, 205), (160, 36)])
def test_a_spot_anywhere_in_an_hdr_file_beside_a_far_brighter_hot_pixel(tmp_path, place):
    truth = known_psf(random_mask(1), softness_px=0)
    light = pinhole_picture(truth, [place])
    light[120, 10] = light[place[1] + 3, place[0]] = 1000
    psf = measured(noisy_exr(tmp_path, light * 1e-3 * 5e4))
    assert psf.place_px == place
    assert l2_error(psf.taps, truth) < 0.02


def gaussian(sigma_px):
    line = cv2.getGaussianKernel(2 * round(4 * sigma_px) + 1, sigma_px)
    return line @ line.T


SHAPES = {
    "in focus": gaussian(0.6),
    "wide and soft": gaussian(9),
    "a cell a pixel": np.pad(random_mask(2), 4),
    "a ring": known_psf(None, 41) > 0.5 * known_psf(None, 41).max(),
}
SHAPES["a ring"] = SHAPES["a ring"] * (1 - np.pad(np.ones((21, 21)), 14))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("stray", [0, 0.01])
def test_other_shapes(tmp_path, shape, stray):
    light = pinhole_picture(SHAPES[shape], stray=stray)
    lit = noisy_exr(tmp_path, light) if stray else [write_exr(tmp_path / "clean.exr", light)]
    assert l2_error(measured(lit).taps, SHAPES[shape]) < 0.03


def test_a_tight_crop(tmp_path):
    truth = known_psf(None)
    light = pinhole_picture(truth, [(36, 36)], (72, 72))
    assert l2_error(measured(noisy_exr(tmp_path, light)).taps, truth) < 0.03


def test_each_channel_keeps_its_own_shape(tmp_path):
    truths = [known_psf(None, width_px) for width_px in (37, 41, 45)]
    light = np.dstack(
        [pinhole_picture(t) * gain for t, gain in zip(truths, (1, 0.5, 0.2), strict=True)]
    )
    taps = measured(noisy_exr(tmp_path, light)).taps
    assert all(l2_error(taps[:, :, c], truths[c]) < 0.03 for c in range(3))
    raw = measured(shoot(tmp_path, np.dstack([pinhole_picture(t) for t in truths]))).taps
    assert raw[:, :, 0].max() > 1.1 * raw[:, :, 2].max()


def test_a_red_led_lends_its_shape_to_dark_channels(tmp_path):
    psf = measured(noisy_exr(tmp_path, SPOT[:, :, None] * [1, 0.001, 0]))
    assert l2_error(psf.taps, TRUTH) < 0.02
    assert "too little green and blue" in psf.warnings[0]
    assert l2_error(measured(shoot(tmp_path, SPOT[:, :, None] * [1, 0, 0])).taps, TRUTH) < 0.06


def test_frames_with_the_led_off_remove_a_lamp_and_a_lit_room(tmp_path):
    room = pinhole_picture(known_psf(None, 31), [(60, 60)], stray=0.3)
    lit = shoot(tmp_path / "on", room + pinhole_picture(TRUTH, stray=0))
    unlit = shoot(tmp_path / "off", room, seed=1)
    with pytest.raises(InputError, match="several spots"):
        measured(lit)
    assert l2_error(measured(lit, unlit).taps, TRUTH) < 0.02
    assert l2_error(measured(lit, unlit[1:2]).taps, TRUTH) < 0.03
    with pytest.raises(InputError, match="no spot"):
        measured(shoot(tmp_path / "broken", room), unlit)


def test_frames_with_the_led_off_are_recognised_among_the_others(tmp_path):
    unlit = shoot(tmp_path / "off", pinhole_picture(TRUTH, []), seed=1)
    psf = measured([*unlit, *shoot(tmp_path / "on", SPOT)], per_exposure=True)
    assert l2_error(psf.taps, TRUTH) < 0.02
    assert len(psf.exposures) == 3


@pytest.mark.parametrize("suffix", [".dng", ".jpg", ".exr"])
@pytest.mark.parametrize(
    ("light", "words"),
    [
        (pinhole_picture(TRUTH, []), "no spot"),
        (0 * SPOT, "no spot"),
        (pinhole_picture(TRUTH, [(60, 60), (240, 170)]), r"several spots of light \(2\), at"),
        (pinhole_picture(TRUTH, [(100, 100), (190, 100)]), "several spots"),
        (pinhole_picture(TRUTH, [(15, 110)]), "at the edge"),
        (SPOT * 3, "clipped"),
    ],
)
def test_each_mistake_has_its_message(tmp_path, suffix, light, words):
    if suffix == ".exr":
        lit = [write_exr(tmp_path / "spot.exr", np.minimum(light, 1.1))]
    else:
        lit = shoot(tmp_path, light, suffix, evs=(0, 1), hot=[(100, 200)])
    with pytest.raises(InputError, match=rf"\{suffix}: .*{words}"):
        measured(lit)


def test_a_sensor_that_clips_below_its_tagged_white(tmp_path):
    sensor = {"clip_dn": 13000}
    assert l2_error(measured(shoot(tmp_path, SPOT, sensor=sensor)).taps, TRUTH) < 0.02
    with pytest.raises(InputError, match="clipped"):
        measured(shoot(tmp_path, SPOT, evs=(1,), sensor=sensor))


@pytest.mark.parametrize("orientation", [1, 3, 6, 8])
def test_places_and_regions_are_in_the_upright_picture(tmp_path, orientation):
    light = pinhole_picture(TRUTH, [(60, 60), (240, 170)])
    psf = measured(shoot(tmp_path, light, orientation=orientation), region="190,120,110,100")
    assert psf.place_px == (240, 170)
    assert l2_error(upright(psf.taps, psf.orientation), TRUTH) < 0.02


def test_the_papers_thresholds_and_single_exposures(tmp_path):
    psf = measured(shoot(tmp_path, SPOT), threshold="paper", per_exposure=True)
    for taps, share in zip((psf.taps, *psf.exposures), (0.2, 0.39, 0.5, 0.8), strict=True):
        green = taps[:, :, 1]
        assert share <= green[green > 0].min() / green.max() < share + 0.09
    assert l2_error(psf.exposures[0], TRUTH * (0.39 * TRUTH.max() <= TRUTH)) < 0.05
    assert "frame02.dng is clipped" in psf.warnings[0]


def test_the_threshold_follows_the_noise(tmp_path):
    truth = np.pad(known_psf(None, 41), 6)
    truth += 0.02 * truth.max() * (known_psf(None, 53) > 1e-4)
    light = pinhole_picture(truth, stray=0)
    clean, noisy = (measured(shoot(tmp_path, light, evs=(ev,))) for ev in (0, -8))
    assert (clean.taps > 0).sum() > 1.2 * (noisy.taps > 0).sum()
    assert "noise and stray light make up" in noisy.warnings[0]


def test_centring_on_the_centroid(tmp_path):
    mask = np.ones((5, 5), np.float32)
    mask[1:, 2:] = 0
    lit = noisy_exr(tmp_path, pinhole_picture(known_psf(mask)))
    assert measured(lit).place_px == (180, 110)
    taps = measured(lit, centre="centroid").taps[:, :, 1]
    offsets = np.arange(len(taps)) - len(taps) // 2
    assert max(abs(taps.sum(axis=axis) @ offsets) for axis in (0, 1)) <= 0.5


@pytest.mark.parametrize("truth", [TRUTH, gaussian(0.45)])
def test_metering_reads_the_spot_and_not_a_brighter_lamp(tmp_path, truth):
    room = 1.3 * pinhole_picture(known_psf(None, 31), [(60, 60)])
    (unlit,) = shoot(tmp_path / "off", room, evs=(0,), seed=1)
    (lit,) = shoot(tmp_path / "on", room + pinhole_picture(truth, [(181, 110)], stray=0), evs=(-1,))
    assert spot_level(lit, unlit) == pytest.approx(0.3, abs=0.02)
    assert spot_level(*shoot(tmp_path / "on", room, evs=(-1,)), unlit) < 0.01


def test_the_mtf_of_a_box_is_a_sinc():
    transfer = mtf(np.full((9, 9, 1), 1 / 81))[:, :, 0]
    cycles = np.fft.fftshift(np.fft.fftfreq(len(transfer)))
    expected = np.abs(np.sinc(9 * cycles) / np.sinc(cycles))
    assert transfer[len(transfer) // 2] == pytest.approx(expected, abs=1e-9)
