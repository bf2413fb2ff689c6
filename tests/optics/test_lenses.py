import json
from pathlib import Path

import numpy as np
import pytest

from bracketd.config.errors import InputError
from bracketd.drivers.sim.lens import Lens
from bracketd.pipeline.optics import kernels
from bracketd.pipeline.optics.masks import mask_png
from bracketd.pipeline.optics.profile import load_profile, save_profile, user_folder

VERSION_1 = Path(__file__).with_name("version1") / "lens.json"


@pytest.fixture
def coded():
    return load_profile("coded-50mm")


def apart(kernel, truth):
    side = max(len(kernel), len(truth))
    kernel, truth = (np.pad(k, (side - len(k)) // 2) for k in (kernel, truth))
    return np.linalg.norm(kernel - truth) / np.linalg.norm(truth)


def test_blur_follows_the_thin_lens(coded):
    assert kernels.blur_px(coded, 3) * 6e-3 == pytest.approx(0.1526, abs=1e-4)
    assert kernels.blur_px(coded, 1.5) == pytest.approx(-kernels.blur_px(coded, 3))
    assert kernels.psf_for(coded, 2).tolist() == [[1.0]]
    assert kernels.distance_m(coded, kernels.blur_px(coded, 1.3)) == pytest.approx(1.3)
    assert kernels.distance_m(coded, 1000) == np.inf
    small = coded.for_picture(1200, 800)
    assert kernels.blur_px(small, 3) == pytest.approx(kernels.blur_px(coded, 3) / 5)


@pytest.mark.parametrize("distance_m", [1.4, 1.7, 2.6, 4])
@pytest.mark.parametrize("name", ["coded-50mm", "open-50mm"])
def test_a_profile_without_measurements_predicts_the_simulated_lens(name, distance_m):
    profile = load_profile(name)
    mask = None if profile.mask is None else np.float32(profile.mask)
    lens = Lens(focal_length_mm=50, focus_m=2, blades=0, mask=mask)
    truth = lens.kernel(float(lens.blur_px(np.float32(distance_m), 2.8, 6000)))
    assert apart(kernels.psf_for(profile, distance_m), truth) < 0.04


def test_the_iris_scales_an_open_lens_but_only_crops_a_mask(coded):
    plain = load_profile("open-50mm")
    assert kernels.blur_px(plain, 3, 5.6) == pytest.approx(kernels.blur_px(plain, 3) / 2)
    whole, cropped = kernels.psf_for(coded, 3, 1.8), kernels.psf_for(coded, 3, 5.6)
    assert np.array_equal(whole, kernels.psf_for(coded, 3))
    assert whole[:5].any() and not cropped[:5].any()


@pytest.mark.parametrize("distance_m", [1.5, 1.7, 2.8, 4])
def test_a_measured_psf_is_scaled_and_turned_across_the_focus(coded, distance_m):
    plain = load_profile("open-50mm")
    measured = kernels.with_psf(plain, 7 * kernels.psf_for(coded, 20), 20)
    assert apart(kernels.psf_for(measured, distance_m), kernels.psf_for(coded, distance_m)) < 0.12


def test_the_nearest_measurement_in_distance_aperture_and_place_is_used():
    profile = load_profile("open-50mm")
    shots = [(3, 2.8, (0.5, 0.5)), (1.5, 2.8, (0.5, 0.5)), (9, 2.8, (0.5, 0.5))]
    shots += [(3, 5.6, (0.5, 0.5)), (3, 2.8, (0.1, 0.9))]
    taps = np.random.default_rng(0).random((len(shots), 9, 9, 3))
    profile = kernels.with_psf(profile, np.ones((3, 3)), 3.01)  # To be replaced by its repeat.
    for each, shot in zip(taps, shots, strict=True):
        profile = kernels.with_psf(profile, each, *shot)
    save_profile(profile, "mine")
    profile = load_profile("MINE")
    assert len(profile.psfs) == len(shots)
    for each, shot in zip(taps, shots, strict=True):
        expected = each / each.sum(axis=(0, 1))
        np.testing.assert_allclose(kernels.psf_for(profile, *shot), expected, atol=1e-6)


def test_a_spot_measured_in_focus_is_never_enlarged(coded):
    spot = np.outer([1, 2, 1], [1, 2, 1]) / 16
    profile = kernels.with_psf(coded, spot, 2)
    np.testing.assert_allclose(kernels.psf_for(profile, 2), spot, atol=1e-6)
    assert np.array_equal(kernels.psf_for(profile, 3), kernels.psf_for(coded, 3))


def test_version_1_opens():
    profile = load_profile(VERSION_1)
    assert kernels.blur_px(profile, 4.1) == pytest.approx(5)
    psf = kernels.psf_for(profile, 4.1)
    assert psf[0, 0] == pytest.approx([0.25, 0.5, 0.75], abs=1e-6)
    assert psf[2, 3] == pytest.approx([0.75, 0.5, 0.25], abs=1e-6)
    assert profile.mask[2] == (0, 0.5, 1) and profile.psfs[0].field == (0.25, 0.5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "version 2 is newer"),
        ({"format": "bracketd-noise"}, "not a whole bracketd-lens"),
        ({"mask": [[1, 0]]}, "square"),
        ({"mask": [[0]]}, "no open cell"),
        ({"focus_m": 0.01}, "cannot focus"),
        ({"pixel_pitch_um": "nan"}, "pixel_pitch_um"),
        ({"psfs": [{"taps": "AAAA"}]}, "do not fill"),
        ({"psfs": [{"taps": "A" * 400}]}, "empty or not finite"),
        ({"psfs": [{"distance_m": 0.01}]}, "cannot focus"),
    ],
)
def test_a_bad_profile_is_refused_with_its_cause(tmp_path, change, words):
    data = json.loads(VERSION_1.read_text())
    if "psfs" in change:
        change = {"psfs": [data["psfs"][0] | change["psfs"][0]]}
    (tmp_path / "bad.json").write_text(json.dumps(data | change))
    with pytest.raises(InputError, match=words):
        kernels.psf_for(load_profile(tmp_path / "bad.json"), 4)


