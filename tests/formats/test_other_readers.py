"""Other people's programs read what we write, and we read what they write."""

import io
import os

import cv2
import imagecodecs
import numpy as np
import pytest
import tifffile
from format_samples import METADATA, exiftool, picture_of, require, save, scene, tool, worst_error
from PIL import Image, ImageCms

from bracketd.pipeline.colour import LUMINANCE, REC709_TO_XYZ
from bracketd.pipeline.image import Metadata, Radiance
from bracketd.pipeline.io import jpeg
from bracketd.pipeline.io.read import read_contents, read_radiance

WITH_EXIF = ("jpeg", "png", "png16", "tiff8", "tiff16", "ultrahdr", "residual", "avif")
WITH_EXIF += ("tiff", "logluv", "dng")
HARMLESS_WARNINGS = (
    "Invalid value for IFD0 tag 0x0103 Compression",  # Deflate and LogLuv postdate TIFF 6.0.
    "Invalid value for IFD0 tag 0x0106 PhotometricInterpretation",
    "[minor] Unknown APP2 segment",  # ISO 21496-1, in older versions of exiftool.
    "[minor] XMP is missing xpacket wrapper",  # Phones and libultrahdr leave it out too.
    "[minor] Unknown APP11 'bracketd-residual' segment",
    "[minor] Non-standard IFD0 tag 0x923f StoNits",  # It is libtiff's.
)


def opencv(path):
    return cv2.imread(os.fspath(path), cv2.IMREAD_UNCHANGED)[:, :, ::-1]


def pfstools(reader, source, writer, target):
    script = f'set -o pipefail; {reader} "$0" | {writer} "$1"'
    require("pfstools", "pfsoutpfm")
    tool("bash", "bash", "-c", script, source, target)
    return target


@pytest.mark.parametrize(
    ("name", "tolerance"), [("rgbe", 2**-7), ("pfm", 0), ("tiff", 0), ("logluv", 0.035)]
)
def test_opencv_reads_radiance(tmp_path, name, tolerance):
    assert worst_error(opencv(save(tmp_path, name)), scene()) <= tolerance


@pytest.mark.parametrize(
    ("file", "options", "tolerance"),
    [
        ("a.hdr", [], 2**-7),
        ("a.hdr", [cv2.IMWRITE_HDR_COMPRESSION, cv2.IMWRITE_HDR_COMPRESSION_NONE], 2**-7),
        ("a.pfm", [], 0),
        ("a.tif", [cv2.IMWRITE_TIFF_COMPRESSION, 1], 0),
        ("a.tif", [cv2.IMWRITE_TIFF_COMPRESSION, 34676], 0.035),
    ],
)
def test_we_read_opencv(tmp_path, file, options, tolerance):
    assert cv2.imwrite(os.fspath(tmp_path / file), scene()[:, :, ::-1], options)
    assert worst_error(read_radiance(tmp_path / file).rgb, scene()) <= tolerance


@pytest.mark.parametrize(
    ("name", "reader", "tolerance"),
    [
        ("exr", "pfsinexr", 0.002),
        ("rgbe", "pfsinrgbe", 0.01),
        ("pfm", "pfsinpfm", 0.001),
        ("logluv", "pfsintiff", 0.035),
    ],
)
def test_pfstools_reads_radiance(tmp_path, name, reader, tolerance):
    path = save(tmp_path, name, Radiance(scene()))
    result = opencv(pfstools(reader, path, "pfsoutpfm", tmp_path / "peer.pfm"))
    assert worst_error(result, scene()) < tolerance


@pytest.mark.parametrize(
    ("name", "reader"), [("exr", "pfsinexr"), ("rgbe", "pfsinrgbe --radiance")]
)
def test_pfstools_finds_the_luminance(tmp_path, name, reader):
    result = opencv(pfstools(reader, save(tmp_path, name), "pfsoutpfm", tmp_path / "peer.pfm"))
    assert worst_error(result, scene() * 250) < 0.01


def test_xyze_holds_xyz(tmp_path):
    """No reader at hand knows the name XYZE, but its bytes are laid out as RGBE's."""
    path = save(tmp_path, "xyze")
    path.write_bytes(path.read_bytes().replace(b"rle_xyze", b"rle_rgbe"))
    assert worst_error(opencv(path), scene() @ REC709_TO_XYZ.T) < 2**-7


def test_libtiff_decodes_every_tiff_without_complaint(tmp_path):
    for name in ("tiff", "tiff8", "tiff16", "logluv"):
        assert not tool("libtiff-tools", "tiffinfo", "-D", save(tmp_path, name)).stderr


def test_logluv_keeps_luminance_to_its_step_and_has_no_negatives(tmp_path):
    rgb = scene()
    rgb[::2] *= -1
    result = read_radiance(save(tmp_path, "logluv", rgb)).rgb
    np.testing.assert_allclose(result @ LUMINANCE, (rgb @ LUMINANCE).clip(0), rtol=0.0016)


def test_the_logluv_sample_reads(shared_data):
    contents = read_contents(shared_data / "scenes/logluv-tiff-stub/logluv-3c-16b.tiff")
    assert (contents.description, contents.size) == ("TIFF, LogLuv", (1, 1))


