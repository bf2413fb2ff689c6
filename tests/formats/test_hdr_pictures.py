"""Ultra HDR, AVIF and the residual JPEG."""

import io
import re
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from format_samples import COLOUR, exiftool, picture_of, save, scene, score_db, worst_error
from PIL import Image

from bracketd.config.errors import InputError
from bracketd.pipeline.colour import LUMINANCE, srgb_to_linear
from bracketd.pipeline.image import Radiance
from bracketd.pipeline.io import gain_metadata, segments
from bracketd.pipeline.io.read import identify, read_contents, read_radiance
from bracketd.pipeline.io.rebalance import rebalanced

FIXTURES = Path(__file__).with_name("fixtures")
P3_TO_REC709 = np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0983]])


def libultrahdr(data, **options):
    return imagecodecs.ultrahdr_decode(data, **options)[..., :3].astype(np.float32)


def matched(result, truth):
    lit = (result @ LUMINANCE > 0) & (truth @ LUMINANCE > 0)
    return result * np.median(truth[lit] @ LUMINANCE / (result[lit] @ LUMINANCE))


@pytest.mark.parametrize("hidden", [b"nothing", gain_metadata.ISO_LABEL, gain_metadata.XMP_LABEL])
def test_libultrahdr_and_we_decode_either_form_of_metadata(tmp_path, hidden):
    path = save(tmp_path, "ultrahdr")
    path.write_bytes(path.read_bytes().replace(hidden, hidden.upper()))
    assert score_db(matched(libultrahdr(path.read_bytes()), scene()), scene()) > 36
    assert score_db(read_radiance(path).rgb, scene()) > 36


@pytest.mark.parametrize("name", ["ultrahdr", "residual"])
def test_every_viewer_shows_the_same_picture_as_a_plain_jpeg(tmp_path, name):
    plain = np.asarray(Image.open(save(tmp_path, "jpeg")))
    np.testing.assert_array_equal(np.asarray(Image.open(save(tmp_path, name))), plain)
    np.testing.assert_array_equal(read_contents(save(tmp_path, name)).picture, plain)


@pytest.mark.parametrize("top_stops", [0, 8])
def test_an_hdr_display_keeps_the_midtones_and_lifts_the_highlights(tmp_path, top_stops):
    rgb = scene()
    rgb[-8:, -8:] *= 2**top_stops
    shown = libultrahdr(save(tmp_path, "ultrahdr", rgb).read_bytes(), boost=8.0) @ LUMINANCE
    base = srgb_to_linear(picture_of(rgb) / 255) @ LUMINANCE
    assert -1.1 < np.median(np.log2(shown / base)) < 0.2
    assert shown.max() > 1.5 * base.max()


def test_we_read_what_libultrahdr_writes(tmp_path):
    rgba = np.dstack([scene(), np.ones((72, 100))]).astype(np.float16)
    (tmp_path / "a.jpg").write_bytes(imagecodecs.ultrahdr_encode(rgba, gamut=0))
    assert score_db(read_radiance(tmp_path / "a.jpg").rgb, scene()) > 30


def test_the_phones_sample_reads_as_in_libultrahdr(shared_data):
    (path,) = (shared_data / "scenes/ultrahdr-pixel6pro").glob("*.jpg")
    ours = read_radiance(path).rgb[::4, ::4]
    assert ours.max() > 4
    assert score_db(ours, libultrahdr(path.read_bytes())[::4, ::4] @ P3_TO_REC709.T) > 35


def test_an_editors_copy_without_the_map_is_a_plain_picture(tmp_path):
    with Image.open(save(tmp_path, "ultrahdr")) as image:
        image.save(tmp_path / "edited.jpg", "JPEG", xmp=image.info["xmp"])
    assert identify(tmp_path / "edited.jpg") is None


def test_avif_is_pq_in_rec2020(tmp_path):
    path = save(tmp_path, "avif")
    (tags,) = exiftool(path)
    assert (tags["ColorPrimaries"], tags["TransferCharacteristics"]) == (9, 16)
    assert Image.open(path).size == (100, 72)


def test_avif_shows_the_pictures_midtones_at_their_standard_level(tmp_path):
    grey = np.full((16, 16, 3), 7, np.float32)
    path = save(tmp_path, "avif", grey, np.full(grey.shape, 186, np.uint8))
    # sRGB 186 is 49.1 % of a white of 203 cd/m², and PQ puts 100 cd/m² at 50.8 %.
    np.testing.assert_allclose(imagecodecs.avif_decode(path.read_bytes()), 0.508 * 1023, atol=1.5)


