from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bracketd.pipeline import InputError, Recipe, merge_frames
from bracketd.pipeline.merge.times import read_times

FRAMES = [Path("card/a.JPG"), Path("card/b 2.JPG"), Path("card/c.JPG")]
TIMES = pytest.approx((0.004, 0.5, 2))


def from_file(folder, text, encoding="utf-8"):
    (folder / "times.txt").write_bytes(text.encode(encoding))
    return read_times(str(folder / "times.txt"), FRAMES)


@pytest.mark.parametrize(
    "text",
    [
        "1/250,0.5,2",
        "1/250, .5, 2,",
        "1/250 0,5 2",
        "0,004; 0,5; 2",
        "1/250, 0,5, 2",
        '4ms 1/2s 2"',
        "1 / 250 s, 0.5 s, 2 s",
        "[4e-3, ½, 2.0]",
    ],
)
def test_lists(text):
    assert read_times(text, FRAMES) == TIMES


@pytest.mark.parametrize(
    "text",
    [
        "1/250\n0.5\n2",
        "1/250\r\n\r\n0,5\r\n2\r\n",
        "Shutter times\n1/250 s\n0,5 s\n2 s  # the window\n",
        "1/250,0.5,2\n-7,0,2",
        "c.jpg 2\na.jpg 1/250\nb 2.jpg 0,5\nother.jpg 8",
        "a.JPG: 1/250\nb 2.JPG: 0.5\nc.JPG: 2",
        "1/250 a.CR2\n0.5\tb 2.CR2\n2 c.CR2",
        "file,time\nC:\\card\\a.JPG,1/250\nb 2.JPG,0.5\nc.JPG,2\n,\n",
        'Name,Time\n"a.JPG","0,004"\n"b 2.JPG","0,5"\n"c.JPG","2"',
        "sep=;\nKitchen, 3 May\nDatei;ISO;Belichtungszeit\n"
        "a.JPG;100;0,004\nb 2.JPG;200;0,5\nc.JPG;400;2",
        "# Filename  exposure  1/shutter_speed f/stop\n"
        "a.JPG 0.004 250 8\nb 2.JPG 0.5 2 8\nc.JPG 2 0.5 8",
        "# Number of images\n3\n# Filename 1/shutter_speed f/stop\n"
        "a.ppm 250 8\nb 2.JPG 2 8\nc.ppm 0.5 8",
        "name\ttime (ms)\na\t4\nb 2\t500\nc\t2000",
        "1 1/250\n2 0.5\n3 2",
        "time,file\n0.004,a.JPG\n0.5,b 2.JPG\n2,c.JPG",
    ],
)
def test_files(tmp_path, text):
    assert from_file(tmp_path, text) == TIMES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_encodings(tmp_path, encoding):
    assert from_file(tmp_path, "Zeit für jedes Bild\r\n1/250\r\n0,5\r\n2\r\n", encoding) == TIMES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/250,0.5", "2 times for 3 frames"),
        ("-2,0,2", "not stops"),
        ("0,004,0,5,2", "decimal commas"),
        ("1/0 1 2", "not a finite number"),
        ("1/1,000 1 2", "ambiguous"),
        ("nowhere.txt", "nowhere.txt: no such file"),
    ],
)
def test_bad_lists(text, cause):
    with pytest.raises(InputError, match=cause):
        read_times(text, FRAMES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no times"),
        ("file,time\na.JPG,n/a\nb 2.JPG,1\nc.JPG,2", "line 2: 'n/a'"),
        ("1/250\n1/6O\n2", "line 2: '1/6O'"),
        ("1/25O\n1\n2", "2 times for 3 frames"),
        ("a.JPG 1\nc.JPG 2", "no line for b 2.JPG"),
        ("a.JPG 1\na.JPG 3\nb 2.JPG 1\nc.JPG 2", "lines 1 and 2 both name a.JPG"),
        ("a.JPG 0.004 250\nb 2.JPG 0.5 2\nc.JPG 2 0.5", "several columns"),
    ],
)
def test_bad_files(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"times.txt: .*{cause}"):
        from_file(tmp_path, text)


@given(
    st.lists(
        st.sampled_from([*'012,./;:# \t\n"-es', "a.JPG", "b 2.JPG", "c.JPG", "time"]), max_size=30
    )
)
def test_any_text_gives_times_or_a_message(tmp_path_factory, parts):
    try:
        times = from_file(tmp_path_factory.getbasetemp(), "".join(parts))
    except InputError as error:
        assert "times.txt" in str(error)
    else:
        assert len(times) == 3
        assert min(times) > 0


def test_the_lists_that_come_with_real_brackets(shared_data):
    memorial, garden = (
        shared_data / "brackets" / n for n in ("memorial-noexif", "sculpture-garden-ghosts")
    )
    frames = sorted(memorial.glob("*.png"), reverse=True)
    assert read_times(str(memorial / "image_list.txt"), frames) == tuple(
        2.0**k for k in range(-10, 6)
    )
    frames = sorted(garden.glob("*.tif"))
    _, report = merge_frames(frames, Recipe(times=read_times(str(garden / "ev.txt"), frames)))
    assert [1 / frame.shutter_s for frame in report.frames] == pytest.approx([320, 160, 80, 40, 20])
    assert "read as reciprocals" in report.warnings[0]
