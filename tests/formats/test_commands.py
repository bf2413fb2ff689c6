"""convert, compare and info. Most run in this process, which is much quicker."""

import importlib.util
import json
import math
import subprocess
import sys

import cv2
import numpy as np
import pytest
from format_samples import COLOUR, METADATA, picture_of, save, scene, score_db
from PIL import Image
from typer.testing import CliRunner

from bracketd.cli.main import build_app
from bracketd.config.errors import InputError
from bracketd.pipeline.colour import LUMINANCE
from bracketd.pipeline.image import Metadata, Radiance
from bracketd.pipeline.io.formats import FORMATS, spelling
from bracketd.pipeline.io.read import read_contents, read_radiance
from bracketd.pipeline.metrics.tmqi import tmqi
from bracketd.pipeline.tonemap.render import tone_map
from bracketd.pipeline.tonemap.settings import ToneSettings

HAS_CVVDP = importlib.util.find_spec("pycvvdp") is not None


def run(*arguments):
    words = list(map(str, arguments))
    result = CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return (
        json.loads(result.stdout, parse_constant=pytest.fail)
        if "--json" in words
        else result.stdout
    )


def test_help_lists_every_format():
    text = run("convert", "--help")
    assert all(spelling(entry) in text for entry in FORMATS.values())


def test_radiance_is_tone_mapped_with_the_options_and_keeps_its_metadata(tmp_path):
    run("convert", save(tmp_path, "tiff"), tmp_path / "a.png", "--tonemap", "drago", "--no-gps")
    contents = read_contents(tmp_path / "a.png")
    expected = tone_map(read_radiance(tmp_path / "tiff.tif"), ToneSettings(operator="drago"))
    np.testing.assert_array_equal(contents.picture, expected)
    assert contents.metadata.copyright == METADATA.copyright and not contents.metadata.gps


@pytest.mark.parametrize("name", ["png", "png16", "jpeg", "ultrahdr", "residual"])
def test_a_picture_is_not_tone_mapped_again_unless_asked(tmp_path, name):
    source = save(tmp_path, name)
    run("convert", source, f"tiff8:{tmp_path}/same.tif")
    run("convert", source, tmp_path / "other.png", "--exposure", "1")
    same, other = (
        read_contents(tmp_path / file).picture.astype(int) for file in ("same.tif", "other.png")
    )
    assert np.abs(same - picture_of(scene())).mean() < (0.01 if "png" in name else 2)
    assert np.abs(other - same).mean() > 5


@pytest.mark.parametrize("gains", ["1.2,1,2.6", "1,2 1 2,6", "1.2, 1, 2.6", "2,4; 2; 5,2"])
def test_multipliers_change_the_balance_of_a_residual_jpeg(tmp_path, gains):
    source = save(tmp_path, "residual", Radiance(scene(), colour=COLOUR))
    run("convert", source, tmp_path / "a.exr", "--multipliers", gains)
    change = COLOUR.to_rgb @ np.diag([0.6, 1, 2.6 / 1.5]) @ np.linalg.inv(COLOUR.to_rgb)
    assert score_db(read_radiance(tmp_path / "a.exr").rgb, scene() @ change.T) > 33
    assert run("info", tmp_path / "a.exr", "--json")["multipliers"] == pytest.approx([1.2, 1, 2.6])


