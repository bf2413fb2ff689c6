"""Faults that users of other HDR tools have met, each provoked with a small bracket."""

import numpy as np
import pytest
import ramp_bracket as ramp
from PIL import Image
from PIL.ExifTags import IFD, Base
from ramp_bracket import TIMES_S, bracket, mismatch

from bracketd.pipeline import InputError, Recipe, merge_frames, process_files, read_image
from bracketd.pipeline.decode.read import read_frame

Y, X = np.mgrid[: ramp.HEIGHT, : ramp.WIDTH]


def merged(paths, **recipe):
    radiance, report = merge_frames(paths, Recipe(**recipe))
    return radiance.rgb, report


def with_square(radiance, left, level, side=24):
    radiance = radiance.copy()
    radiance[80 : 80 + side, left : left + side] = level
    return radiance


@pytest.mark.parametrize("suffix", [".dng", ".jpg", ".tif"])
def test_the_plain_bracket_matches_and_one_is_the_middle_frames_white(tmp_path, suffix):
    rgb, report = merged(bracket(tmp_path, suffix))
    assert mismatch(rgb) < 0.02
    assert np.median(ramp.patches(rgb) / ramp.patches(ramp.scene())) == pytest.approx(
        0.25, rel=0.03
    )
    assert not report.warnings
    assert [frame.motion for frame in report.frames] == ["none"] * 3


@pytest.mark.parametrize("cap", [15800, 13900, 9000])
def test_a_sensor_that_clips_below_its_tagged_white(tmp_path, cap):
    radiance = ramp.scene() * cap / 16383
    rgb, report = merged(bracket(tmp_path, ".dng", radiance, cap=cap))
    assert report.frames[0].clip_level == pytest.approx((cap - 512) / (16383 - 512), abs=0.002)
    assert mismatch(rgb) < 0.02


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        (".dng", {}),
        (".dng", {"cap": 14000}),
        (".dng", {"pattern": ramp.X_TRANS}),
        (".dng", {"pattern": None, "planes": 3}),
        (".jpg", {}),
    ],
)
def test_a_glint_clipped_in_every_frame_is_neutral_brightest_and_reported(
    tmp_path, suffix, options
):
    distance = np.hypot(X - 128, Y - 96)
    rgb, report = merged(
        bracket(tmp_path, suffix, np.where(distance < 10, 1000, ramp.scene()), **options)
    )
    disc = rgb[distance < 5]
    assert np.abs(disc / disc.mean(axis=1, keepdims=True) - 1).max() < 0.02
    assert disc.min() >= 0.999 * np.percentile(rgb[distance > 14], 99.9)
    assert report.clipped_share >= 0.9 * (distance < 10).mean()


def test_a_highlight_stays_neutral_while_its_channels_clip_one_by_one(tmp_path):
    rgb, _ = merged(bracket(tmp_path, ".dng", ramp.scene(textured=False) * 8))
    inner = rgb[8:-8, 100:-8]
    assert np.abs(inner / inner.mean(axis=2, keepdims=True) - 1).max() < 0.05


def test_a_red_lamp_that_clips_only_red_stays_red(tmp_path):
    radiance = np.where(
        np.hypot(X - 128, Y - 96)[..., None] < 20, (200, 3, 1), ramp.scene()[..., None]
    )
    red, green, _ = merged(bracket(tmp_path, ".dng", radiance))[0][96, 128]
    assert red > 8 * green


def test_a_black_level_for_each_filter(tmp_path):
    rgb, _ = merged(bracket(tmp_path, ".dng", black=np.array([[500, 512], [524, 540]])))
    shadows = rgb[8:-8, 4:30].mean(axis=(0, 1))
    assert shadows == pytest.approx(ramp.scene()[8:-8, 4:30].mean() / 4, rel=0.03)
    assert mismatch(rgb) < 0.02


