import numpy as np
import pytest
import rawpy
import tifffile
from format_samples import COLOUR, METADATA, exiftool, save, scene, worst_error

from bracketd.pipeline.develop.develop import develop
from bracketd.pipeline.image import Mosaic, Radiance
from bracketd.pipeline.io.read import identify, read_radiance

BAYER = np.array([[1, 0], [2, 1]], np.uint8)
X_TRANS = np.array(
    [[*map(int, row)] for row in ("110112", "112110", "201021", "112110", "110112", "021201")],
    np.uint8,
)


def merged(rgb, pattern=BAYER, orientation=1):
    sensor = rgb @ np.linalg.inv(COLOUR.to_rgb * COLOUR.white_balance).T
    y, x = np.indices(rgb.shape[:2])
    values = sensor[y, x, pattern[y % len(pattern), x % len(pattern)]].astype(np.float32)
    mosaic = Mosaic(values=values, pattern=pattern, orientation=orientation)
    return Radiance(develop(mosaic, COLOUR), colour=COLOUR, mosaic=mosaic, metadata=METADATA)


@pytest.mark.parametrize(("pattern", "orientation"), [(BAYER, 1), (BAYER, 6), (X_TRANS, 8)])
def test_the_mosaic_and_its_deep_shadows_come_back(tmp_path, pattern, orientation):
    radiance = merged(scene() * np.geomspace(0.01, 1, 100)[:, None], pattern, orientation)
    result = read_radiance(save(tmp_path, "dng", radiance))
    np.testing.assert_allclose(result.mosaic.values, radiance.mosaic.values, rtol=2**-10)
    np.testing.assert_array_equal(result.mosaic.pattern, pattern)
    np.testing.assert_allclose(result.colour.white_balance, COLOUR.white_balance, rtol=1e-5)
    np.testing.assert_allclose(result.colour.to_rgb, COLOUR.to_rgb, atol=1e-5)
    assert result.rgb.shape == radiance.rgb.shape
    assert np.median(np.abs(result.rgb / radiance.rgb - 1)) < 0.002


@pytest.mark.parametrize("precision", ["auto", "float"])
@pytest.mark.parametrize("kind", ["bayer", "x-trans", "linear", "rec709"])
def test_libraw_develops_our_colours(tmp_path, precision, kind):
    patches = np.array([[[8, 8, 8], [4, 1, 0.5]], [[0.5, 2, 1], [0.4, 0.6, 3]]], np.float32)
    rgb = patches.repeat(264, axis=0).repeat(300, axis=1)  # LibRaw needs 512 px for X-Trans.
    radiance = {
        "bayer": lambda: merged(rgb, orientation=3),
        "x-trans": lambda: merged(rgb, X_TRANS),
        "linear": lambda: Radiance(rgb, colour=COLOUR, metadata=METADATA),
        "rec709": lambda: Radiance(rgb),
    }[kind]()
    with rawpy.imread(str(save(tmp_path, "dng", radiance, precision=precision))) as raw:
        assert not any(raw.black_level_per_channel)
        options = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0}
        developed = raw.postprocess(gamma=(1, 1), output_bps=16, **options)
    centres = np.s_[132::264, 150::300]
    assert worst_error(developed[centres] / 65535 * 8, radiance.rgb[centres]) < 0.005


def test_half_has_black_at_zero_and_editors_are_told_the_exposure(tmp_path):
    radiance = merged(np.full((40, 60, 3), 8, np.float32))
    (tags,) = exiftool(save(tmp_path, "dng", radiance))
    assert (tags["BitsPerSample"], tags["BlackLevel"], tags.get("Warning")) == (16, 0, None)
    assert tags["BaselineExposure"] == pytest.approx(3, abs=1e-5)


def test_we_read_a_float_mosaic_below_a_thumbnail(tmp_path):
    """The layout of HDRMerge's files, with a masked margin and a black level."""
    stored = np.pad(np.full((40, 60), 612, np.float32), 4)
    camera = [(50706, "B", 4, (1, 4, 0, 0))]
    raw = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50829, "I", 4, (4, 4, 44, 64))]
    raw += [(50713, "H", 2, (2, 2)), (50714, "H", 4, [512] * 4), (50717, "H", 1, 1512)]
    with tifffile.TiffWriter(tmp_path / "a.dng") as tiff:
        tiff.write(np.zeros((8, 8, 3), np.uint8), subfiletype=1, subifds=1, extratags=camera)
        tiff.write(stored, photometric=32803, extratags=raw, compression="zlib", predictor=34894)
    assert worst_error(read_radiance(tmp_path / "a.dng").rgb, np.full((40, 60, 3), 0.1)) < 1e-4


def test_a_cameras_dng_is_developed_as_a_bracket_of_one(shared_data):
    path = shared_data / "raw/dng-linear-1mp/sample_1mp.dng"
    assert identify(path) is None
    assert read_radiance(path).colour is not None


def test_libraw_keeps_the_night_of_a_timelapse(tmp_path):
    radiance = merged(np.full((40, 60, 3), 1e-5, np.float32))
    path = save(tmp_path, "dng", radiance)
    with rawpy.imread(str(path)) as raw:
        assert raw.raw_image.min() > 1000
    np.testing.assert_allclose(read_radiance(path).rgb, radiance.rgb, rtol=0.002)
