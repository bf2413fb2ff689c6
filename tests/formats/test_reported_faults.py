"""Faults that users of other HDR tools have met on the way from one file to another."""

import numpy as np
import OpenEXR
import pytest
import ramp_bracket as ramp
import rawpy
import tifffile
from PIL.ExifTags import Base

from bracketd.pipeline import ToneSettings, process_files, read_image, tone_map, write_image
from bracketd.pipeline.tonemap.settings import OPERATORS


def through_exr(path, grey):
    rgb = np.ascontiguousarray(np.dstack([grey] * 3), np.float32)
    OpenEXR.File({"type": OpenEXR.scanlineimage}, {"RGB": rgb}).write(str(path))
    return read_image(path)


@pytest.mark.parametrize("operator", OPERATORS)
def test_flat_files_and_lone_bad_values_spoil_no_operator(operator, tmp_path):
    def picture(grey):
        radiance = through_exr(tmp_path / "in.exr", grey)
        return tone_map(radiance, ToneSettings(operator=operator)).astype(int)

    clean = ramp.scene()[::2, ::2]
    assert not picture(0 * clean).any()
    flat = picture(0 * clean + 0.5)
    assert flat.min() > 0 and np.ptp(flat) <= 2
    damaged, far = clean.copy(), np.ones(clean.shape, bool)
    for x, value in ((30, 0), (60, np.nan), (100, np.inf)):
        damaged[48, x], far[40:57, x - 8 : x + 9] = value, False
    assert np.abs(picture(damaged) - picture(clean))[far].max() <= 4


def test_a_patch_too_bright_for_half_stays_finite(tmp_path):
    scene = ramp.scene()
    scene[20:40, 20:40] = 200_000
    write_image(tmp_path / "out.exr", through_exr(tmp_path / "in.exr", scene))
    stored = OpenEXR.File(str(tmp_path / "out.exr")).channels()["RGB"].pixels
    assert stored[:, :, 1] == pytest.approx(scene, rel=1e-3)


def test_artist_copyright_and_lens_reach_a_dng(tmp_path):
    tags = {Base.Artist: "The author", Base.Copyright: "CC0", Base.LensModel: "50mm f/1.8"}
    process_files(ramp.bracket(tmp_path, ".jpg", tags=tags), [tmp_path / "out.dng"])
    with tifffile.TiffFile(tmp_path / "out.dng") as tiff:
        found = {tag.name: tag.value for tag in tiff.pages.first.tags}
    assert (found["Artist"], found["Copyright"]) == ("The author", "CC0")
    assert found["ExifTag"]["LensModel"] == "50mm f/1.8"


def test_a_half_float_dng_has_no_black_offset_to_band_its_shadows(tmp_path):
    smooth = ramp.scene(textured=False)
    process_files(ramp.bracket(tmp_path, ".dng", smooth, noise_dn=1), [tmp_path / "out.dng"])
    with rawpy.imread(str(tmp_path / "out.dng")) as raw:
        assert not any(raw.black_level_per_channel)
    with tifffile.TiffFile(tmp_path / "out.dng") as tiff:
        pages = [tiff.pages.first, *(tiff.pages.first.pages or ())]
        stored = next(page for page in pages if page.photometric == 32803).asarray()
    assert stored.dtype == np.float16
    greens = stored[::2, 1:64:2].mean(axis=0, dtype=float) / smooth[0, 1:64:2]
    assert np.ptp(greens) < 0.03 * greens.mean()