@pytest.mark.parametrize(
    "options",
    [
        {"pattern": ramp.X_TRANS, "black": 1022},
        {"pattern": None, "planes": 3},
        {"pattern": None},
        {"pattern": np.array([[1, 2], [0, 1]])},
    ],
    ids=["x-trans", "linear", "monochrome", "gbrg"],
)
def test_other_sensors(tmp_path, options):
    assert mismatch(merged(bracket(tmp_path, ".dng", **options))[0]) < 0.03


@pytest.mark.parametrize("weights", ["variance", "poisson", "triangular", "gaussian", "plateau"])
def test_pixels_black_in_every_frame_stay_black(tmp_path, weights):
    rgb, _ = merged(
        bracket(tmp_path, ".jpg", with_square(ramp.scene(), 112, 0, 32)), weights=weights
    )
    assert np.isfinite(rgb).all()
    assert rgb[84:108, 116:140].max() < 1e-3


@pytest.mark.parametrize("method", ["mertens", "average", "cubic"])
def test_a_fusion_of_harsh_checks_does_not_wrap_around(tmp_path, method):
    bright = (X // 8 + Y // 8) % 2 == 1
    paths = bracket(tmp_path, ".jpg", np.where(bright, 12, 0.001))
    process_files(paths, [tmp_path / "out.png"], Recipe(fusion={"method": method}))
    centres = np.asarray(Image.open(tmp_path / "out.png"))[4::8, 4::8, 1]
    assert centres[bright[4::8, 4::8]].min() > 200
    assert centres[~bright[4::8, 4::8]].max() < 50


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_given_times_win_over_equal_wrong_tags(tmp_path, suffix):
    rgb, report = merged(bracket(tmp_path, suffix, tagged_s=(1, 1, 1)), times=TIMES_S)
    assert mismatch(rgb) < 0.02
    assert (report.exposures_from, report.warnings) == ("times", ())


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
@pytest.mark.parametrize("f_number", [None, 0])
def test_a_manual_lens_counts_as_a_constant_aperture(tmp_path, suffix, f_number):
    rgb, report = merged(bracket(tmp_path, suffix, f_number=f_number))
    assert mismatch(rgb) < 0.02
    assert report.cd_m2_per_unit is None


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
@pytest.mark.parametrize(
    "tagged_s", [(None,) * 3, (1, 1, 1), TIMES_S[::-1], (1 / 400, None, 1 / 25)]
)
def test_missing_or_wrong_times_are_estimated_with_a_warning(tmp_path, suffix, tagged_s):
    short, middle, long = bracket(tmp_path, suffix, tagged_s=tagged_s)
    rgb, report = merged([middle, long, short])
    assert [frame.exposure_ev for frame in report.frames] == pytest.approx([-2, 0, 2], abs=0.03)
    assert "estimated from the pixels" in report.warnings[0]
    assert mismatch(rgb) < 0.05


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_exposure_comes_from_aperture_and_iso_too(tmp_path, suffix):
    each = ({"f_number": 16}, {}, {"iso": 400})
    paths = bracket(tmp_path, suffix, tagged_s=(0.01,) * 3, each=each)
    assert mismatch(merged(paths, refine_exposures=False)[0]) < 0.02


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
@pytest.mark.parametrize("orientations", [(1, 6, 1), (6, 6, 6)])
def test_frames_merge_on_the_sensors_grid_and_turn_once(tmp_path, suffix, orientations):
    rgb, _ = merged(bracket(tmp_path, suffix, each=[{"orientation": o} for o in orientations]))
    assert mismatch(np.rot90(rgb)) < 0.02


def test_frames_of_unequal_size_are_refused_by_name(tmp_path):
    radiance = ramp.scene()
    paths = bracket(tmp_path, ".jpg", [radiance[:, :254], radiance, radiance])
    with pytest.raises(InputError, match=r"0\.jpg is 254x192 pixels but .*1\.jpg is 256x192"):
        merged(paths)


def test_paths_need_not_be_ascii(tmp_path):
    folder = tmp_path / "über 夜"
    process_files(bracket(folder, ".dng"), [folder / "é.exr"])
    assert mismatch(read_image(folder / "é.exr").rgb) < 0.02


def test_a_lone_disc_in_noise_is_not_moved(tmp_path):
    disc = np.hypot(X - 100, Y - 80) < 6
    rgb, report = merged(bracket(tmp_path, ".dng", 4.0 * disc, noise_dn=3))
    assert [frame.motion for frame in report.frames] == ["none"] * 3
    distance = np.hypot(X - 100, Y - 80)
    assert rgb[distance < 4.5, 1].min() > 0.5 > rgb[distance > 7.5, 1].max()


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_a_frame_brighter_than_its_tag_leaves_no_step(tmp_path, suffix):
    smooth = ramp.scene(textured=False)
    rgb, report = merged(bracket(tmp_path, suffix, [smooth, smooth * 1.1, smooth]))
    corrections = [frame.correction_ev for frame in report.frames]
    assert corrections == pytest.approx([-np.log2(1.1), 0, -np.log2(1.1)], abs=0.02)
    error = np.log(rgb[:, 64:240, 1].mean(axis=0) / smooth[0, 64:240])
    assert np.ptp(error) < 0.04


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_a_moving_square_appears_once_and_colours_stay(tmp_path, suffix):
    scenes = [with_square(ramp.scene(), left, 0.6) for left in (72, 112, 152)]
    rgb, _ = merged(bracket(tmp_path, suffix, scenes))
    assert mismatch(rgb, scenes[1]) < 0.04


def test_subseconds_keep_their_leading_zeros(tmp_path):
    def taken_at(digits):
        tags = {Base.DateTimeOriginal: "2024:05:06 07:08:09", Base.SubsecTimeOriginal: digits}
        path = ramp.write_jpeg(tmp_path / "a.jpg", np.zeros((8, 8, 3)), 1, tags=tags)
        return read_frame(path).metadata.taken_at

    assert [taken_at(digits).microsecond for digits in ("005", "04", "3")] == [5e3, 4e4, 3e5]


def test_a_lamp_does_not_change_the_scale_of_the_rest(tmp_path):
    plain = ramp.scene() / 4
    without, _ = merged(bracket(tmp_path / "a", ".dng", plain))
    lit, _ = merged(bracket(tmp_path / "b", ".dng", with_square(plain, 20, 14, 8)))
    assert ramp.patches(lit) == pytest.approx(ramp.patches(without), rel=0.002)


def test_a_frame_is_not_scaled_by_its_own_maximum(tmp_path):
    for level in np.linspace(0.7, 0.95, 6):
        linear = ramp.signal(with_square(np.full(X.shape, 0.2), 100, level), 1 / 25)
        rgb, _ = merged([ramp.write_dng(tmp_path / "a.dng", linear, 1 / 25)])
        assert rgb[20, 20] == pytest.approx(0.2, rel=0.002)
        assert rgb[92, 112] == pytest.approx(level, rel=0.002)


def test_artist_copyright_and_lens_carry_over(tmp_path):
    tags = {Base.Artist: "The author", Base.Copyright: "CC0", Base.LensModel: "50mm f/1.8"}
    process_files(bracket(tmp_path, ".jpg", tags=tags), [tmp_path / "out.jpg"])
    exif = Image.open(tmp_path / "out.jpg").getexif()
    assert tags.items() <= (dict(exif) | exif.get_ifd(IFD.Exif)).items()


@pytest.mark.parametrize("planes", [1, 4])
def test_grey_and_alpha_tiffs_keep_their_16_bits(tmp_path, planes):
    rgb, _ = merged(bracket(tmp_path, ".tif", planes=planes))
    # Pixel by pixel, which 8 bits could not do in the shadows.
    assert np.percentile(np.abs(rgb[:, :60, 1] * 4 / ramp.scene()[:, :60] - 1), 99) < 0.02
    assert mismatch(rgb) < 0.01
