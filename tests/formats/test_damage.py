"""Damaged files give a clear error: never a crash, a hang or a flood of messages."""

import struct
import tracemalloc

import numpy as np
import pytest
from format_samples import COLOUR, METADATA, save, scene
from mutations import mutated

from bracketd.config.errors import InputError
from bracketd.pipeline.image import Mosaic, Radiance
from bracketd.pipeline.io.formats import FORMATS
from bracketd.pipeline.io.read import read_radiance

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:::PIL.TiffImagePlugin")
RADIANCE_FORMATS = [name for name, entry in FORMATS.items() if entry.holds_radiance]
MUTATIONS = 150


def sample(folder, name):
    rgb = scene(24, 40)
    mosaic = Mosaic(values=rgb[..., 1].copy(), pattern=np.uint8([[0, 1], [1, 2]]), orientation=1)
    radiance = Radiance(rgb, cd_m2_per_unit=9.0, metadata=METADATA, colour=COLOUR, mosaic=mosaic)
    return save(folder, name, radiance)


def check_message(error, path):
    assert str(error).startswith(str(path)) and "\n" not in str(error)


@pytest.mark.parametrize("name", [*RADIANCE_FORMATS, "tiff8"])
def test_mutations(tmp_path, capfd, name):
    path = sample(tmp_path, name)
    original, rng, refused = path.read_bytes(), np.random.default_rng(5), 0
    for _ in range(MUTATIONS):
        path.write_bytes(mutated(original, rng))
        try:
            rgb = read_radiance(path).rgb
        except InputError as error:
            check_message(error, path)
            refused += 1
        else:
            assert rgb.dtype == np.float32 and rgb.shape[2] == 3
    assert refused > MUTATIONS / 10
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", FORMATS)
def test_truncation_is_never_read_as_a_picture(tmp_path, capfd, name):
    path = sample(tmp_path, name)
    data = path.read_bytes()
    for length in np.linspace(0, len(data) - 20, 25, dtype=int):
        path.write_bytes(data[:length])
        with pytest.raises(InputError) as error:
            read_radiance(path)
        check_message(error.value, path)
    assert capfd.readouterr() == ("", "")


def test_a_file_that_is_no_image_is_measured_against_its_name(tmp_path):
    (tmp_path / "a.exr").write_text("<html>Not found</html>")
    with pytest.raises(InputError, match="not the exr file that its name suggests"):
        read_radiance(tmp_path / "a.exr")


def tiff_size(width, height):
    return struct.pack("<HHIIHHII", 256, 4, 1, width, 257, 4, 1, height)


SIZES = {
    "exr": lambda w, h: struct.pack("<5i", 16, 0, 0, w - 1, h - 1),
    "rgbe": lambda w, h: b"-Y %d +X %d" % (h, w),
    "pfm": lambda w, h: b"%d %d" % (w, h),
    "tiff": tiff_size,
    "logluv": tiff_size,
    "dng": tiff_size,
    "avif": lambda w, h: b"ispe" + struct.pack(">3I", 0, w, h),
    "ultrahdr": lambda w, h: struct.pack(">BHH", 8, h, w),
    "residual": lambda w, h: struct.pack(">BHH", 8, h, w),
}


def claiming(folder, name, side):
    path = sample(folder, name)
    read_radiance(path)  # Imports and compilation take memory too.
    path.write_bytes(path.read_bytes().replace(SIZES[name](40, 24), SIZES[name](side, side)))
    return path


# libavif scales a picture to the size that its container gives.
@pytest.mark.parametrize("name", sorted(set(SIZES) - {"avif"}))
def test_a_size_that_the_pixels_cannot_fill_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="damaged"):
        read_radiance(claiming(tmp_path, name, 3000))


@pytest.mark.parametrize("name", SIZES)
def test_an_absurd_size_is_refused_before_memory_is_taken(tmp_path, name):
    path = claiming(tmp_path, name, 60000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="60000x60000 pixels is above the limit"):
            read_radiance(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
