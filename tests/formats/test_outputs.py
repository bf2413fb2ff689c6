import resource
from pathlib import Path

import numpy as np
import pytest
from format_samples import METADATA, picture_of, save, scene

from bracketd.config.errors import BracketdError, InputError
from bracketd.pipeline.image import Radiance
from bracketd.pipeline.io.formats import FORMATS
from bracketd.pipeline.io.outputs import check_outputs, parse_output
from bracketd.pipeline.io.settings import OutputSettings
from bracketd.pipeline.io.write import write_outputs, write_pictures


def outputs(folder, *specs):
    return [parse_output(spec.format(folder)) for spec in specs]


@pytest.mark.parametrize(
    ("spec", "name", "path"),
    [
        ("a.EXR", "exr", "a.EXR"),
        ("a.tif", "tiff", "a.tif"),
        ("a.jpeg", "jpeg", "a.jpeg"),
        ("a.hdr", "rgbe", "a.hdr"),
        ("xyze:a.hdr", "xyze", "a.hdr"),
        ("Ultra-HDR:a.jpg", "ultrahdr", "a.jpg"),
        ("residual:/x/12:30.jpg", "residual", "/x/12:30.jpg"),
        ("logluv:~/a.tif", "logluv", Path.home() / "a.tif"),
        ("exr:no-suffix", "exr", "no-suffix"),
        ("12:30.jpg", "jpeg", "12:30.jpg"),
        ("dusk:2.png", "png", "dusk:2.png"),
        ("./residual:a.jpg", "jpeg", "residual:a.jpg"),
    ],
)
def test_names_pick_formats(spec, name, path):
    output = parse_output(spec)
    assert (output.format.name, output.path) == (name, Path(path))


@pytest.mark.parametrize(
    ("spec", "remedy"),
    [
        ("a.gif", r"use one of \.exr.*ultrahdr:NAME\.jpg"),
        ("ultrahd:a.jpg", "did you mean ultrahdr:a.jpg"),
        ("logluv:a.jpg", r"end in \.tif"),
        ("ultrahdr:", "does not name a file"),
        ("out.exr/", "does not name a file"),
        ("", "does not name a file"),
    ],
)
def test_bad_names_say_what_to_do(spec, remedy):
    with pytest.raises(InputError, match=remedy):
        parse_output(spec)


@pytest.mark.parametrize(
    ("specs", "cause"),
    [
        (["{}/none/a.exr"], "no folder"),
        (["{}/folder.exr"], "is a folder"),
        (["{}/a.jpg", "residual:{}/folder.exr/../a.jpg"], "twice"),
        (["{}/in.jpg"], "also an input"),
        (["{}/link.jpg"], "also an input"),
        (["{}/" + "n" * 300 + ".exr"], "too long"),
    ],
)
def test_outputs_are_checked_before_any_work(tmp_path, specs, cause):
    (tmp_path / "folder.exr").mkdir()
    (tmp_path / "in.jpg").touch()
    (tmp_path / "link.jpg").symlink_to("in.jpg")
    with pytest.raises(InputError, match=cause):
        check_outputs(outputs(tmp_path, *specs), [tmp_path / "in.jpg"])


def test_the_picture_is_made_once_a_depth_and_only_if_needed(tmp_path):
    asked = []

    def picture(dtype):
        asked.append(dtype)
        return picture_of(scene(), dtype)

    for specs in ["{}/a.exr"], ["{}/a.jpg", "{}/a.png", "png16:{}/b.png", "tiff16:{}/b.tif"]:
        write_outputs(outputs(tmp_path, *specs), Radiance(scene()), picture, OutputSettings())
    assert asked == [np.uint8, np.uint16]


def test_ctrl_c_leaves_what_was_there(tmp_path):
    def interrupted(dtype):
        raise KeyboardInterrupt

    (tmp_path / "a.exr").write_text("old")
    targets = outputs(tmp_path, "{}/a.jpg", "{}/a.exr")
    with pytest.raises(KeyboardInterrupt):
        write_outputs(targets, Radiance(scene()), interrupted, OutputSettings())
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.exr": "old"}


@pytest.mark.parametrize("name", FORMATS)
def test_running_out_of_room_names_the_file_and_leaves_nothing(tmp_path, name):
    path = save(tmp_path, name)
    size, limits = path.stat().st_size, resource.getrlimit(resource.RLIMIT_FSIZE)
    path.unlink()
    for room in (100, size - 1):
        with pytest.raises(BracketdError, match=f"{path.name}: cannot be written: File too large"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
            try:
                save(tmp_path, name)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert not list(tmp_path.iterdir())


def test_a_picture_alone_cannot_fill_a_radiance_format(tmp_path):
    def write(*specs):
        picture = picture_of(scene())
        write_pictures(outputs(tmp_path, *specs), METADATA, lambda _: picture, OutputSettings())

    with pytest.raises(InputError, match="only a picture"):
        write("{}/a.jpg", "{}/a.exr")
    write("{}/a.png")
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]


def test_a_panorama_too_wide_for_jpeg_says_so(tmp_path):
    with pytest.raises(InputError, match=r"jpeg\.jpg: a JPEG has at most 65500"):
        save(tmp_path, "jpeg", np.ones((1, 70000, 3), np.float32))
