"""A batch does again only what has changed."""

import io
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import ramp_bracket as ramp
from PIL import Image

from bracketd.config.errors import BracketdError, InputError
from bracketd.pipeline import read_image
from bracketd.pipeline.batch.child import Failure
from bracketd.pipeline.batch.jobs import parse_formats
from bracketd.pipeline.batch.ledger import FOLDER, Ledger
from bracketd.pipeline.merge import analysis
from bracketd.pipeline.process import process

DRAGO = {"tonemap": {"operator": "drago"}}
FIRST = "20260621-213000-000_IMG_0001"


def codes(data):
    return np.asarray(Image.open(io.BytesIO(data)), int)


@pytest.fixture
def merges(monkeypatch):
    """Grows by one whenever a bracket's frames are really decoded."""
    calls, load = [], analysis.load_shots
    monkeypatch.setattr(analysis, "load_shots", lambda *a: calls.append(1) or load(*a))
    return calls


def test_the_outputs_are_those_of_merge(shoot, batch, results, tmp_path):
    camera = shoot(1)
    batch()
    (tmp_path / "alone").mkdir()
    outputs = [tmp_path / "alone" / f"{FIRST}{suffix}" for suffix in (".exr", ".jpg")]
    process([tmp_path / "card" / path for path in camera.sets[0]], outputs)
    assert results() == results("alone")


def test_only_new_changed_or_lost_things_are_made(shoot, batch, results, tmp_path, merges):
    shoot(3)
    assert batch() == ["merged"] * 3
    before = results()
    assert batch() == ["kept"] * 3
    camera = shoot(4)
    os.utime(tmp_path / "card" / camera.sets[1][2], (0, 0))
    (tmp_path / "out" / f"{FIRST}.jpg").write_bytes(b"cut short")
    assert batch() == ["rendered", "merged", "kept", "merged"]
    assert len(merges) == 5
    assert np.abs(codes(results()[f"{FIRST}.jpg"]) - codes(before[f"{FIRST}.jpg"])).mean() < 1


@pytest.mark.parametrize(
    ("formats", "timelapse"), [("png", False), ("exr,png", False), ("exr,png", True)]
)
def test_a_new_look_needs_no_merge(formats, timelapse, shoot, batch, results, tmp_path, merges):
    shoot(2)
    options = {"formats": formats, "timelapse": timelapse}
    batch(**options)
    before, count = results(), len(merges)
    stamps = [path.stat().st_mtime_ns for path in (tmp_path / "out").glob("*.exr")]
    assert batch(recipe=DRAGO, **options) == ["rendered"] * 2
    assert batch(recipe=DRAGO, **options) == ["kept"] * 2
    assert len(merges) == count
    assert stamps == [path.stat().st_mtime_ns for path in (tmp_path / "out").glob("*.exr")]
    batch("fresh", recipe=DRAGO, **options)
    old, new, fresh = (
        codes(each[f"{FIRST}.png"]) for each in (before, results(), results("fresh"))
    )
    assert np.abs(new - fresh).max() <= 1 < np.abs(new - old).mean()


def test_each_setting_reaches_just_the_files_that_depend_on_it(shoot, batch):
    shoot(1)
    batch(formats="exr")
    assert batch(formats="png,jpg") == ["rendered"]
    assert batch(formats="exr,png", recipe={"output": {"quality": 50}}) == ["kept"]
    assert batch(formats="jpg", recipe={"output": {"quality": 50}}) == ["rendered"]
    assert batch(formats="jpg", recipe={"deghost": "off"}) == ["merged"]
    assert batch(formats="jpg", recipe={"deghost": "off"}, times="1/400,1/50,1/25") == ["merged"]
    assert batch(formats="jpg", recipe={"fusion": {}}) == ["merged"]
    assert batch(formats="jpg", recipe={"fusion": {}} | DRAGO) == ["kept"]
    assert batch(formats="pfm") == ["merged"]


def test_a_changed_file_of_the_recipe_merges_again(shoot, batch, tmp_path):
    shoot(1)
    curve = shutil.copy(Path(__file__).parents[1] / "merge/version1/response.json", tmp_path)
    assert [batch(recipe={"response_file": curve}) for _ in "12"] == [["merged"], ["kept"]]
    os.utime(curve, (0, 0))
    assert batch(recipe={"response_file": curve}) == ["merged"]


def test_without_the_cache_only_the_outputs_take_room(shoot, batch, tmp_path):
    shoot(1)
    batch(formats="jpg", cache=False)
    assert not list((tmp_path / "out").rglob("*.exr"))
    assert batch(formats="jpg", recipe=DRAGO, cache=False) == ["merged"]