@pytest.mark.parametrize("colour", [None, COLOUR])
def test_white_balance_options_reach_the_radiance(tmp_path, colour):
    warm = (scene() @ LUMINANCE)[..., None] * np.float32([1.3, 1, 0.6])
    source = save(tmp_path, "exr", Radiance(warm, colour=colour))
    run("convert", source, tmp_path / "auto.pfm", "--white-balance", "auto")
    run("convert", source, tmp_path / "cool.pfm", "--temperature", "4000")
    auto, cool = (read_radiance(tmp_path / f"{name}.pfm").rgb[50, 50] for name in ("auto", "cool"))
    np.testing.assert_allclose(auto / auto[1], 1, atol=0.01)
    assert cool[2] / cool[0] > 1.5 * 0.6 / 1.3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("convert exr.exr a.hdr --exposure 1", "not tone-mapped"),
        ("convert exr.exr exr.exr", "also an input"),
        ("convert exr.exr a.jpg --quality 0", "--quality"),
        ("convert exr.exr a.exr --precision double", "--precision.*auto, float"),
        ("convert exr.exr a.exr --multipliers 1,0,1", "three positive numbers"),
        ("convert exr.exr a.exr --multipliers 2,1,1,5", "three positive numbers"),
        ("convert exr.exr a.exr --multipliers 2,1,1 --tint 5", "by itself"),
        ("convert none.exr a.exr", "none.exr: no such file"),
        ("compare exr.exr pfm.pfm --diff a.png", "pfm.pfm is 9x8, but exr.exr is 100x72"),
        ("compare exr.exr exr.exr --peak 0", "--peak"),
        ("info exr.exr --false-colour a.exr", "is a picture"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, monkeypatch, arguments, message):
    before = {save(tmp_path, "exr"), save(tmp_path, "pfm", scene(8, 9))}
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        run(*arguments.split())
    assert set(tmp_path.iterdir()) == before


def test_a_damaged_file_gives_status_2_and_one_line(tmp_path, bracketd):
    path = save(tmp_path, "exr")
    path.write_bytes(path.read_bytes()[:-3000])
    result = bracketd("convert", path, tmp_path / "a.jpg", status=2)
    assert not result.stdout and result.stderr.count("\n") == 1
    assert f"{path}: a truncated or damaged exr file" in result.stderr
    assert list(tmp_path.iterdir()) == [path]


