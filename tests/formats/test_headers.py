"""Radiance and PFM files as other programs write them."""

import numpy as np
import pytest
from format_samples import METADATA, save

from bracketd.pipeline.io.read import read_radiance

MANTISSAS = np.arange(128, 134).reshape(2, 3)
VALUES = (MANTISSAS + 0.5) / 256


def radiance_file(folder, header=b"", size=b"-Y 2 +X 3", body=None, mantissas=MANTISSAS):
    pixels = np.dstack([mantissas] * 3 + [np.full_like(mantissas, 128)]).astype(np.uint8)
    (folder / "a.hdr").write_bytes(b"#?RGBE\n%b\n%b\n%b" % (header, size, body or pixels.tobytes()))
    return read_radiance(folder / "a.hdr")


@pytest.mark.parametrize(
    ("size", "stored"),
    [
        (b"-Y 2 +X 3", MANTISSAS),
        (b"+Y 2 +X 3", MANTISSAS[::-1]),
        (b"-Y 2 -X 3", MANTISSAS[:, ::-1]),
        (b"+Y 2 -X 3", MANTISSAS[::-1, ::-1]),
        (b"+X 3 -Y 2", MANTISSAS.T),
        (b"+X 3 +Y 2", MANTISSAS[::-1].T),
        (b"-X 3 -Y 2", MANTISSAS[:, ::-1].T),
        (b"-X 3 +Y 2", MANTISSAS[::-1, ::-1].T),
    ],
)
def test_every_scan_order(tmp_path, size, stored):
    np.testing.assert_allclose(
        radiance_file(tmp_path, size=size, mantissas=stored).rgb[..., 1], VALUES
    )


def test_exposures_and_corrections_are_undone(tmp_path):
    header = b"# a comment\nEXPOSURE=2\n\tEXPOSURE=9\nEXPOSURE= 4e0\r\nCOLORCORR=1 1 0.5\n"
    radiance = radiance_file(tmp_path, header)
    np.testing.assert_allclose(radiance.rgb, VALUES[..., None] / (8, 8, 4))
    assert radiance.cd_m2_per_unit == 179


def test_photoshops_header_claims_nothing(tmp_path):
    radiance = radiance_file(tmp_path, b"GAMMA=1\nEXPOSURE=1.0\nPRIMARIES=0 0 0 0 0 0 0 0\n")
    np.testing.assert_allclose(radiance.rgb[..., 0], VALUES)
    assert radiance.cd_m2_per_unit is None


def test_the_old_run_length_code(tmp_path):
    body = bytes([128, 128, 128, 129, 1, 1, 1, 2, 1, 1, 1, 1, 0, 0, 0, 0])
    rgb = radiance_file(tmp_path, size=b"-Y 1 +X 260", body=body).rgb
    assert rgb[0, :, 0].tolist() == [128.5 / 128] * 259 + [0]


def test_tall_pixels_are_made_square(tmp_path):
    assert radiance_file(tmp_path, b"PIXASPECT=2\n").rgb.shape == (4, 3, 3)


def test_pure_colours_stay_pure_and_names_travel(tmp_path):
    result = read_radiance(save(tmp_path, "rgbe", np.array([[[5, 0, -1]]], np.float32)))
    assert result.rgb[0, 0].tolist() == [pytest.approx(5, rel=2**-8), 0, 0]
    assert (result.metadata.artist, result.metadata.lens) == (METADATA.artist, METADATA.lens)


@pytest.mark.parametrize(
    ("header", "dtype"),
    [
        (b"Pf\n3 2\n-1.0\n", "<f4"),
        (b"Pf\n3 2\n1\n", ">f4"),
        (b"Pf\r\n3 2\r\n-1.000000\r\n", "<f4"),
        (b"Pf 3\n2 -1.0 \n", "<f4"),
        (b"Pf\n# made by hand\n3 2\n-1e0\n", "<f4"),
    ],
)
def test_pfm_headers(tmp_path, header, dtype):
    # The first pixel's bytes look like blanks.
    values = VALUES.astype(np.float32)
    values[1, 0] = np.frombuffer(b"\n  \n", np.float32)[0]
    (tmp_path / "a.pfm").write_bytes(header + values[::-1].astype(dtype).tobytes())
    np.testing.assert_array_equal(read_radiance(tmp_path / "a.pfm").rgb, np.dstack([values] * 3))