def test_regrouping_removes_old_results_but_a_wiped_card_does_not(shoot, batch, results, tmp_path):
    camera = shoot(2)
    batch(size=2, formats="jpg")
    batch(formats="jpg")
    assert [name[-8:] for name in results()] == ["0001.jpg", "0004.jpg"]
    for path in camera.sets[0]:
        (tmp_path / "card" / path).unlink()
    assert batch(formats="jpg") == ["kept"]
    assert len(results()) == 2


@pytest.mark.parametrize("out", ["card", "card/hdr", "card/DCIM/100CANON"])
def test_outputs_among_the_frames_are_never_taken_for_frames(out, shoot, batch, tmp_path):
    shoot(1)
    formats = "jpg,png,tif,dng,logluv"
    assert [batch(out, formats) for _ in "12"] == [["merged"], ["kept"]]
    shutil.rmtree(tmp_path / out / FOLDER)
    assert batch(out, "jpg", size=3) == ["merged"]


def test_an_output_never_replaces_an_input(shoot, batch, tmp_path):
    camera = shoot(2)
    frame = (tmp_path / "card" / camera.sets[1][1]).rename(tmp_path / "card" / f"{FIRST}.jpg")
    before = frame.read_bytes()
    assert batch("card", size=3) == ["failed", "merged"]
    assert frame.read_bytes() == before


def test_formats_as_people_write_them(shoot, batch, results):
    assert parse_formats(["JPEG", " .Exr, jpg"]) == parse_formats(["jpg", "exr"])
    with pytest.raises(InputError, match="did you mean 'ultrahdr'"):
        parse_formats(["ultrahd"])
    shoot(1)
    batch(formats="ultrahdr:jpg jpg tiff16")
    assert [name[len(FIRST) :] for name in results()] == ["-ultrahdr.jpg", ".jpg", ".tif"]


def test_a_version_1_record_is_read_and_a_newer_one_refused(shoot, batch, tmp_path):
    record = Ledger(Path(__file__).parent / "version1").read(FIRST)
    assert record.files[f"{FIRST}.jpg"][1] > 0
    shoot(1)
    batch()
    path = tmp_path / "out" / FOLDER / "records" / f"{FIRST}.json"
    path.write_text('{"format_version": 1, "files": 7')
    assert batch() == ["merged"]
    path.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="version 2 is newer"):
        batch()


def test_one_batch_at_a_time_and_a_full_disk_stops_it(shoot, batch, tmp_path):
    shoot(3)
    with Ledger(tmp_path / "out").opened(), pytest.raises(BracketdError, match="another batch"):
        batch()
    full = Failure("No space left on device", disk_full=True)
    with pytest.raises(BracketdError, match="disk is full"):
        batch(runner=lambda _, jobs: ((job, full) for job in jobs))


def test_a_timelapse_keeps_one_scale_when_a_lamp_appears(shoot, batch, results, tmp_path):

    def scene(number):
        light = ramp.scene() / 4
        light[8:16, 8:16] = 14 if number == 2 else light[8:16, 8:16]
        return light

    shoot(5, scene)
    assert batch(timelapse=True) == ["merged"] * 5
    patch = np.s_[100:160, 150:200]
    levels = [read_image(path).rgb[patch].mean() for path in (tmp_path / "out").glob("*.exr")]
    pictures = [codes(data)[patch].mean() for name, data in results().items() if ".jpg" in name]
    assert len(levels) == len(pictures) == 5
    assert np.ptp(levels) < 0.01 * np.mean(levels)
    assert np.ptp(pictures) < 2
    assert results()["sequence.jsonl"].count(b"\n") == 6


def test_a_timelapse_that_grows_merges_only_its_new_brackets(shoot, batch, merges):
    shoot(3)
    batch(timelapse=True)
    count = len(merges)
    shoot(4)
    assert batch(timelapse=True)[-1] == "merged"
    assert len(merges) == count + 1


def test_a_timelapse_of_single_raw_frames_keeps_its_background(batch, tmp_path):
    (tmp_path / "card").mkdir()
    for k, level in enumerate(np.linspace(0.7, 0.95, 6)):
        scene = np.full((48, 64), 0.2)
        scene[20:30, 40:50] = level
        ramp.write_dng(tmp_path / f"card/{k}.dng", ramp.signal(scene, 1 / 25), 1 / 25)
    assert batch(size=1, formats="exr", timelapse=True) == ["merged"] * 6
    levels = [read_image(path).rgb[:16, :30].mean() for path in (tmp_path / "out").glob("*.exr")]
    assert np.ptp(levels) < 0.002 * np.mean(levels)
