import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import ramp_bracket as ramp
import rawpy
import tifffile
from PIL import Image, ImageOps

from bracketd.pipeline import InputError, merge_frames, write_image
from bracketd.pipeline.decode.read import read_frame

PICTURE = ramp.signal(ramp.scene(), 1 / 100) * np.linspace(0.2, 1, ramp.HEIGHT)[:, None, None]


def developed(path):
    return merge_frames([path])[0].rgb


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".jpg", ".dng"])
def test_every_orientation_comes_out_as_pillow_turns_it(tmp_path, suffix, orientation):
    rgb = developed(
        ramp.WRITERS[suffix](tmp_path / f"a{suffix}", PICTURE, 1, orientation=orientation)
    )
    jpeg = ramp.write_jpeg(tmp_path / "b.jpg", PICTURE, 1, orientation=orientation)
    assert rgb.flags.c_contiguous
    assert (
        np.abs(ramp.srgb(rgb) * 255 - np.asarray(ImageOps.exif_transpose(Image.open(jpeg)))).mean()
        < 6
    )


@pytest.mark.parametrize("suffix", [".dng", ".jpg", ".tif"])
def test_content_decides_and_not_the_suffix(tmp_path, suffix):
    path = ramp.WRITERS[suffix](tmp_path / f"a{suffix}", PICTURE, 1 / 100)
    expected = developed(path)
    assert np.array_equal(developed(path.rename(tmp_path / "a.png")), expected)


def test_every_layout_of_png_and_tiff_gives_the_same_light(tmp_path):
    deep = ramp.codes(PICTURE, 16)
    (tmp_path / "16.png").write_bytes(imagecodecs.png_encode(deep))
    tifffile.imwrite(
        tmp_path / "planar.tif", np.moveaxis(deep, 2, 0), photometric="rgb", planarconfig="separate"
    )
    tifffile.imwrite(
        tmp_path / "big-endian.tif", deep, byteorder=">", compression="lzw", tile=(64, 64)
    )
    tifffile.imwrite(
        tmp_path / "float.tif", PICTURE.clip(0, 1).astype(np.float32), photometric="rgb"
    )
    shallow = Image.fromarray(ramp.codes(PICTURE))
    for mode in ("L", "LA", "P", "RGBA"):
        for suffix in ("png", "tif"):
            (shallow.quantize(256) if mode == "P" else shallow.convert(mode)).save(
                tmp_path / f"{mode}.{suffix}"
            )
    for path in tmp_path.iterdir():
        assert np.abs(ramp.srgb(developed(path)) - ramp.srgb(PICTURE)).max() < 0.004, path.name


def test_an_embedded_profile_is_honoured(tmp_path):
    adobe = np.ones((16, 16, 1)) * (0.2, 0.6, 0.1)
    codes = np.rint(255 * adobe ** (256 / 563)).astype(np.uint8)
    Image.fromarray(codes).save(tmp_path / "a.png", icc_profile=imagecodecs.cms_profile("adobergb"))
    assert developed(tmp_path / "a.png")[8, 8] == pytest.approx((0.0407, 0.6, 0.0785), abs=0.006)


@pytest.mark.parametrize("fill", ["transparent", "blue"])
def test_the_fill_of_an_earlier_alignment_is_not_scene(fill):
    frames = [ramp.codes(ramp.signal(ramp.scene(), time)) for time in ramp.TIMES_S]
    if fill == "transparent":
        frames = [np.dstack([frame, np.full(frame.shape[:2], 255, np.uint8)]) for frame in frames]
    frames[1][-17:] = (0, 0, 255, 0)[: frames[1].shape[2]]
    radiance, _ = merge_frames(frames)
    assert ramp.mismatch(radiance.rgb[::-1], ramp.scene()[::-1]) < 0.05


def test_a_radiance_file_is_a_bracket_of_one(tmp_path):
    rgb = (PICTURE * 500).astype(np.float32)
    write_image(tmp_path / "a.pfm", rgb)
    np.testing.assert_allclose(developed(tmp_path / "a.pfm"), rgb, rtol=1e-5)


@pytest.mark.parametrize("suffix", [".dng", ".jpg", ".tif", ".png"])
@pytest.mark.parametrize("kept", [0.001, 0.02, 0.5, 0.97])
def test_a_truncated_file_is_refused_by_name(tmp_path, suffix, kept):
    path = tmp_path / f"cut{suffix}"
    if suffix == ".png":
        Image.fromarray(ramp.codes(PICTURE)).save(path)
    else:
        ramp.WRITERS[suffix](path, PICTURE, 1)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=rf"cut\{suffix}: .*truncated"):
        read_frame(path)


def test_a_jpeg_with_a_piece_missing_from_its_middle_is_refused(tmp_path):
    data = ramp.write_jpeg(tmp_path / "a.jpg", PICTURE, 1).read_bytes()
    (tmp_path / "a.jpg").write_bytes(data[:3000] + data[9000:])
    with pytest.raises(InputError, match="truncated or damaged"):
        read_frame(tmp_path / "a.jpg")


def test_stray_bytes_between_a_jpegs_segments_do_no_harm(tmp_path):
    path = ramp.write_jpeg(tmp_path / "a.jpg", PICTURE, 1)
    expected = read_frame(path).codes
    path.write_bytes(path.read_bytes().replace(b"\xff\xdb", b"\0\0\xff\xdb", 1) + b"trailer")
    assert np.abs(read_frame(path).codes - expected.astype(int)).max() <= 1


def test_a_header_that_claims_an_absurd_size_is_refused(tmp_path):
    Image.new("RGB", (4, 4)).save(tmp_path / "a.png")
    data = bytearray((tmp_path / "a.png").read_bytes())
    data[16:24] = struct.pack(">II", 90_000, 90_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    with pytest.raises(InputError, match="above the limit"):
        read_frame(tmp_path / "a.png")


@pytest.mark.parametrize("suffix", [".dng", ".jpg", ".tif"])
def test_damaged_headers_give_a_frame_or_a_message(tmp_path, suffix):
    path = ramp.WRITERS[suffix](tmp_path / f"a{suffix}", PICTURE[:48, :48], 1 / 100)
    whole, random, refused = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(60):
        data = np.frombuffer(whole, np.uint8).copy()
        data[random.integers(0, 500, 3)] = random.integers(0, 256, 3)
        path.write_bytes(data.tobytes())
        try:
            assert np.isfinite(developed(path)).all()
        except InputError as error:
            refused += 1
            assert path.name in str(error)
    assert 0 < refused < 60


def test_real_raw_files_develop_as_libraw_develops_them(shared_data):
    paths = [path for path in (shared_data / "raw").glob("*/*") if path.suffix != ".txt"]
    assert len(paths) >= 9
    for path in paths:
        with rawpy.imread(str(path)) as raw:
            theirs = raw.postprocess(
                gamma=(1, 1),
                output_bps=16,
                use_camera_wb=path.suffix != ".KDC",
                use_auto_wb=path.suffix == ".KDC",
                no_auto_bright=True,
                adjust_maximum_thr=0,
                demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR,
            )
        ours = developed(path)
        assert ours.shape == theirs.shape, path.name
        means = ours[::3, ::3].clip(0, 1).mean(axis=(0, 1), dtype=float)
        assert means == pytest.approx(theirs[::3, ::3].mean(axis=(0, 1)) / 65535, rel=0.03), (
            path.name
        )
