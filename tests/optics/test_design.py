import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from bracketd.config.errors import InputError
from bracketd.pipeline import write_image
from bracketd.pipeline.optics.criterion import Criterion, bracket_variance
from bracketd.pipeline.optics.kernels import kernel_of
from bracketd.pipeline.optics.masks import islands, read_mask
from bracketd.pipeline.optics.priors import BUILT_IN, load_prior, power_spectrum
from bracketd.pipeline.optics.profile import load_profile
from bracketd.pipeline.optics.search import design_mask
from bracketd.pipeline.optics.settings import BracketNoise, CriterionSettings, SearchSettings
from bracketd.pipeline.optics.spectra import build_prior, fit_prior, mean_power

HDR = BUILT_IN["hdr"]
SHIPPED = np.array(load_profile("coded-50mm").mask)


def picture_with(power, seed=0):
    white = np.random.default_rng(seed).standard_normal((len(power),) * 2)
    spectrum = np.fft.rfft2(white) * np.sqrt(power)
    spectrum[0, 0] = 0
    return np.fft.irfft2(spectrum)


def design(criterion=None, **search):
    search = {"size": 5, "population": 100, "survivors": 10, "generations": 5} | search
    settings = CriterionSettings(**{"blur": "7"} | (criterion or {}))
    return design_mask(SearchSettings(**search), settings, load_prior(settings.prior_name))


@pytest.mark.parametrize("count_light", [True, False])
def test_the_criterion_is_the_error_that_a_wiener_filter_makes(count_light):
    power = power_spectrum(HDR, (512, 512))
    sharp = picture_with(power)
    gain = np.fft.rfft2(kernel_of(SHIPPED, 14), sharp.shape) * SHIPPED.mean() ** count_light
    noise = np.random.default_rng(1).normal(0, 0.001, sharp.shape)
    shot = gain * np.fft.rfft2(sharp) + np.fft.rfft2(noise)
    restored = np.fft.irfft2(gain.conj() * shot / (abs(gain) ** 2 + 0.001**2 / power))
    criterion = Criterion(CriterionSettings(blur="14", count_light=count_light), HDR, 11)
    assert criterion(SHIPPED[None])[0] == pytest.approx(np.mean((restored - sharp) ** 2), rel=0.03)


@pytest.mark.parametrize("transmission", [1.0, 0.3])
def test_bracket_noise_is_that_of_a_simulated_merge(transmission):
    random = np.random.default_rng(0)
    level_e = 40_000 * transmission * 2 ** -random.uniform(0, 12, 200_000)
    mean_e = level_e[:, None] * 4.0 ** np.arange(3)
    frames_e = random.poisson(mean_e) + random.normal(0, 4, mean_e.shape)
    merged = frames_e.sum(axis=1, where=mean_e <= 40_000) / mean_e.sum(
        axis=1, where=mean_e <= 40_000
    )
    predicted = bracket_variance(BracketNoise(frames=3), np.array([transmission]))
    assert predicted[0] == pytest.approx(merged.var(), rel=0.05)


def test_the_search_finds_the_best_of_all_small_masks():
    every = (np.arange(1, 2**16)[:, None] >> np.arange(16) & 1).reshape(-1, 4, 4)
    criterion = Criterion(CriterionSettings(blur="7"), HDR, 4)
    assert criterion(design(size=4)[None])[0] < 1.005 * criterion(every).min()


def test_breeding_and_polishing_each_help():
    criterion = Criterion(CriterionSettings(blur="7"), HDR, 9)
    stages = {"generations": 1, "polish": False}, {"generations": 20, "polish": False}, {}
    drawn, bred, polished = criterion(np.array([design(size=9, **stage) for stage in stages]))
    assert drawn > 1.05 * bred and bred > 1.01 * polished