@pytest.mark.parametrize(("transfer", "signal"), [(16, 0.5807), (18, 0.75)])
@pytest.mark.parametrize("bits", [10, 12])
def test_reference_white_of_other_avif_files_is_one(tmp_path, transfer, signal, bits):
    codes = np.full((16, 16, 3), round(signal * (2**bits - 1)), np.uint16)
    data = imagecodecs.avif_encode(codes, 95, bitspersample=bits, primaries=9, transfer=transfer)
    (tmp_path / "a.avif").write_bytes(data)
    np.testing.assert_allclose(read_radiance(tmp_path / "a.avif").rgb, 1, rtol=0.015)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_ordinary_avif_is_an_upright_picture(tmp_path, orientation):
    exif = Image.Exif()
    exif[274], exif[315] = orientation, "Someone"
    for name in ("a.avif", "a.png"):
        options = {"quality": 100, "subsampling": "4:4:4", "speed": 10}
        Image.fromarray(picture_of(scene())).save(tmp_path / name, exif=exif.tobytes(), **options)
    avif, png = read_contents(tmp_path / "a.avif"), read_contents(tmp_path / "a.png")
    assert avif.radiance is None and avif.metadata.artist == "Someone"
    assert np.abs(avif.picture - png.picture.astype(int)).mean() < 1


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rgb: picture_of(rgb)[..., ::-1],
        lambda rgb: picture_of(rgb)[..., [1, 1, 1]],
        lambda rgb: (rgb.clip(0, 1) * 255).astype(np.uint8),
        lambda rgb: 255 - picture_of(rgb),
        lambda rgb: np.zeros(rgb.shape, np.uint8),
    ],
    ids=["hues swapped", "grey", "clipped", "negative", "black"],
)
def test_the_residual_undoes_any_tone_mapper(tmp_path, spoil):
    assert (
        score_db(read_radiance(save(tmp_path, "residual", scene(), spoil(scene()))).rgb, scene())
        > 36
    )


def test_negative_luminance_becomes_black_and_wide_colours_survive(tmp_path):
    rgb = scene()
    rgb[32:48, 64:80], rgb[48:64, 64:80] = (1, -2, 1), (-0.5, 2, 0.2)
    result = read_radiance(save(tmp_path, "residual", rgb)).rgb
    assert not result[32:48, 64:80].any()
    assert worst_error(result[48:64, 64:80], rgb[48:64, 64:80]) < 0.05


def test_the_residual_is_split_into_numbered_segments(tmp_path):
    rgb = scene(300, 400) * np.random.default_rng(0).uniform(0.3, 1, (300, 400, 3)).astype("f4")
    path = save(tmp_path, "residual", rgb)
    with Image.open(path) as image:
        bodies = [body for marker, body in image.applist if marker == "APP11"]
    assert len(bodies) > 3 and {len(body) for body in bodies[1:-1]} == {65533}
    assert [body[:21] for body in bodies] == [
        b"bracketd-residual\0" + struct.pack(">BH", 1, number) for number in range(len(bodies))
    ]
    assert Image.open(io.BytesIO(b"".join(body[21:] for body in bodies[1:]))).size == (400, 300)
    assert score_db(read_radiance(path).rgb, rgb) > 36
    path.write_bytes(path.read_bytes().replace(segments.segment(0xEB, bodies[2]), b""))
    with pytest.raises(InputError, match="incomplete"):
        read_radiance(path)


def test_white_balance_changes_on_decoding_and_clipped_highlights_stay_neutral(tmp_path):
    sensor = scene() @ np.linalg.inv(COLOUR.to_rgb * COLOUR.white_balance).T
    rgb = scene()
    rgb[56:, :16] = 60
    decoded = read_radiance(save(tmp_path, "residual", Radiance(rgb, colour=COLOUR)))
    gains = np.array([1.2, 1.0, 2.6])
    result = rebalanced(decoded, gains)
    assert score_db(result.rgb[:56], (sensor @ (COLOUR.to_rgb * gains).T)[:56]) > 34
    np.testing.assert_allclose(result.rgb[56:, :16], 60, rtol=0.06)
    np.testing.assert_allclose(result.colour.white_balance, gains)


def test_a_neutral_scene_that_did_not_clip_is_recoloured_to_its_top():
    ramp = np.geomspace(0.01, 10, 400, dtype=np.float32)[:, None] * np.ones((20, 1, 3), np.float32)
    result = rebalanced(Radiance(ramp, colour=COLOUR), np.array([3.0, 1.0, 1.5]))
    assert worst_error(result.rgb, ramp * (COLOUR.to_rgb @ (1.5, 1, 1))) < 1e-5


@pytest.mark.parametrize("name", ["residual", "ultrahdr"])
def test_files_of_version_1_open_for_ever(name):
    """The fixtures are never to be made again."""
    radiance = read_radiance(FIXTURES / f"{name}-v1.jpg")
    assert score_db(radiance.rgb, read_radiance(FIXTURES / "scene.pfm").rgb) > 36
    assert radiance.cd_m2_per_unit == 250
    if name == "residual":
        np.testing.assert_allclose(radiance.colour.to_rgb, COLOUR.to_rgb)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("residual", b"residual\0\1", b"residual\0\2"), ("ultrahdr", b"bracketd/1", b"bracketd/2")],
)
def test_a_newer_version_is_refused_by_name(tmp_path, name, old, new):
    path = save(tmp_path, name)
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=re.escape(path.name) + ".* version 2; upgrade"):
        read_radiance(path)


@pytest.mark.parametrize("name", ["Carrots", "Desk", "CandleGlass"])
def test_the_hardest_real_scenes_meet_the_targets(shared_data, tmp_path, name):
    rgb = read_radiance(shared_data / f"scenes/openexr-radiance/{name}.exr").rgb
    assert score_db(read_radiance(save(tmp_path, "residual", rgb)).rgb, rgb) > 36
    assert (
        score_db(matched(libultrahdr(save(tmp_path, "ultrahdr", rgb).read_bytes()), rgb), rgb) > 30
    )


def test_a_small_sun_survives_the_residual(tmp_path):
    rgb = scene(144, 200)
    rgb[100:103, 50:53] = 3e6
    result = read_radiance(save(tmp_path, "residual", rgb)).rgb
    np.testing.assert_allclose(result[100:103, 50:53], 3e6, rtol=0.15)
    assert score_db(result, rgb) > 36
