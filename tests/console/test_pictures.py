"""What the picture routes show, against a known ramp."""

import os
from pathlib import Path

import numpy as np
import pytest
import ramp_bracket as ramp
from console_rigs import MOVED, decoded, upload
from daemon_rigs import until

from bracketd.capture.darkroom import sketch
from bracketd.capture.darkroom.caches import Memory, Thumbnails
from bracketd.pipeline.decode.read import read_frame
from bracketd.pipeline.recipe import Recipe

# The reference frame lasts 1/100 s, which makes its signal a quarter of the scene.
LIGHT = ramp.scene(textured=False) / 4


@pytest.fixture
def get(rig, uploaded):
    def get(route, status=200, of=uploaded, **query):
        answer = rig.http.get(f"/api/v1/brackets/{of['id']}/{route}", params=query)
        assert answer.status_code == status, answer.text
        return (
            decoded(answer.content) if "image" in answer.headers["content-type"] else answer.json()
        )

    return get


def test_the_reading_is_the_luminance_by_the_exposure_equation(get):
    for x in (60, 150, 215):
        reading = get("reading", x=x, y=40, radius=4)
        truth = ramp.scene()[36:45, x - 4 : x + 5].mean() / 4
        assert reading["cd_m2"] == pytest.approx(truth * 120 * 8**2 / (0.01 * 100), rel=0.05)
    assert "outside the picture" in get("reading", 422, x=ramp.WIDTH, y=0)["detail"]


@pytest.mark.parametrize("ev", [-2, 0, 5])
def test_the_exposure_slider_scales_linear_light(get, ev):
    shown = get("view", layer="radiance", ev=ev)[:100, :220].mean(axis=(0, 2))
    assert np.abs(shown - ramp.codes(LIGHT[0, :220] * 2**ev)).mean() < 3


def test_false_colour_follows_its_legend(get):
    scale, shown = get("histogram"), get("view", layer="false-colour")
    assert sum(scale["shares"]) == pytest.approx(1, abs=0.02)
    colours = np.array([list(bytes.fromhex(colour[1:])) for colour in scale["colours"]])
    stops = np.linspace(scale["low_stop"], scale["high_stop"], len(colours))
    for x in (80, 140, 200):
        nearest = np.abs(colours - shown[:100, x].mean(axis=0)).sum(axis=1).argmin()
        assert stops[nearest] == pytest.approx(np.log2(LIGHT[0, x]), abs=0.7)


def test_the_ghost_mask_marks_what_moved(get):
    shown = get("view", layer="ghosts")
    pink = shown[..., 0] - shown[..., 1] > 50
    assert pink[MOVED].mean() > 0.8 and pink[:80].mean() < 0.02


def test_frames_and_parts_are_the_right_pixels(get, uploaded):
    for place, time_s in enumerate(ramp.TIMES_S, 1):
        shown = get("view", layer="frame", frame=place)[:100, 150].mean()
        assert shown == pytest.approx(ramp.codes(LIGHT[0, 150] * time_s * 100), abs=4)
    picture = decoded(Path(uploaded["outputs"][1]["path"]).read_bytes())
    part = get("view", x=201, y=33, width=100, height=50)
    assert part.shape == (50, ramp.WIDTH - 201, 3)
    assert np.abs(part - picture[33:83, 201:]).mean() < 2
    assert get("view", size=64).shape == (48, 64, 3)


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"layer": "frame", "frame": 4}, "has only 3"),
        ({"layer": "blurred"}, "not deblurred"),
        ({"layer": "depth"}, "layer"),
        ({"x": 5}, "both width and height"),
        ({"size": 5000}, "4096"),
        ({"ev": "nan"}, "ev"),
        ({"leyer": "picture"}, "'layer'"),
    ],
)
def test_a_bad_view_gets_its_reason(get, query, cause):
    assert cause in get("view", 422, **query)["detail"]


def test_a_developed_look_is_what_processing_gives_and_a_draft_is_close(rig, bracket):
    route = f"/api/v1/brackets/{bracket['id']}/develop"
    result = decoded(Path(bracket["outputs"][1]["path"]).read_bytes())
    for draft in (False, True):
        shown = decoded(rig.http.post(route, json={}, params={"draft": draft}).content)
        assert np.abs(shown - result).mean() < 4
    grey = decoded(rig.http.post(route, json={"saturation": 0}).content)
    assert np.ptp(grey, axis=2).max() <= 2
    assert "'saturation'" in rig.http.post(route, json={"saturaton": 0}).json()["detail"]


def test_an_unprocessed_bracket_is_sketched_like_the_result(rig, bracket, get):
    raw = rig.finished(rig.submit(evs=[-3, 0, 3], process=False))
    assert not raw["outputs"]
    assert np.abs(get("preview", of=raw) - get("preview", of=bracket)).mean() < 4
    assert get("thumbnail", of=raw).shape == (256, 384, 3)


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_a_sketch_of_reduced_frames_keeps_the_radiance(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(sketch, "SKETCH_PX", ramp.WIDTH // 4)
    frames = [sketch.reduced(read_frame(path)) for path in ramp.bracket(tmp_path, suffix)]
    assert frames[0].codes.shape == (ramp.HEIGHT // 4, ramp.WIDTH // 4, 3)
    rgb = sketch.sketched(frames, Recipe()).rgb
    assert ramp.mismatch(rgb.repeat(4, axis=0).repeat(4, axis=1)) < 0.1


def test_a_link_out_of_the_data_folder_is_not_followed(rig, ramp_files, get, tmp_path):
    done = rig.finished(upload(rig, ramp_files[:1], formats="jpg").json()["id"])
    for file in (*done["frames"], *done["outputs"]):
        path = Path(file["path"])
        path.symlink_to(path.rename(tmp_path / path.name))
        get(f"files/{path.name}", 404, of=done)
    for route in ("thumbnail", "preview", "view", "tags"):
        get(route, 409, of=done)
    for link in Path(done["frames"][0]["path"]).parent.glob(f"{done['id']}*"):
        link.readlink().replace(link)


def test_thumbnails_are_made_ahead_and_a_damaged_one_again(rig, get):
    shelf = rig.data / "cache" / "thumbnails"
    first = get("thumbnail")
    for path in until(lambda: list(shelf.glob("*.jpg"))):
        path.write_bytes(path.read_bytes()[:100])
    assert np.array_equal(get("thumbnail"), first)


def test_caches_keep_within_their_bounds(tmp_path):
    memory = Memory(3_000_000)
    for key in (0, 1, 2, 0, 3):
        memory.get(key, lambda: np.zeros(1_000_000, np.uint8))
    assert [key in memory for key in range(4)] == [True, False, True, True]
    shelf = Thumbnails(tmp_path / "thumbnails", 0)
    for age in range(5):
        shelf.write(str(age), b"12345678\xff\xd9")
        os.utime(shelf.folder / f"{age}.jpg", (100 - age, 100 - age))
    shelf.trim(25)
    assert [bool(shelf.read(str(age))) for age in range(5)] == [True, True, False, False, False]
