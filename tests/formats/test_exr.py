import numpy as np
import OpenEXR
import pytest
from format_samples import COLOUR, save, scene, score_db, tool, worst_error

from bracketd.config.errors import InputError
from bracketd.pipeline.colour import LUMINANCE
from bracketd.pipeline.image import Radiance
from bracketd.pipeline.io.half import to_half
from bracketd.pipeline.io.read import read_contents, read_radiance


@pytest.fixture
def variety(shared_data):
    return lambda name: read_radiance(shared_data / f"scenes/exr-format-variety/{name}.exr").rgb


def write(path, channels, **header):
    channels = {name: np.ascontiguousarray(plane) for name, plane in channels.items()}
    OpenEXR.File(header, channels).write(str(path))
    return path


def test_half_rounds_as_numpy_does():
    halves = np.arange(0x7C00, dtype=np.uint16).view(np.float16).astype(np.float32)
    ties = (halves[1:] + halves[:-1]) / 2
    values = np.concatenate([halves, ties, np.nextafter(ties, 0), np.nextafter(ties, 1e9)])
    values = np.concatenate([values, -values, [np.inf, -np.inf, np.nan]], dtype=np.float32)
    np.random.default_rng(0).shuffle(values)
    np.testing.assert_array_equal(to_half(values[None], 3)[0], values.astype(np.float16))


def patched(patch):
    rgb = scene()
    rgb[40:60, :80] = patch
    return rgb


@pytest.mark.parametrize(
    ("patch", "depth"),
    [
        (0, "half"),
        (65504, "half"),
        (65520, "float"),
        (200000, "float"),
        (-200000, "float"),
        (1e-8, "float"),
        (np.geomspace(1e-7, 1e-5, 80)[:, None], "float"),
        # A sensor's noise around black is far coarser than half's smallest step.
        (np.random.default_rng(0).normal(0, 4e-6, (20, 80, 3)), "half"),
    ],
)
def test_half_only_where_it_loses_nothing(tmp_path, patch, depth):
    contents = read_contents(save(tmp_path, "exr", patched(patch)))
    assert depth in contents.description
    tolerances = {"rtol": 2**-11, "atol": 2**-25} if depth == "half" else {"rtol": 0}
    np.testing.assert_allclose(contents.radiance.rgb, patched(patch), **tolerances)


def test_float_on_request(tmp_path):
    np.testing.assert_array_equal(
        read_radiance(save(tmp_path, "exr", precision="float")).rgb, scene()
    )


@pytest.mark.parametrize("compression", ["piz", "zip", "dwaa", "none"])
def test_the_openexr_tools_read_each_compression(tmp_path, compression):
    path = save(tmp_path, "exr", exr_compression=compression)
    header = tool("openexr", "exrheader", path).stdout.decode()
    assert f"compression): {compression[:3]}" in header
    assert "whiteLuminance (type float): 250" in header
    tool("openexr", "exrmaketiled", "-z", "none", path, tmp_path / "tiled.exr")
    assert score_db(read_radiance(tmp_path / "tiled.exr").rgb, scene()) > 45


def test_the_sensors_colour_travels(tmp_path):
    colour = read_radiance(save(tmp_path, "exr", Radiance(scene(), colour=COLOUR))).colour
    np.testing.assert_allclose(colour.white_balance, COLOUR.white_balance)
    np.testing.assert_allclose(colour.to_rgb, COLOUR.to_rgb)


def test_layers_parts_and_single_channels(tmp_path):
    rgb = scene()
    layers = {f"View.Combined.{name}": rgb[..., i] for i, name in enumerate("RGB")}
    layers |= {f"View.AO.{name}": rgb[..., 0] * 0 for name in "RGB"}
    assert worst_error(read_radiance(write(tmp_path / "a.exr", layers)).rgb, rgb) == 0
    parts = [OpenEXR.Part({}, {"Z": rgb[..., 0].copy()}, "z"), OpenEXR.Part({}, {"RGB": rgb}, "c")]
    OpenEXR.File(parts).write(str(tmp_path / "b.exr"))
    assert worst_error(read_radiance(tmp_path / "b.exr").rgb, rgb) == 0
    grey = read_radiance(write(tmp_path / "c.exr", {"psf": rgb[..., 1]})).rgb
    assert worst_error(grey, rgb[..., [1, 1, 1]]) == 0
    with pytest.raises(InputError, match="channels u, v"):
        read_radiance(write(tmp_path / "d.exr", {"u": rgb[..., 0], "v": rgb[..., 1]}))


def test_aces_white_stays_white(tmp_path):
    aces = (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077, 0.32168, 0.33767)
    pixels = np.array([[[1, 1, 1], [1, 0, 0]]], np.float32)
    rgb = read_radiance(write(tmp_path / "a.exr", {"RGB": pixels}, chromaticities=aces)).rgb
    np.testing.assert_allclose(rgb[0], [[1, 1, 1], [2.5217, -0.2765, -0.0154]], atol=0.002)


def test_xyz_and_luminance_chroma_match_their_rgb_twin(variety):
    truth = variety("Rec709")
    assert worst_error(variety("XYZ"), truth) < 0.01
    assert np.abs(variety("Rec709_YC") - truth).mean() < 0.025 * truth.mean()
    np.testing.assert_allclose(variety("Rec709_YC") @ LUMINANCE, truth @ LUMINANCE, rtol=0.01)


def test_luminance_only_and_large_luminance_chroma(variety):
    garden, mountain = variety("Garden"), variety("MtTamNorth")
    assert garden.shape == (493, 874, 3) and garden.std() > 0 and not np.ptp(garden, axis=2).any()
    red, _, blue = mountain[:100].mean(axis=(0, 1))
    assert mountain.shape == (796, 1198, 3) and blue > red > 0


@pytest.mark.parametrize(
    ("name", "left", "top", "width", "height"),
    [
        ("t02", 1, 1, 400, 300),
        ("t03", 30, 20, 370, 280),
        ("t04", 0, 0, 370, 280),
        ("t05", 30, 20, 340, 260),
        ("t06", -1, -1, 402, 302),
        ("t07", -40, -40, 481, 371),
        ("t08", -30, -40, 501, 401),
        ("t09", 400, 0, 200, 300),
    ],
)
def test_the_display_window_is_what_is_read(variety, name, left, top, width, height):
    surround = np.pad(variety("t01"), ((300, 300), (300, 300), (0, 0)))
    np.testing.assert_array_equal(
        variety(name), surround[300 + top :, 300 + left :][:height, :width]
    )


def test_pixels_are_made_square(variety):
    assert variety("t15").shape == (371, 722, 3)
    assert variety("t16").shape[:2] in ((556, 481), (557, 481))
    assert variety("t15").mean() == pytest.approx(variety("t07").mean(), rel=0.01)


@pytest.mark.parametrize("compression", ["piz", "zip", "dwaa", "none"])
@pytest.mark.parametrize("height", [1, 64, 65, 200])
def test_a_file_joined_from_bands_equals_one_written_whole(tmp_path, compression, height):
    rgb = scene(height, 50)
    joined = save(tmp_path, "exr", Radiance(rgb), exr_compression=compression)
    header = {
        "compression": getattr(OpenEXR, f"{compression.replace('none', 'no').upper()}_COMPRESSION"),
        "chromaticities": (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329),
    }
    whole = write(tmp_path / "whole.exr", {"RGB": rgb.astype(np.float16)}, **header)
    assert joined.read_bytes() == whole.read_bytes()
