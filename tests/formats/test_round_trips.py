"""What holds for every format in the table."""

from dataclasses import replace

import numpy as np
import pytest
from format_samples import METADATA, picture_of, save, scene, score_db, worst_error
from hypothesis import given, settings
from hypothesis import strategies as st

from bracketd.pipeline.colour import srgb_to_linear
from bracketd.pipeline.io.formats import FORMATS
from bracketd.pipeline.io.gps import position
from bracketd.pipeline.io.read import identify, read_contents, read_radiance

HALF_FLOORS = {"exr": 2**-25, "dng": 2**-25 / 32767}
TOLERANCES = {
    "exr": 2**-11,
    "rgbe": 2**-8,
    "xyze": 0.025,
    "pfm": 0,
    "tiff": 0,
    "logluv": 0.035,
    "dng": 2**-10,
}
LOSSY_DB = {"ultrahdr": 36, "residual": 39, "avif": 36}
PICTURES = [name for name, entry in FORMATS.items() if not entry.holds_radiance]


def test_every_format_is_covered_here():
    assert {*TOLERANCES, *LOSSY_DB, *PICTURES} == set(FORMATS)


@pytest.mark.parametrize("name", TOLERANCES)
@settings(max_examples=12)
@given(height=st.integers(1, 40), width=st.integers(1, 300), stops=st.integers(-50, 50))
def test_any_size_and_scale_comes_back(tmp_path_factory, name, height, width, stops):
    rgb = scene(height, width) * np.float32(2.0**stops)
    rgb[:, width // 3 : width // 2] = rgb[0, 0]
    path = save(tmp_path_factory.mktemp(name), name, rgb)
    result = read_radiance(path).rgb
    assert result.dtype == np.float32 and result.flags.c_contiguous and result.flags.writeable
    # Half's smallest step is allowed where it is lost among brighter pixels.
    floor = min(HALF_FLOORS.get(name, 0), rgb.max() / 500)
    result = np.where(np.abs(result - rgb) <= floor, rgb, result)
    assert worst_error(result, rgb) <= TOLERANCES[name] * 1.01


@pytest.mark.parametrize("name", LOSSY_DB)
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_lossy_formats_come_back_on_the_same_scale(tmp_path, name, scale):
    rgb = scene() * np.float32(scale)
    result = read_radiance(save(tmp_path, name, rgb, picture_of(scene()))).rgb
    assert score_db(result, rgb) > LOSSY_DB[name]


@pytest.mark.parametrize("name", PICTURES)
def test_pictures_come_back(tmp_path, name):
    path = save(tmp_path, name)
    contents = read_contents(path)
    expected = picture_of(scene(), np.uint16 if name.endswith("16") else np.uint8)
    assert identify(path) is None and contents.radiance is None
    assert contents.picture.dtype == expected.dtype
    assert np.abs(contents.picture - expected.astype(int)).mean() <= (2 if name == "jpeg" else 0)
    light = srgb_to_linear(contents.picture / np.iinfo(expected.dtype).max)
    np.testing.assert_allclose(read_radiance(path).rgb, light, rtol=1e-5)


@pytest.mark.parametrize("name", FORMATS)
def test_content_decides_whatever_the_name(tmp_path, name):
    folder = tmp_path / "über 夜"
    folder.mkdir()
    path = save(folder, name)
    expected = read_radiance(path).rgb
    for other in ("é 12:30.png", "not-utf8-\udcff.exr"):
        path = path.rename(folder / other)
        np.testing.assert_array_equal(read_radiance(path).rgb, expected)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("value", [0, 0.5, -1, np.nan, np.inf])
def test_constant_and_one_pixel_images_are_written(tmp_path, name, value):
    for shape in (1, 1, 3), (9, 17, 3):
        result = read_radiance(save(tmp_path, name, np.full(shape, value, np.float32))).rgb
        assert result.shape == shape
        if FORMATS[name].holds_radiance and value in (0, 0.5):
            np.testing.assert_allclose(result, value, atol=0.015)


@pytest.mark.parametrize("name", [*TOLERANCES, *LOSSY_DB])
def test_bad_pixels_do_local_harm_at_most(tmp_path, name):
    rgb = scene(96, 128)
    rgb[90, [5, 40, 70, 100, 120]] = np.array([np.nan, np.inf, -np.inf, -3, 0])[:, None]
    result = read_radiance(save(tmp_path, name, rgb)).rgb
    assert score_db(result[:80], rgb[:80]) > 35


@pytest.mark.parametrize("name", sorted({*TOLERANCES, *LOSSY_DB} - {"pfm"}))
def test_the_luminance_factor_travels(tmp_path, name):
    assert read_radiance(save(tmp_path, name)).cd_m2_per_unit == pytest.approx(250)


@pytest.mark.parametrize("name", sorted(set(FORMATS) - {"pfm", "rgbe", "xyze"}))
def test_metadata_travels_and_gps_can_be_left_out(tmp_path, name):
    metadata = read_radiance(save(tmp_path, name)).metadata
    assert replace(metadata, gps={}) == replace(METADATA, gps={})
    assert position(metadata.gps) == pytest.approx((-33.86, 151.21, 58))
    assert not read_radiance(save(tmp_path, name, gps=False)).metadata.gps


@pytest.mark.parametrize("name", FORMATS)
def test_equal_results_give_equal_files(tmp_path, name):
    assert save(tmp_path, name).read_bytes() == save(tmp_path, name).read_bytes()
