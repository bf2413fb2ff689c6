import json
import subprocess
import sys

import numpy as np
import OpenEXR
import pytest
import ramp_bracket as ramp
from PIL import Image

from bracketd.pipeline import InputError, Recipe, merge_frames, process_files


def test_a_bracket_becomes_an_exr_and_a_jpeg(bracketd, tmp_path):
    exr, jpeg = tmp_path / "out.exr", tmp_path / "out.jpg"
    result = bracketd("merge", *ramp.bracket(tmp_path, ".dng"), "-o", exr, "-o", jpeg)
    assert ramp.mismatch(OpenEXR.File(str(exr)).channels()["RGB"].pixels.astype(float)) < 0.02
    columns = np.asarray(Image.open(jpeg)).mean(axis=(0, 2))
    assert (np.diff(columns[::16]) > 0).all()
    assert "stops" in result.stdout
    assert result.stderr == ""


def test_options_reach_the_recipe_and_json_is_all_that_is_printed(bracketd, tmp_path):
    paths = ramp.bracket(tmp_path, ".jpg", tagged_s=(None,) * 3)
    (tmp_path / "times.txt").write_text("2.jpg 1/25\n0.jpg 1/400\n1.jpg 0,01\n")
    options = (
        "--times",
        tmp_path / "times.txt",
        "--no-refine",
        "--reference",
        "0.jpg",
        "--align",
        "OFF",
    )
    options += ("--response", "sRGB", "--weights", "plateau", "--patch", "100,0,10,10=50", "--json")
    report = json.loads(bracketd("merge", *paths, "-o", tmp_path / "out.exr", *options).stdout)
    assert [frame["exposure_ev"] for frame in report["frames"]] == pytest.approx([0, 2, 4])
    assert report["cd_m2_per_unit"] == pytest.approx(
        50 * 16 / ramp.scene()[:10, 100:110].mean(), rel=0.02
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"shopping list " * 99, "not a JPEG"),
        ("cut", "truncated"),
    ],
)
def test_bad_input_gives_status_2_a_line_and_no_output(bracketd, tmp_path, content, cause):
    paths = ramp.bracket(tmp_path, ".dng")
    if content is None:
        paths[1].unlink()
    else:
        paths[1].write_bytes(paths[1].read_bytes()[:40_000] if content == "cut" else content)
    before = set(tmp_path.iterdir())
    result = bracketd("merge", *paths, "-o", tmp_path / "o.exr", "-o", tmp_path / "o.jpg", status=2)
    (line,) = result.stderr.splitlines()
    assert "1.dng" in line
    assert cause in line
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--align", "homografy"), "--align: 'homografy' is not one of"),
        (("--times", "1,2"), "2 times for 3 frames"),
        (("--profile", "1", "--weights", "poisson"), "a profile sets both"),
        (("--patch", "3"), "X,Y,WIDTH,HEIGHT=CD_M2"),
    ],
)
def test_bad_options(bracketd, tmp_path, options, cause):
    result = bracketd("merge", "a", "b", "c", "-o", tmp_path / "o.exr", *options, status=2)
    assert cause in result.stderr


def test_requests_that_make_no_sense_are_refused(tmp_path):
    raws, jpegs = ramp.bracket(tmp_path, ".dng"), ramp.bracket(tmp_path, ".jpg")
    with pytest.raises(InputError, match="one kind of file"):
        merge_frames([*raws, jpegs[0]])
    with pytest.raises(InputError, match="1 to 100"):
        merge_frames(raws * 40)
    with pytest.raises(InputError, match="reference 9"):
        merge_frames(raws, Recipe(reference=9))
    with pytest.raises(InputError, match="also an input"):
        process_files(jpegs, [jpegs[0]])


def test_the_settings_load_without_numpy():
    program = "import sys, bracketd.cli.main as m; m.build_app(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize(
    ("name", "step_ev"),
    [("canon-t2i-hall-ghosts", 2), ("sculpture-garden-ghosts", 1), ("memorial-noexif", 1)],
)
def test_real_brackets_get_their_known_steps_with_or_without_tags(shared_data, name, step_ev):
    paths = [p for p in (shared_data / "brackets" / name).iterdir() if p.suffix != ".txt"]
    radiance, report = merge_frames(paths)
    steps = np.diff([frame.exposure_ev for frame in report.frames])
    # Without tags the camera's contrast is unknown, which scales all the steps alike.
    assert steps == pytest.approx(steps.mean(), rel=0.12)
    assert steps.mean() == pytest.approx(
        step_ev, rel=0.02 if report.exposures_from == "tags" else 0.4
    )
    assert np.isfinite(radiance.rgb).all()
