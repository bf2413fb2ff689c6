import numpy as np
import pytest
from blurred_scenes import blurred, coded, discs, error_stops, merged, saved, shot
from scipy.io import loadmat

from bracketd.pipeline.deblur.evidence import Evidence, Reading, noise_in
from bracketd.pipeline.deblur.settings import DeblurSettings
from bracketd.pipeline.deblur.smoothness import roughness
from bracketd.pipeline.deblur.tiling import Layer, deconvolve
from bracketd.pipeline.merge.noise import Noise
from bracketd.pipeline.methods import DECONVOLVERS

PSF, TRUTH = coded(11), discs()


@pytest.fixture
def psf(tmp_path):
    return saved(PSF, tmp_path / "psf.tif")


def sharpened(image, **settings):
    return merged([image], **settings).radiance.rgb


def test_the_default_beats_richardson_lucy_at_any_count_on_a_raw_bracket(tmp_path, psf):
    frames = shot(blurred(TRUTH, PSF), tmp_path)

    def error(**settings):
        return error_stops(merged(frames, psf=psf, **settings).radiance.rgb, TRUTH)

    lucy = min(error(method="richardson-lucy", iterations=n) for n in (30, 100, 300, 600))
    assert error() < 0.79 * lucy  # 2 dB


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "richardson-lucy"},
        {"method": "wiener"},
        {"method": "wiener", "prior": "hdr"},
        {"method": "wiener", "prior": "ldr"},
    ],
)
def test_every_method_sharpens_and_keeps_the_light(psf, settings):
    truth = discs(stops=2)
    image = blurred(truth, PSF, noise=0.002)
    sharp = sharpened(image, psf=psf, **settings)
    assert error_stops(sharp, truth) < 0.8 * error_stops(image, truth)
    assert sharp.mean() == pytest.approx(image.mean(), rel=0.01)


def test_wiener_is_the_formula_away_from_the_edges(psf):
    image = blurred(np.pad(discs(40, 40), [(60, 60), (60, 60), (0, 0)]), PSF)
    transfer = np.fft.fft2(np.roll(np.pad(PSF, (0, 149)), (-5, -5), (0, 1)))
    gain = 1.005 * transfer.conj() / (abs(transfer) ** 2 + 0.005)
    expected = np.fft.ifft2(np.fft.fft2(image[:, :, 0]) * gain).real
    assert (
        np.std(sharpened(image, psf=psf, method="wiener")[..., 0] - expected)
        < 0.02 * expected.std()
    )


@pytest.mark.parametrize("method", DECONVOLVERS)
@pytest.mark.parametrize("level", [0.0, -1.0, 1e-12, 1e9])
def test_an_even_field_stays_even(psf, method, level):
    sharp = sharpened(np.full((12, 30, 3), level, np.float32), psf=psf, method=method)
    assert np.isfinite(sharp).all()
    if level >= 0:
        np.testing.assert_allclose(sharp, level, rtol=5e-3, atol=1e-5 * (level or 1))


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_units_of_a_file_do_not_matter(psf, scale):
    image = blurred(TRUTH, PSF, noise=0.001)
    plain, scaled = (sharpened(image * np.float32(s), psf=psf, iterations=20) for s in (1, scale))
    assert error_stops(scaled, TRUTH) == pytest.approx(error_stops(plain, TRUTH), rel=0.05)


def test_clipped_lights_do_not_ring(psf):
    truth = 0.3 * discs(stops=2)
    truth[30:33, 40:43] = truth[60:64, 90:94] = 60
    image = np.minimum(blurred(truth, PSF, noise=0.001), 1)
    around = np.ones(truth.shape[:2], bool)
    around[24:39, 34:49] = around[54:70, 84:100] = False
    ours, lucy = (
        error_stops(sharpened(image, psf=psf, method=method)[around], truth[around])
        for method in ("sparse", "richardson-lucy")
    )
    assert ours < 0.6 * lucy
    assert ours < 0.7 * error_stops(image[around], truth[around])


