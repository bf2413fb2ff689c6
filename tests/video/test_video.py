"""Videos are judged by decoding them, with formulas that are written out here."""

import json
import shutil
import struct
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest

from bracketd.config.errors import BracketdError, InputError
from bracketd.config.validation import validate
from bracketd.pipeline import write_image
from bracketd.pipeline.image import Radiance
from bracketd.pipeline.recipe import Recipe
from bracketd.pipeline.sequence.log import write_log
from bracketd.pipeline.video.make import make_video
from bracketd.pipeline.video.settings import VideoSettings
from bracketd.pipeline.video.sources import sources_in

av = pytest.importorskip("av")

CODES = np.array(
    [
        [[255, 0, 0], [0, 255, 0], [0, 0, 255], [200, 150, 40]],
        [[0] * 3, [30] * 3, [128] * 3, [255] * 3],
    ],
    np.uint8,
)
LIGHT = np.array(
    [
        [[1, 0, 0], [0, 0.5, 0], [0, 0, 1], [0.6, 0.3, 0.1]],
        [[0.01] * 3, [0.18] * 3, [1] * 3, [500] * 3],
    ],
    np.float32,
)
# ITU-R BT.2087.
TO_2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])
CENTRES = np.s_[16::32, 16::32]


def chart(patches):
    return patches.repeat(32, axis=0).repeat(32, axis=1)


def pictures(folder, count=3, picture=None):
    picture = chart(CODES) if picture is None else picture
    for k in range(count):
        cv2.imwrite(str(folder / f"frame{k}.png"), picture[..., ::-1])


def make(folder, name, recipe=None, plot=None, **options):
    settings = validate(VideoSettings, options)
    sources = sources_in([folder], settings.for_file(folder / name).hdr or recipe is not None)
    recipe = Recipe(**{"sequence": {"deflicker": False}} | (recipe or {}))
    return make_video(sources, folder / name, plot, settings, recipe)


def frames_of(path):
    with av.open(str(path)) as file:
        return list(file.decode(video=0))


def signal_of(frame, red=0.2126, blue=0.0722):
    """R′G′B′ from 0 to 1."""
    scale, dtype = (4, "<u2") if "10" in frame.format.name else (1, "u1")
    y, cb, cr = (
        cv2.resize(
            np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width] / scale,
            (frame.width, frame.height),
        )
        for plane in frame.planes
    )
    y, cb, cr = (y - 16) / 219, (cb - 128) / 224, (cr - 128) / 224
    r, b = y + 2 * (1 - red) * cr, y + 2 * (1 - blue) * cb
    return np.dstack([r, (y - red * r - blue * b) / (1 - red - blue), b]).clip(0, 1)


