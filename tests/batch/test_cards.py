"""Cards as they come out of cameras, with all else that lies on them."""

import json
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import ramp_bracket as ramp
from cards import Camera
from PIL.ExifTags import Base

from bracketd.config.errors import InputError
from bracketd.pipeline.batch.folder import find_brackets
from bracketd.pipeline.io import ifd

DAEMON_FOLDER = Path(__file__).parents[1] / "daemon/format-1/data"


def sets_in(root, size=None):
    groups = find_brackets(root, size=size)[0].brackets
    return [[path.relative_to(root) for path in group.frames] for group in groups]


def three_sets(root):
    camera = Camera()
    for _ in range(3):
        camera.bracket((0, -2, 2)).wait(20)
    camera.write(root)
    return camera


def add_raws(camera, root, place=lambda path: path.with_suffix(".DNG")):
    """Only their headers, and with whole seconds, as some bodies write them."""
    for shot in camera.shots:
        details = {33434: ifd.rationals(shot.shutter_s), 33437: ifd.rationals(8)}
        details |= {36867: ifd.text(f"{shot.taken_at:%Y:%m:%d %H:%M:%S}")}
        tags = {272: ifd.text(camera.model), 50706: ifd.octets(1, 4, 0, 0), 34665: details}
        (root / place(shot.path)).parent.mkdir(exist_ok=True)
        (root / place(shot.path)).write_bytes(ifd.header() + ifd.pack(tags))
    return [[place(path) for path in paths] for paths in camera.sets]


def test_long_exposures_across_midnight(tmp_path):
    camera = Camera(now=datetime(2026, 6, 21, 23, 59, 40), fractions=False)
    for _ in range(4):
        camera.settings([(6,), (2,), (0.5,)], idle_s=1).wait(4)
    assert sets_in(camera.write(tmp_path)) == camera.sets


def test_fractions_of_a_second_keep_their_leading_zeros(tmp_path):
    for name, fraction, time_s in zip("cba", ("005", "04", "3"), ramp.TIMES_S, strict=True):
        tags = {Base.DateTimeOriginal: "2026:06:21 12:00:00", Base.SubsecTimeOriginal: fraction}
        ramp.write_jpeg(tmp_path / f"{name}.jpg", np.zeros((8, 8, 3)), time_s, tags=tags)
    assert sets_in(tmp_path) == [[Path("c.jpg"), Path("b.jpg"), Path("a.jpg")]]


def test_iso_and_aperture_count(tmp_path):
    camera = Camera().settings([(0.01, 100, 16), (0.01, 100, 8), (0.01, 400, 8)])
    (group,) = find_brackets(camera.write(tmp_path))[0].brackets
    assert group.evs == (-2, 0, 2)


@pytest.mark.parametrize(
    "place", [lambda p: p.with_suffix(".dng"), lambda p: Path("RAW", f"trip-{p.stem[-2:]}.DNG")]
)
@pytest.mark.parametrize("size", [None, 3])
def test_of_a_pair_the_raw_file_is_merged(place, size, tmp_path):
    raws = add_raws(three_sets(tmp_path), tmp_path, place)
    assert sets_in(tmp_path, size) == raws


def test_a_set_that_lacks_one_raw_file_is_merged_from_its_jpegs(tmp_path):
    camera = three_sets(tmp_path)
    raws = add_raws(camera, tmp_path)
    (tmp_path / raws[1][2]).unlink()
    assert sets_in(tmp_path) == [raws[0], camera.sets[1], raws[2]]