def test_the_seed_decides():
    first, again, other = (design(size=9, seed=seed, polish=False) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_light_and_noise_decide_how_open_the_mask_is():
    assert design({"count_light": False}).sum() == 1
    assert design({"sigma": 0.05}).sum() > design({"sigma": 1e-5}).sum() > 1
    quiet, noisy = ({"bracket": {"frames": frames}} for frames in (7, 1))
    assert design(noisy).sum() > design(quiet).sum()


@pytest.mark.parametrize("share", [0.0, 0.7, 1.0])
def test_a_mask_for_foil_is_one_piece_and_open_enough(share):
    mask = design({"sigma": 1e-5}, size=9, connected=True, min_transmission=share)
    assert mask.mean() >= share
    assert ndimage.label(np.pad(~mask, 1, constant_values=True))[1] == 1


def test_islands_are_what_labelling_finds():
    masks = np.random.default_rng(0).random((50, 9, 9)) < 0.45
    for mask, loose in zip(masks, islands(masks), strict=True):
        labels = ndimage.label(np.pad(~mask, 1, constant_values=True))[0]
        assert np.array_equal(loose, labels[1:-1, 1:-1] > 1)


def test_the_shipped_mask_beats_the_published_ones(shared_data):
    def error(mask):
        return Criterion(CriterionSettings(), HDR, len(mask))(mask[None])[0]

    published = list((shared_data / "optics/aperture-patterns").glob("*.bmp"))
    assert error(SHIPPED) < 0.9 * min(error(read_mask(path)) for path in published)


def test_a_known_spectrum_is_recovered_with_its_direction():
    truth = power_spectrum(HDR, (512, 512))
    prior = fit_prior([mean_power(np.float32(picture_with(truth)))], "hdr")
    assert prior.exponent == pytest.approx(HDR.exponent, abs=0.15)
    truth = truth * np.exp(np.cos(2 * np.pi * np.fft.rfftfreq(512)))
    prior = fit_prior([mean_power(np.float32(picture_with(truth)))], "hdr")
    assert np.abs(np.log(power_spectrum(prior, (512, 512)) / truth)).mean() < 0.15


def test_version_1_of_a_prior_opens():
    prior = load_prior(Path(__file__).with_name("version1") / "prior.json")
    power = power_spectrum(prior, (4, 4))
    assert (power[0, 2], power[2, 0]) == pytest.approx((4e-4 * np.e, 4e-4))


def test_a_prior_from_a_folder_leads_to_a_mask(bracketd, tmp_path):
    folder, prior, mask = tmp_path / "in", tmp_path / "p.json", tmp_path / "m.png"
    folder.mkdir()
    light = np.exp(picture_with(power_spectrum(BUILT_IN["log"], (96, 96))))[..., None] * np.ones(3)
    write_image(folder / "a.exr", light)
    write_image(folder / "b.exr", light * 1000)
    Image.fromarray(np.uint8(255 * light / light.max())).save(folder / "c.png")
    (folder / "notes.txt").write_text("not a picture")
    result = bracketd("aperture", "prior", folder, "-o", prior)
    assert "hdr prior of 2 of 4" in result.stdout and "notes.txt" in result.stderr
    alone, _ = build_prior([folder / "a.exr"], None)
    assert load_prior(prior).amplitude == pytest.approx(alone.amplitude, rel=0.01)
    assert build_prior([folder / "c.png"], None)[0].kind == "ldr"

    shared = ["--prior", prior, "--blur", "7..9", "--bracket", "3x2", "--json"]
    small = ["--size=5", "--population=50", "--generations=2", "--min-transmission=60%"]
    designed = json.loads(bracketd("aperture", "design", "-o", mask, *small, *shared).stdout)
    cells = np.array(Image.open(mask))
    assert cells.shape == (5, 5) and (cells == 255).mean() == designed["transmission"] >= 0.6
    analysed = json.loads(bracketd("aperture", "analyse", mask, *shared, cwd=tmp_path).stdout)
    assert analysed["masks"] == [designed]
    assert analysed["open_lens"]["transmission"] == pytest.approx(np.pi / 4, abs=1e-3)
    assert Image.open(tmp_path / "m-analysis.png").width > 1000


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--size=1", "--size"),
        ("--blur=a-b", "--blur"),
        ("--min-transmission=60", "--min-transmission"),
        ("--survivors=4000", "must exceed"),
        ("--bracket=five", "5x2"),
        ("--full-well=9", "go with --bracket"),
        ("--output=m.jpg", ".png"),
    ],
)
def test_a_bad_option_is_named(bracketd, tmp_path, options, words):
    result = bracketd("aperture", "design", "-o", "m.png", options, status=2, cwd=tmp_path)
    assert words in result.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "I;16", "clear"])
def test_a_mask_reads_the_same_however_it_was_saved(tmp_path, mode):
    large = np.uint8(255 * np.kron(SHIPPED, np.ones((30, 30))))
    if mode == "I;16":
        picture = Image.fromarray(large * np.uint16(257))
    elif mode == "clear":
        picture = Image.fromarray(np.dstack([0 * large, 255 - large]))
    else:
        picture = Image.fromarray(large).convert(mode)
    picture.save(tmp_path / "m.png")
    assert np.array_equal(read_mask(tmp_path / "m.png"), SHIPPED)


def test_odd_masks_are_squared_reduced_or_refused(tmp_path):
    path = tmp_path / "m.png"
    Image.fromarray(np.uint8([[255, 0, 255]])).save(path)
    assert read_mask(path).tolist() == [[0, 0, 0], [1, 0, 1], [0, 0, 0]]
    Image.fromarray(np.uint8(255 * SHIPPED)).resize((500, 500), Image.NEAREST).save(path)
    assert np.abs(kernel_of(read_mask(path), 11) - kernel_of(SHIPPED, 11)).sum() < 0.08
    Image.new("L", (4, 4)).save(path)
    with pytest.raises(InputError, match="all black"):
        read_mask(path)
    path.write_bytes(path.read_bytes()[:30])
    with pytest.raises(InputError, match="not a whole picture"):
        read_mask(path)
