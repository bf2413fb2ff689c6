"""A signal or a refusing folder leaves no partial file, and what was there stays."""

import ctypes
import os
import signal
import subprocess
import sys

import pytest
import ramp_bracket as ramp

# The real program, held where its first output is written and its second is not.
HELD = """
import time
from bracketd.cli.main import main
from bracketd.pipeline.io import jpeg
jpeg.write = lambda file, source: (print("writing", flush=True), time.sleep(60))
main()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_while_writing(tmp_path, number):
    frames, out = ramp.bracket(tmp_path, ".dng"), tmp_path / "out"
    out.mkdir()
    (out / "a.exr").write_text("old")
    with subprocess.Popen(
        [sys.executable, "-c", HELD, "merge", *frames, "-o", out / "a.exr", "-o", out / "a.jpg"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline() == "writing\n"
        assert list(out.glob("*.partial"))
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 128 + number
    assert {path.name: path.read_text() for path in out.iterdir()} == {"a.exr": "old"}


def obeying_permissions():
    """Make even root's next program heed a folder's mode."""
    drop_from_bounding_set, override_permissions = 24, 1
    if os.geteuid() == 0 and ctypes.CDLL(None).prctl(drop_from_bounding_set, override_permissions):
        raise PermissionError


@pytest.mark.parametrize(
    "command",
    [
        "merge a.jpg -o fine.exr -o locked/a.jpg",
        "shoot --camera sim --data-dir locked",
        "batch . -o locked",
    ],
)
def test_a_read_only_folder(bracketd, tmp_path, command):
    ramp.write_jpeg(tmp_path / "a.jpg", ramp.signal(ramp.scene(), 0.01), 0.01)
    (tmp_path / "locked").mkdir(0o555)
    try:
        result = bracketd(*command.split(), status=2, cwd=tmp_path, preexec_fn=obeying_permissions)
    except subprocess.SubprocessError:
        pytest.skip("root may write anywhere, and cannot give that up here")
    assert "locked" in result.stderr and "Permission denied" in result.stderr
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.jpg", "locked"]
