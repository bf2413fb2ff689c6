"""Masks and lens profiles over HTTP, against what the commands' own functions give."""

import base64
import json
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import cv2
import numpy as np
import pytest
from daemon_rigs import Server, until
from scipy.special import j1

from bracketd.pipeline.optics.masks import mask_png
from bracketd.pipeline.optics.priors import BUILT_IN
from bracketd.pipeline.optics.profile import LensProfile, load_profile
from bracketd.pipeline.optics.search import design_mask
from bracketd.pipeline.optics.settings import CriterionSettings, SearchSettings

RING = [[1, 1, 1], [1, 0, 1], [1, 1, 1]]
LENS = {"focal_length_mm": "50 mm", "f_number": "f/2", "focus_m": "1,5 m", "sensor_width_mm": 36}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("optics")
    server = Server(folder)
    server.start(env={"XDG_CONFIG_HOME": str(folder)})
    server.http.base_url = f"{server.url}/api/v1"
    yield server
    server.kill()


@pytest.fixture
def http(server):
    return server.http


def test_a_search_can_be_cancelled_and_gives_the_commands_mask(http):
    long = {"search": {"size": 31, "generations": 1000}}
    assert http.post("/masks/design", json=long).status_code == 202
    assert http.post("/masks/design").status_code == 409
    until(lambda: http.get("/masks/design").json()["step"].startswith("generation"))
    assert http.post("/masks/design/cancel").json()["error"]["code"] == "cancelled"
    search = {"size": 5, "population": 60, "survivors": 6, "generations": 3, "seed": 4}
    http.post("/masks/design", json={"search": search, "criterion": {"blur": "7-9"}})
    mask = until(lambda: http.get("/masks/design").json()["mask"])
    same = design_mask(SearchSettings(**search), CriterionSettings(blur=(7, 9)), BUILT_IN["hdr"])
    assert mask == same.tolist()


def test_analysis_sheet_and_picture(http):
    analysis = http.post("/masks/analysis", json={"mask": RING}).json()
    assert analysis["mask"]["transmission"] == pytest.approx(8 / 9)
    assert (analysis["mask"]["connected"], analysis["loose_cells"]) == (False, [[1, 1]])
    # The first zero of a disc's spectrum lies at 1.22 cycles across it.
    dip = analysis["frequencies"][np.argmin(analysis["open_lens"]["median_db"][:22])]
    assert dip == pytest.approx(1.22 / analysis["blur_px"], abs=0.006)

    sheet = {"mask": RING, "pupil": "50/2", "title": "<script>$x$"}
    svg = http.post("/masks/sheet", json=sheet | {"format": "svg"})
    page = ElementTree.fromstring(svg.content)
    assert page.get("width") == "210mm"
    assert not [element for element in page.iter() if element.tag.endswith("script")]
    assert svg.headers["content-disposition"].startswith("attachment")
    assert http.post("/masks/sheet", json=sheet).content.startswith(b"%PDF")

    png = http.post("/masks/picture", json={"mask": RING}).content
    assert (cv2.imdecode(np.frombuffer(png, np.uint8), 0) / 255).tolist() == RING
    large = base64.b64encode(mask_png(np.kron(RING, np.ones((40, 40))))).decode()
    assert http.post("/masks/cells", json={"png": large}).json()["mask"] == RING


def test_a_new_lens_is_listed_predicted_and_downloaded(http, server, tmp_path):
    name = '<b>"é" 50#?'
    made = http.post("/lenses", json=LENS | {"name": name})
    assert made.status_code == 201, made.text
    route = made.headers["location"].removeprefix("/api/v1")
    assert http.post("/lenses", json=LENS | {"name": name.upper()}).status_code == 409
    (tmp_path / "got.json").write_bytes(http.get(f"{route}/file").content)
    expected = {"focal_length_mm": 50, "f_number": 2, "focus_m": 1.5, "sensor_width_mm": 36}
    assert load_profile(tmp_path / "got.json") == LensProfile(
        lens=name, pixel_pitch_um=6, **expected
    )

    view = http.get(f"{route}/psf", params={"distance_m": "2 m"}).json()
    across = np.pi * 25 * 50 / 1450 / 0.006 * (1 - 1.5 / 2) * np.array(view["frequencies"][1:])
    assert view["mtf"]["grey"][1:] == pytest.approx(abs(2 * j1(across) / across), abs=0.03)

    (server.config.parent / "bracketd/lenses/notes.json").write_text('{"private": "words"}')
    listed = http.get("/lenses").json()
    assert [lens["name"] for lens in listed["items"]] == [name, "coded-50mm", "open-50mm"]
    assert "notes.json" in listed["problems"][0]
    refused = http.get("/lenses/notes/file")
    assert (refused.status_code, "private" in refused.text) == (422, False)
    for missing in ("config.toml", "%2E%2E", "open-50mm.json", "open-50mm/psfs/0", "x" * 5000):
        assert http.get(f"/lenses/{missing}").status_code == 404


def png_of(picture):
    return {"png": base64.b64encode(mask_png(picture)).decode()}


@pytest.mark.parametrize(
    ("route", "body", "words"),
    [
        ("/masks/design", {"criterion": {"prior": "prior.json"}}, "criterion.prior"),
        ("/masks/design", {"search": {"generations": 9999}}, "above the limit"),
        ("/masks/design", {"search": {"size": 32}}, "search.size"),
        ("/masks/analysis", {"mask": [[0, 0], [0, 0]]}, "no open cell"),
        ("/masks/analysis", {"mask": [[1, 0]]}, "square"),
        ("/masks/analysis", {"mask": RING, "criterion": {"blur": "1-500"}}, "criterion.blur"),
        ("/masks/sheet", {"mask": RING}, "give pupil"),
        ("/masks/sheet", {"mask": RING, "pupil": 30, "disc": 10}, "disc: the corners"),
        ("/masks/cells", {"png": "R0lGODlh"}, "not a PNG"),
        ("/masks/cells", png_of(np.zeros((3, 3))), "png: the mask is all black"),
        ("/masks/cells", png_of(np.ones((1, 3000))), "2048 pixels"),
        ("/lenses", LENS | {"name": "../up"}, "cannot name a lens"),
        ("/lenses", LENS | {"name": "here.JSON"}, "cannot name a lens"),
        ("/lenses", LENS | {"name": "a\nb"}, "cannot name a lens"),
        ("/lenses", LENS | {"name": "a", "mask": "mask.png"}, "mask"),
        ("/lenses", LENS | {"name": "a", "focus_m": "2 cm"}, "cannot focus"),
        ("/lenses", LENS | {"name": "a", "pixel_pitch_um": 4}, "either"),
    ],
)
def test_bad_requests_are_refused_with_the_cause(http, route, body, words):
    answer = http.post(route, content=json.dumps(body))
    assert answer.status_code == 422
    assert words in answer.json()["detail"]


def test_the_supervisor_loads_no_image_library(http, server):
    assert http.post("/masks/analysis", json={"mask": RING}).is_success
    assert http.get("/lenses/open-50mm/psf?distance_m=1mm").status_code == 422
    mapped = Path(f"/proc/{server.process.pid}/maps").read_text()
    assert not [name for name in ("cv2", "llvmlite", "matplotlib") if name in mapped]
