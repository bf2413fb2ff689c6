"""Input past a limit is refused before memory is taken: each command runs under a cap."""

import resource
import struct
import zlib

import cv2
import numpy as np
import pytest
import ramp_bracket as ramp

CAP_BYTES = 1200 * 2**20
"""Room for the libraries and threads, and under half of what the smallest claim would take."""


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))


def png_claiming(path, side):
    data = bytearray(cv2.imencode(".png", np.zeros((8, 8, 3), np.uint16))[1])
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    ramp.write_jpeg(folder / "a.jpg", ramp.signal(ramp.scene(), 0.01), 0.01)
    png_claiming(folder / "wide.png", 40_000)
    (folder / "wide.pgm").write_bytes(b"P5 30000 30000 65535\n" + bytes(100))
    for name in ("huge.dng", "huge.toml", "huge.txt", "huge.json"):
        with (folder / name).open("wb") as file:
            file.truncate(5 * 2**30)
    cv2.imwrite(str(folder / "photo.png"), np.full((450, 450), 99, np.uint8))
    return folder


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("merge wide.png -o out.exr", "wide.png: 40000x40000 pixels is above the limit of 300 MP"),
        ("merge huge.dng -o out.exr", "huge.dng: the file is larger than the limit of 4096 MiB"),
        (f"merge {'a.jpg ' * 101} -o out.exr", "101 frames were given; a bracket has 1 to 100"),
        ("merge a.jpg --times huge.txt -o out.exr", "huge.txt: the file is larger than the limit"),
        ("merge a.jpg --lens huge.json -o out.exr", "huge.json: the file is larger than the limit"),
        ("config --config huge.toml", "huge.toml: the file is larger than the limit of 1 MiB"),
        ("deblur photo.png --psf photo.png -o out.exr", "450x450 pixels, above the limit of 401"),
        ("deblur a.jpg --psf wide.pgm -o out.exr", "wide.pgm: far above the limit"),
        ("aperture analyse wide.png", "wide.png: a mask has at most 8192"),
    ],
    ids=lambda text: text[:30],
)
def test_input_past_a_limit(bracketd, folder, command, cause):
    result = bracketd(*command.split(), status=2, cwd=folder, preexec_fn=capped)
    assert cause in result.stderr
    assert not (folder / "out.exr").exists()


def test_input_within_the_limits_but_beyond_the_memory(bracketd, folder):
    png_claiming(folder / "large.png", 17_000)
    result = bracketd(
        "merge", "large.png", "-o", "out.exr", status=1, cwd=folder, preexec_fn=capped
    )
    assert "out of memory" in result.stderr