@pytest.mark.parametrize(
    "options",
    [
        {"byteorder": ">"},
        {"bigtiff": True},
        {"tile": (32, 32), "compression": "zlib", "predictor": 3},
        {"planarconfig": "separate"},
    ],
    ids=str,
)
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_we_read_other_float_tiffs(tmp_path, options, dtype):
    stored = scene().astype(dtype)
    stored = np.moveaxis(stored, 2, 0) if "planarconfig" in options else stored
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", **options)
    contents = read_contents(tmp_path / "a.tif")
    assert contents.description == "TIFF, float"
    assert worst_error(contents.radiance.rgb, scene()) < 2**-10


@pytest.mark.parametrize("planes", [1, 4])
def test_grey_and_alpha_tiffs_keep_16_bits(tmp_path, planes):
    codes = np.arange(30000, 30200, dtype=np.uint16).reshape(10, 20)
    stored = codes if planes == 1 else np.dstack([codes] * 3 + [np.full_like(codes, 65535)])
    tifffile.imwrite(tmp_path / "a.tif", stored)
    np.testing.assert_array_equal(read_contents(tmp_path / "a.tif").picture, np.dstack([codes] * 3))


@pytest.mark.parametrize("name", ["png", "png16", "tiff8", "tiff16"])
def test_opencv_reads_pictures_exactly(tmp_path, name):
    expected = picture_of(scene(), np.uint16 if name.endswith("16") else np.uint8)
    np.testing.assert_array_equal(opencv(save(tmp_path, name)), expected)


@pytest.mark.parametrize(
    "name", ["jpeg", "png", "png16", "tiff8", "tiff16", "ultrahdr", "residual"]
)
def test_pillow_finds_the_picture_and_an_srgb_profile(tmp_path, name):
    with Image.open(save(tmp_path, name)) as image:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(image.info["icc_profile"]))
        assert "sRGB" in ImageCms.getProfileDescription(profile)
        assert np.abs(np.asarray(image) - picture_of(scene()).astype(int)).mean() < 2


@pytest.mark.parametrize("shape", [(1, 1), (64, 8), (65, 9), (700, 33), (70, 65500)])
def test_a_jpeg_joined_from_bands_equals_one_coded_whole(shape):
    picture = np.random.default_rng(0).integers(0, 256, (*shape, 3), np.uint8)
    whole = imagecodecs.jpeg8_encode(picture, 90, subsampling="444")
    joined, expected = (
        np.asarray(Image.open(io.BytesIO(data))) for data in (jpeg.encode(picture, 90), whole)
    )
    np.testing.assert_array_equal(joined, expected)


def test_exiftool_finds_the_metadata_and_no_fault(tmp_path):
    for tags in exiftool(*(save(tmp_path, name) for name in WITH_EXIF)):
        expected = {
            "Make": "Acme",
            "Model": "Mark II",
            "LensModel": "35mm F1.4",
            "Artist": METADATA.artist,
            "Copyright": METADATA.copyright,
            "SubSecDateTimeOriginal": "2026:03:04 05:06:07.04-03:30",
            "ExposureTime": 0.004,
            "FNumber": 5.6,
            "ISO": 200,
            "GPSPosition": "-33.86 151.21",
        }
        assert {name: tags.get(name) for name in expected} == expected, tags["SourceFile"]
        assert tags.get("Warning") in (None, *HARMLESS_WARNINGS)


def test_exiftool_finds_no_position_when_it_is_left_out(tmp_path):
    for tags in exiftool(*(save(tmp_path, name, gps=False) for name in (*WITH_EXIF, "exr"))):
        assert not [name for name in tags if "GPS" in name or "itude" in name]


@pytest.mark.parametrize("name", ["jpeg", "exr", "rgbe", "tiff"])
def test_unruly_metadata_cannot_break_a_file(tmp_path, name):
    metadata = Metadata(
        artist="a\n\nFORMAT=none\n" + "夜" * 90000,
        iso=409600,
        shutter_s=1e-9,
        gps={2: (np.nan, 1, 2), 5: 999, 7: object(), 27: b"x" * 90000, 70000: "x"},
    )
    result = read_radiance(save(tmp_path, name, Radiance(scene(), metadata=metadata)))
    assert result.metadata.artist.startswith("a") and not result.metadata.gps
    assert name == "rgbe" or result.metadata.iso == 409600


def test_a_wide_gamut_picture_is_converted_and_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    codes = np.zeros((8, 16, 3), np.uint8)
    codes[:, :8, 1] = 255
    profile = bytes(imagecodecs.cms_profile("adobergb"))
    Image.fromarray(codes).save(tmp_path / "a.png", exif=exif, icc_profile=profile)
    rgb = read_radiance(tmp_path / "a.png").rgb
    assert rgb.shape == (16, 8, 3) and not rgb[8:].any()
    np.testing.assert_allclose(rgb[0, 0], (-0.398, 1, -0.043), atol=0.005)
    assert read_contents(tmp_path / "a.png").picture[0, 0].tolist() == [0, 255, 0]