def test_each_channel_has_its_own_psf(tmp_path):
    taps = np.dstack([PSF, np.pad(coded(7), 2), PSF[::-1]])
    image = np.dstack([blurred(TRUTH, taps[..., c])[..., c] for c in range(3)])
    sharp = merged(shot(image, tmp_path), psf=saved(taps, tmp_path / "rgb.tif")).radiance.rgb
    assert error_stops(sharp, TRUTH) < 0.5 * error_stops(image, TRUTH)


def test_a_psf_at_any_scale_with_negative_taps_and_an_even_size_just_works(tmp_path, psf):
    image = blurred(TRUTH, PSF, noise=0.001)
    rough = 900 * np.pad(np.where(PSF > 0, PSF, -1e-4), (0, 1))
    clean, odd = (sharpened(image, psf=p) for p in (psf, saved(rough, tmp_path / "rough.tif")))
    assert error_stops(odd, TRUTH) < 1.1 * error_stops(clean, TRUTH)


@pytest.mark.parametrize("method", DECONVOLVERS)
def test_tiles_leave_no_seams(method):
    truth = discs(64, 400, stops=3)
    evidence = Evidence(
        rgb=blurred(truth, PSF, noise=0.002), readings=[Reading(Noise(0, 4e-6), np.inf)], white=1
    )
    settings = DeblurSettings(method=method, iterations=None if method == "wiener" else 30)
    one, two = (deconvolve(evidence, [Layer(PSF[..., None])], settings, px) for px in (512, 300))
    assert not np.array_equal(one, two)
    seam = np.s_[:, 190:210]
    assert error_stops(two[seam], truth[seam]) < 1.15 * error_stops(one[seam], truth[seam])
    jumps = [abs(np.diff(x - truth, axis=1)).mean(axis=(0, 2))[seam[1]] for x in (one, two)]
    assert jumps[1].max() < 1.15 * jumps[0].max()


def test_a_wide_psf_is_undone_in_place(tmp_path):
    truth, wide = discs(160, 160, stops=3), coded(33)
    image = blurred(truth, wide, noise=0.001)
    sharp = sharpened(image, psf=saved(wide, tmp_path / "wide.tif"), iterations=30)
    assert error_stops(sharp, truth) < 0.5 * error_stops(image, truth)


def test_the_priors_gradient_is_its_derivative():
    planes, step = np.random.default_rng(0).standard_normal((2, 3, 12, 16), "f")
    ahead, behind = (roughness(planes + s * step, 2)[0] for s in (0.01, -0.01))
    assert (ahead - behind) / 0.02 == pytest.approx(
        np.vdot(roughness(planes, 2)[1], step), rel=0.02
    )


def test_noise_that_varies_with_level_is_measured():
    ramp = np.geomspace(1e-3, 1, 400) * np.ones((300, 1))
    noisy = ramp + np.sqrt(1e-4 * ramp + 1e-6) * np.random.default_rng(0).normal(size=ramp.shape)
    noise, relative = noise_in(noisy, 1, np.inf)
    assert (noise.shot, noise.floor) == pytest.approx((1e-4, 1e-6), rel=0.25)
    assert relative < 0.005


def test_the_letters_of_a_real_photograph_come_out(tmp_path, shared_data):
    data = loadmat(shared_data / "optics/levin2007-coded-aperture/demo_inp.mat")
    image = data["I"].astype(np.float32)
    stored, turned = (
        merged([image], psf=saved(data["filt"][::s, ::s], tmp_path / "k.tif"), iterations=20)
        for s in (1, -1)
    )
    assert "turned by 180°" in stored.report.warnings[0]
    assert not turned.report.warnings
    # Print is ink or paper, and blur is what lies between.
    between = [((x > 0.18) & (x < 0.3)).mean() for x in (image, turned.radiance.rgb)]
    assert between[1] < 0.6 * between[0]