def test_naming_and_checking_outputs_imports_nothing_heavy():
    code = (
        "import sys; from bracketd.cli.commands import compare, convert, info;"
        "sys.exit(bool({'numpy', 'PIL', 'OpenEXR', 'imagecodecs'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_two_pictures(tmp_path):
    a, b = save(tmp_path, "png"), save(tmp_path, "jpeg", quality=50)
    scores = run("compare", a, b, "--json")
    assert scores["psnr_db"] == pytest.approx(
        cv2.PSNR(cv2.imread(str(a)), cv2.imread(str(b))), 1e-4
    )
    assert scores["mse"] == pytest.approx(10 ** (-scores["psnr_db"] / 10))
    assert 0.5 < scores["ssim"] < 1 and 0.5 < scores["pu21_ssim"] < 1 and "tmqi" not in scores
    assert run("compare", a, a, "--json")["psnr_db"] is None
    assert "inf dB" in run("compare", a, a)


def test_a_gain_is_reported_and_can_be_matched(tmp_path):
    a, b = save(tmp_path, "pfm"), save(tmp_path, "exr", scene() * 2)
    plain, matched = run("compare", a, b, "--json"), run("compare", a, b, "--json", "--match-gain")
    assert plain["gain_ev"] == pytest.approx(1, abs=1e-3)
    assert plain["mse"] == pytest.approx((scene() ** 2).mean(), rel=1e-3)
    assert plain["cd_m2_per_unit"] == pytest.approx(4000 / np.percentile(scene() @ LUMINANCE, 99.9))
    assert plain["pu21_psnr_db"] < 20 < 60 < min(matched["pu21_psnr_db"], matched["psnr_db"])
    assert plain["equalised_psnr_db"] > 60
    dim = run("compare", a, b, "--json", "--peak", "400")
    assert dim["cd_m2_per_unit"] == pytest.approx(plain["cd_m2_per_unit"] / 10)


def test_radiance_against_its_picture_in_either_order(tmp_path):
    hdr, ldr = save(tmp_path, "pfm"), save(tmp_path, "png")
    scores = run("compare", hdr, ldr, "--json", "--diff", tmp_path / "d.png")
    assert scores == run("compare", ldr, hdr, "--json")
    assert scores["tmqi"] == pytest.approx(tmqi(scene(), picture_of(scene())), abs=1e-4)
    assert scores["equalised_ssim"] > 0.9 and "psnr_db" not in scores


def test_the_difference_map_shows_where(tmp_path):
    changed = scene()
    changed[40:50, 60:70] *= 2
    run(
        "compare",
        save(tmp_path, "pfm"),
        save(tmp_path, "tiff", changed),
        "--diff",
        tmp_path / "d.png",
    )
    lit = np.asarray(Image.open(tmp_path / "d.png"))[:72, :100].max(axis=2) > 50
    assert lit[40:50, 60:70].all() and lit.sum() == 100


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("value", [0, 1, -1, np.nan, np.inf])
@pytest.mark.parametrize("shape", [(1, 1, 3), (20, 30, 3)])
def test_odd_images_still_get_numbers(tmp_path, value, shape):
    odd = save(tmp_path, "pfm", np.full(shape, value, np.float32))
    for other in ("exr", "png"):
        for pair in (odd, path := save(tmp_path, other, scene(*shape[:2]))), (path, odd):
            scores = run("compare", *pair, "--json", "--diff", tmp_path / "d.jpg")
            assert all(v is not None or "psnr" in name for name, v in scores.items())
    assert "Size" in run("info", odd, "--false-colour", tmp_path / "f.jpg")


@pytest.mark.skipif(HAS_CVVDP, reason="the extra is installed")
def test_a_missing_extra_gives_its_command(tmp_path, bracketd):
    path = save(tmp_path, "pfm")
    assert "-m pip install cvvdp" in bracketd("compare", path, path, "--cvvdp", status=1).stderr


@pytest.mark.skipif(not HAS_CVVDP, reason="needs the 'perceptual' extra")
def test_cvvdp_ranks_distortions(tmp_path):
    truth = save(tmp_path, "pfm")
    jods = [
        run(
            "compare", truth, save(tmp_path, "tiff", cv2.blur(scene(), (n, n))), "--cvvdp", "--json"
        )["cvvdp_jod"]
        for n in (1, 3, 9)
    ]
    assert jods[0] == pytest.approx(10) and jods[0] > jods[1] > jods[2]


def test_info_gives_metadata_range_and_histogram(tmp_path):
    rgb = np.ones((40, 50, 3), np.float32)
    rgb[:10] = 1.5 * 2**10
    rgb[10:] = 1.5
    facts = run("info", path := save(tmp_path, "exr", rgb), "--json")
    assert facts["dynamic_range_stops"] == pytest.approx(10)
    assert facts["dynamic_range_db"] == pytest.approx(20 * math.log10(1024))
    assert facts["histogram"] == {"edges_stops": [*range(12)], "counts": [1500, *[0] * 9, 500]}
    assert facts["metadata"]["taken_at"] == "2026-03-04T05:06:07.040000-03:30"
    text = run("info", path)
    for part in (
        "50 x 40",
        "1/250 s",
        "f/5.6",
        "Zoë 夜",
        "-33.86000°",
        "10.0 stops, 60.2 dB",
        "375 to",
    ):
        assert part in text


def test_a_files_text_cannot_drive_the_terminal(tmp_path):
    path = save(tmp_path, "exr", Radiance(scene(), metadata=Metadata(artist="a\x1b[2Jb")))
    assert "a [2Jb" in run("info", path)


def test_false_colour_runs_from_blue_to_red_above_its_scale(tmp_path):
    ramp = np.geomspace(0.01, 100, 600, dtype=np.float32)[:, None] * np.ones((30, 1, 3), np.float32)
    run("info", save(tmp_path, "pfm", ramp), "--false-color", tmp_path / "f.png")
    chart = np.asarray(Image.open(tmp_path / "f.png")).astype(int)
    assert [chart[0, x].argmax() for x in (60, 300, 540)] == [2, 1, 0]
    # Some row of the legend has the same colour at its middle as the ramp has.
    assert np.abs(chart[30:, 300] - chart[0, 300]).max(axis=1).min() < 6