def cd_m2_of(frame):
    root = signal_of(frame, 0.2627, 0.0593) ** (1 / 78.84375)
    return 1e4 * (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (
        1 / 0.1593017578
    )


def probe(path):
    if not shutil.which("ffprobe"):
        pytest.skip("ffprobe is not installed")
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_streams", "-show_frames", path]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return found["streams"][0], found["frames"]


def tags_of(stream):
    return [stream[f"color_{name}"] for name in ("primaries", "transfer", "space", "range")]


@pytest.mark.parametrize(
    ("name", "options", "codec", "pixels"),
    [
        ("a.mp4", {}, "h264", "yuv420p"),
        ("a.MKV", {"codec": "H.265", "hdr": False}, "hevc", "yuv420p10le"),
        ("a.webm", {"hdr": False}, "av1", "yuv420p10le"),
        ("a.mov", {}, "prores", "yuv422p10le"),
    ],
)
def test_sdr_colours_and_tags(tmp_path, name, options, codec, pixels):
    pictures(tmp_path)
    make(tmp_path, name, fps="29,97", **options)
    frame = frames_of(tmp_path / name)[-1]
    np.testing.assert_allclose(255 * signal_of(frame)[CENTRES], CODES, atol=2.5)
    # FFmpeg's own conversion goes by the tags.
    np.testing.assert_allclose(frame.to_ndarray(format="rgb24")[CENTRES], CODES.astype(int), atol=4)
    stream, frames = probe(tmp_path / name)
    assert (stream["codec_name"], stream["pix_fmt"], len(frames)) == (codec, pixels, 3)
    assert tags_of(stream) == ["bt709", "iec61966-2-1", "bt709", "tv"]
    assert Fraction(stream["r_frame_rate"]) == Fraction(30000, 1001)


def test_bt709_is_coded_for_a_gamma_of_2_4(tmp_path):
    pictures(tmp_path, 1)
    make(tmp_path, "a.mov", transfer="bt709")
    greys = signal_of(frames_of(tmp_path / "a.mov")[0])[CENTRES][1, :, 1] ** 2.4
    np.testing.assert_allclose(greys, [0, 0.013, 0.2159, 1], rtol=0.02, atol=1e-4)
    assert tags_of(probe(tmp_path / "a.mov")[0]) == ["bt709", "bt709", "bt709", "tv"]


@pytest.mark.parametrize("codec", ["hevc", "av1"])
def test_hdr10_light_tags_and_metadata(tmp_path, codec):
    for k, gain in enumerate((0.5, 1)):
        write_image(tmp_path / f"{k}.exr", chart(LIGHT * gain))
    make(
        tmp_path,
        "a.mp4",
        {"tonemap": {"operator": "linear", "linear": {"white": 1}}},
        codec=codec,
        crf=6,
    )
    frame = frames_of(tmp_path / "a.mp4")[-1]
    shown, wanted = cd_m2_of(frame)[CENTRES], 203 * LIGHT @ TO_2020.T
    wanted[1, 3] = 1000
    np.testing.assert_allclose(shown, wanted, rtol=0.04)
    side = {kind.name: bytes(data) for kind, data in frame.side_data.items()}
    brightest = shown.max(axis=2)
    levels = struct.unpack("2I", side["CONTENT_LIGHT_LEVEL"])
    np.testing.assert_allclose(levels, [brightest.max(), brightest.mean()], rtol=0.02)
    display = np.divide(
        *np.frombuffer(side["MASTERING_DISPLAY_METADATA"], "i4")[:20].reshape(-1, 2).T
    )
    expected = [0.708, 0.292, 0.170, 0.797, 0.131, 0.046, 0.3127, 0.329, 0.005, 1000]
    np.testing.assert_allclose(display, expected, atol=1e-4)
    stream, _ = probe(tmp_path / "a.mp4")
    assert tags_of(stream) == ["bt2020", "smpte2084", "bt2020nc", "tv"]
    assert (stream["pix_fmt"], stream["codec_tag_string"]) == (
        "yuv420p10le",
        {"hevc": "hvc1", "av1": "av01"}[codec],
    )


@pytest.mark.parametrize("hdr", [False, True])
def test_radiance_of_different_scales_is_shown_steadily(tmp_path, hdr):
    scene = chart(LIGHT.clip(0.02, 4))
    for k, (scale, flicker) in enumerate(((500, 1), (4000, 1.07), (60, 0.95), (500, 1.03))):
        write_image(
            tmp_path / f"{k}.exr", Radiance(scene * 500 * flicker / scale, cd_m2_per_unit=scale)
        )
    make(tmp_path, "a.mov", {"sequence": {"deflicker": True}}, hdr=hdr)
    frames = frames_of(tmp_path / "a.mov")
    greys = [(cd_m2_of(f) / 203 if hdr else signal_of(f) ** 2.2)[48, 48, 1] for f in frames]
    assert 0.05 < min(greys) <= max(greys) < min(0.3, 1.03 * min(greys))


@pytest.mark.parametrize(
    ("options", "size", "corner"),
    [
        ({}, (128, 64), (255, 0, 0)),
        ({"size": "64"}, (64, 32), (255, 0, 0)),
        ({"size": "32 × 32"}, (32, 32), (0, 255, 0)),
        ({"crop": "1:1", "size": "128p"}, (128, 128), (0, 255, 0)),
        ({"crop": "64, 0, 33, 64"}, (32, 64), (0, 0, 255)),
        ({"crop": "32x32+64+32"}, (32, 32), (128, 128, 128)),
    ],
)
def test_size_and_crop_of_odd_and_mixed_frames(tmp_path, options, size, corner):
    pictures(tmp_path, 2, np.pad(chart(CODES), ((0, 1), (0, 1), (0, 0)), "edge"))
    cv2.imwrite(str(tmp_path / "frame10.png"), chart(CODES).repeat(2, 0).repeat(2, 1)[..., ::-1])
    made = make(tmp_path, "a.mov", **options)
    assert "1 of the frames" in made.warnings[0]
    for frame in frames_of(tmp_path / "a.mov"):
        assert (frame.width, frame.height) == size
        np.testing.assert_allclose(255 * signal_of(frame)[6, 6], corner, atol=4)


def test_a_bad_frame_leaves_no_file_unless_it_is_skipped(tmp_path):
    pictures(tmp_path, 4)
    (tmp_path / "frame2.png").write_bytes((tmp_path / "frame2.png").read_bytes()[:100])
    (tmp_path / "a.mp4").write_bytes(b"earlier")
    before = set(tmp_path.iterdir())
    with pytest.raises(InputError, match=r"frame2\.png.*--skip-bad"):
        make(tmp_path, "a.mp4", plot=tmp_path / "a.svg")
    assert set(tmp_path.iterdir()) == before
    assert (tmp_path / "a.mp4").read_bytes() == b"earlier"
    assert len(make(tmp_path, "a.mp4", skip_bad=True).warnings) == 1
    assert len(frames_of(tmp_path / "a.mp4")) == 3


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [
        ("a.avi", {}, "ends in"),
        ("a.mp4", {"codec": "prores"}, "goes in"),
        ("a.mp4", {"codec": "h264", "hdr": True}, "8 bits"),
        ("a.mp4", {"codec": "hvec"}, "hevc"),
        ("a.mp4", {"fps": "0"}, "out of range"),
        ("a.mp4", {"size": "101x100"}, "even"),
        ("a.mp4", {"size": "99998"}, "8192"),
        ("a.mp4", {"crop": "100,0,64,64"}, "outside"),
        ("a.mp4", {"crop": "16:0"}, "finite"),
        ("a.mp4", {"recipe": {"tonemap": {"look": "vivid"}}}, "finished pictures"),
    ],
)
def test_what_cannot_be_made_is_refused(tmp_path, name, options, complaint):
    pictures(tmp_path, 1)
    with pytest.raises(InputError, match=complaint):
        make(tmp_path, name, **options)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_missing_extra_gives_the_command(tmp_path, monkeypatch):
    pictures(tmp_path, 1)
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(BracketdError, match="pip install av"):
        make(tmp_path, "a.mp4")


