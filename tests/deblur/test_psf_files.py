import cv2
import numpy as np
import pytest
from blurred_scenes import saved

from bracketd.config.errors import InputError
from bracketd.pipeline import write_image
from bracketd.pipeline.deblur.psf import as_psf, read_psf

TAPS = np.array([[0, 40, 10], [80, 250, 20], [5, 60, 0]], np.float32)


@pytest.mark.parametrize("name", ["8.png", "16.png", "8.bmp", "16.tif", "f.tif", "f.exr", "f.pfm"])
def test_every_format_gives_the_same_linear_taps(tmp_path, name):
    path = tmp_path / name
    if name.startswith("f"):
        write_image(path, np.dstack([TAPS] * 3))
    else:
        cv2.imwrite(str(path), TAPS.astype(f"uint{path.stem}"))
    np.testing.assert_allclose(read_psf(path), TAPS[:, :, None] / TAPS.sum(), atol=1e-6)


@pytest.mark.parametrize("padding", [(0, 1), (1, 0), (4, 5), (9, 9)])
def test_an_empty_margin_moves_nothing(padding):
    np.testing.assert_array_equal(as_psf(np.pad(TAPS, padding), "k"), as_psf(TAPS, "k"))


def test_an_even_size_is_centred_as_numpy_centres_it():
    assert as_psf(np.ones((2, 4)), "k")[:, :, 0].tolist() == [[0.125] * 4 + [0]] * 2 + [[0] * 5]


def test_a_dark_channel_takes_the_blur_of_the_others():
    psf = as_psf(np.dstack([TAPS, 0 * TAPS, 0 * TAPS]), "k")
    np.testing.assert_allclose(psf, np.dstack([TAPS / TAPS.sum()] * 3), atol=1e-6)


@pytest.mark.parametrize("suffix", [".tif", ".pfm"])
@pytest.mark.parametrize(
    ("taps", "cause"),
    [
        (0 * TAPS, "empty"),
        (np.where(TAPS == 5, np.nan, TAPS), "not finite"),
        (np.where(TAPS == 5, np.inf, TAPS), "not finite"),
        (-TAPS, "negative"),
        (np.ones((5, 41)), "larger than the image"),
    ],
)
def test_an_unusable_psf_is_refused_by_name(tmp_path, taps, cause, suffix):
    path = tmp_path / f"spot{suffix}"
    if suffix == ".tif":
        saved(taps, path)
    else:
        path.write_bytes(b"Pf\n%d %d\n-1.0\n" % taps.shape[::-1] + taps.astype("<f4").tobytes())
    with pytest.raises(InputError, match=f"spot{suffix}.*{cause}"):
        read_psf(path, (40, 40))