def test_everything_else_on_a_card_is_passed_over(tmp_path):
    camera = three_sets(tmp_path)
    frame = tmp_path / camera.sets[0][1]
    frame.with_suffix(".xmp").write_text("<x:xmpmeta/>")
    frame.with_suffix(".JPG.pp3").write_text("[Version]")
    frame.with_name(f"._{frame.name}").write_bytes(b"\0\5\x16\7" + bytes(4092))
    frame.with_name("MVI_0010.MP4").write_bytes(b"\0\0\0\x18ftypmp42" + bytes(100_000))
    frame.with_name("Thumbs.db").touch()
    (tmp_path / "loop").symlink_to(tmp_path)
    for name in (".Trashes/1.JPG", "@eaDir/2.JPG", "PRIVATE/THMBNL/C1.JPG", "DCIM/MVI_0010.THM"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        Camera().single().write(tmp_path / ".made")
        shutil.copy(tmp_path / ".made" / camera.sets[0][0], tmp_path / name)
    shutil.copytree(tmp_path / "DCIM", tmp_path / "backup")
    shutil.copy(frame, frame.with_stem(f"{frame.stem} (1)"))
    grouping = find_brackets(tmp_path)[0]
    assert [[path.name for path in group.frames] for group in grouping.brackets] == [
        [path.name for path in paths] for paths in camera.sets
    ]
    assert not grouping.singles
    assert len(grouping.ignored["a second copy"]) == 10


def test_content_decides_what_is_a_frame(tmp_path):
    camera = Camera().bracket()
    camera.write(tmp_path)
    for path in tmp_path.rglob("*.JPG"):
        path.rename(path.with_suffix(".recovered"))
    assert sets_in(tmp_path) == [[path.with_suffix(".recovered") for path in camera.sets[0]]]


@pytest.mark.parametrize("size", [None, 3])
@pytest.mark.parametrize("victim", range(9))
def test_a_ruined_file_fails_its_own_bracket(victim, size, tmp_path):
    camera = three_sets(tmp_path)
    path = tmp_path / camera.shots[victim].path
    path.write_bytes([b"", b"rubbish" * 9, path.read_bytes()[:3]][victim // 3])
    groups = find_brackets(tmp_path, size=size)[0].brackets
    assert sets_in(tmp_path, size) == camera.sets
    assert [path.name in (group.problem or "") for group in groups] == [
        k == victim // 3 for k in range(3)
    ]


def test_a_ruined_raw_file_counts_but_not_a_ruined_companion(tmp_path):
    camera = three_sets(tmp_path)
    raws = add_raws(camera, tmp_path)
    for path in (camera.sets[0][0], raws[2][1]):
        (tmp_path / path).write_bytes(b"")
    groups = find_brackets(tmp_path)[0].brackets
    assert [bool(group.problem) for group in groups] == [False, False, True]


def test_the_end_of_summer_time_reorders_nothing(tmp_path):
    summer = Camera(now=datetime(2026, 10, 25, 2, 50), zone="+02:00").bracket()
    winter = Camera(now=datetime(2026, 10, 25, 2, 10), zone="+01:00", counter=4).bracket()
    assert sets_in(winter.write(summer.write(tmp_path))) == summer.sets + winter.sets


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (1, 2, 0)])
def test_without_exif_brightness_and_names_tell(order, tmp_path):
    for k in range(12):
        scene = ramp.scene()[:16, ::8] * (1 + k // 3 / 5)
        ramp.write_jpeg(
            tmp_path / f"{k + 1}.jpg", ramp.signal(scene, ramp.TIMES_S[order[k % 3]]), None
        )
    expected = [[Path(f"{k + n}.jpg") for n in (1, 2, 3)] for k in range(0, 12, 3)]
    assert sets_in(tmp_path) == sets_in(tmp_path, 3) == expected


def test_a_daemons_data_folder(tmp_path):
    root = shutil.copytree(DAEMON_FOLDER, tmp_path / "data")
    Camera().bracket().write(root / "simulator")
    (group,) = find_brackets(root)[0].brackets
    assert group.name == "20261221-065023-111"
    assert [path.name[-6:] for path in group.frames] == ["01.dng", "02.dng"]
    path = next(root.rglob("bracket.json"))
    record = json.loads(path.read_text())
    path.write_text("{")
    assert [g.frames for g in find_brackets(root)[0].brackets] == [group.frames]
    path.write_text(json.dumps(record | {"format_version": 2}))
    assert "version 2 is newer" in find_brackets(root)[0].brackets[0].problem
    path.write_text(json.dumps(record | {"state": "capturing"}))
    with pytest.raises(InputError, match="not shot to its end"):
        find_brackets(root)


def test_each_real_bracket_is_one_set(shared_data):
    grouping = find_brackets(shared_data / "brackets")[0]
    folders = [{path.parent for path in group.frames} for group in grouping.brackets]
    assert sorted(map(list, folders)) == [[p] for p in sorted(shared_data.glob("brackets/*"))]
    assert not grouping.singles