def test_impossible_requests_are_refused(coded):
    with pytest.raises(InputError, match="did you mean 'coded-50mm'"):
        load_profile("coded-50")
    for distance_m, words in ((0.01, "metres"), (np.nan, "metres"), (0.06, "above the limit")):
        with pytest.raises(InputError, match=words):
            kernels.psf_for(coded, distance_m)


def test_making_a_profile(bracketd, tmp_path):
    (tmp_path / "m.png").write_bytes(mask_png(np.eye(3)))
    own = ["--focal-length", "50mm", "--focus", "1,5", "--pixel-pitch", "4µm", "--f-number", "f/2"]
    shown = bracketd("lens", "new", "mine", *own, "--mask", tmp_path / "m.png").stdout
    assert f"{25 / 2**0.5:.2f} mm wide" in shown
    assert "--force" in bracketd("lens", "new", "mine", *own, status=2).stderr
    assert "--focus" in bracketd("lens", "new", "other", *own[:2], *own[4:], status=2).stderr

    save_profile(kernels.with_psf(load_profile("mine"), np.eye(5), 3), "mine")
    bracketd("lens", "new", "far", "--from", "mine", "--focus", "inf")
    assert "left out" in bracketd("lens", "new", "w", "--from=mine", "--mask-width=10").stderr
    (user_folder() / "broken.json").write_text("{")
    result = bracketd("lens", "list", "--json")
    listed = {each["name"]: each for each in json.loads(result.stdout)}
    assert set(listed) == {"coded-50mm", "open-50mm", "mine", "far", "w"}
    assert "broken.json" in result.stderr
    assert (listed["w"]["f_number"], listed["w"]["psfs"]) == (5, [])
    assert listed["far"]["f_number"] == listed["mine"]["f_number"]
    assert "3 m at f/2.83, 5×5 px" in bracketd("lens", "show", "far").stdout