def test_a_folder_gives_one_format_in_natural_order(tmp_path):
    for stem in ("s10", "s9", "s11"):
        for tail in (".exr", ".JPG", "-ultrahdr.jpg", "-depth.exr", ".xmp"):
            (tmp_path / f"{stem}{tail}").touch()
    for stray in ("plot.png", "._s9.JPG"):
        (tmp_path / stray).touch()
    for hdr, suffix in ((False, ".JPG"), (True, ".exr")):
        found = [source.path for source in sources_in([tmp_path], hdr)]
        assert found == [tmp_path / f"s{k}{suffix}" for k in (9, 10, 11)]


def test_the_command_makes_a_video_and_plots_the_record(tmp_path, bracketd):
    pictures(tmp_path)
    record = {"taken_at": "2025-06-21T21:00:00", "f_number": 4, "iso": 800, "correction_ev": 0.1}
    write_log(
        tmp_path,
        ((f"frame{k}", record | {"shutter_s": 2**k / 16, "brightness_ev": -k}) for k in range(3)),
    )
    done = bracketd("video", ".", "-o", "a:b.mp4", "--plot", "run.svg", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["frames"] == len(frames_of(tmp_path / "a:b.mp4")) == 3
    drawn = Path(tmp_path / "run.svg").read_text()
    assert all(text in drawn for text in ("1/8", "f/4", "800", "21:00:00", "as shot", "from white"))
