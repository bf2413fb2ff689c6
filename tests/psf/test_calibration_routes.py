"""The LED's switch and the PSF calibration, over HTTP."""

import base64
import json
import shutil
import signal
from pathlib import Path

import cv2
import numpy as np
import pytest
from daemon_rigs import Server, until
from pinhole_frames import l2_error, random_mask

from bracketd.capture.optics import psfs, record
from bracketd.capture.optics.requests import SaveRequest
from bracketd.config.errors import InputError
from bracketd.drivers.sim.lens import Lens
from bracketd.pipeline.deblur.psf import read_psf
from bracketd.pipeline.optics import kernels
from bracketd.pipeline.optics.profile import LensProfile, load_profile, save_profile

ON, OFF = "A0 01 01 A2", "A0 01 00 A1"
SMALL = {"width": 240, "height": 160}
VERSION_1 = Path(__file__).with_name("version1")
ROUTE = "/api/v1/calibrations"


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path)
    yield server
    server.kill()


def begin(server, **plan):
    answer = server.http.post(ROUTE, json=plan)
    assert answer.status_code == 202, answer.text
    return answer.headers["location"]


def at_rest(server, route):
    def resting():
        calibration = server.http.get(route).json()
        return calibration["state"] != "running" and calibration

    return until(resting)


def test_a_calibration_finds_the_true_psfs_and_saves_them(server, tmp_path):
    optics = {"focal_length_mm": 85, "f_number": 4, "focus_m": 0.5, "sensor_width_mm": 36}
    mask = random_mask(3, 7).tolist()
    save_profile(LensProfile(lens="test", pixel_pitch_um=6, mask=mask, **optics), "coded")
    lens = load_profile("coded").for_picture(160, 240)
    server.configure(simulator=SMALL | {"lens": "coded"})
    http = server.start().http
    for plan in (
        {"distance": list(range(1, 13)), "positions": "grid"},
        {"ev": list(range(-10, 10)), "repeats": 10},
        {"output": "/tmp/psf.exr"},
        {"positions": ["midle"]},
    ):
        assert http.post(ROUTE, json=plan).status_code == 422
    assert http.get("/api/v1/brackets").json()["items"] == []

    route = begin(server, distance=[1, "33 cm"], positions=["left"])
    assert http.post(ROUTE).status_code == 409
    done = at_rest(server, route)
    assert (done["state"], len(done["psfs"]), done["error"]) == ("done", 2, None)
    assert not {"led", "pinhole.json"} & {p.name for p in (server.data / "simulator").iterdir()}
    saved = http.post(f"{route}/save", json={"lens": "coded"}).json()
    assert saved["warnings"] == []
    for number, entry in zip((2, 1), load_profile("coded").psfs, strict=True):
        sharp = np.pad(kernels.psf_for(lens, entry.distance_m), 3)
        truth = cv2.GaussianBlur(sharp, (0, 0), Lens().softness_px)
        assert l2_error(kernels.taps_of(entry), truth) < 0.05
        assert entry.field == pytest.approx((0.15, 0.5), abs=0.01)
        (tmp_path / "psf.exr").write_bytes(http.get(f"{route}/psfs/{number}/file").content)
        assert l2_error(read_psf(tmp_path / "psf.exr"), truth) < 0.05
        png = base64.b64decode(http.get(f"{route}/psfs/{number}").json()["linear_png"])
        shown = cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_GRAYSCALE)
        assert l2_error(shown / shown.sum(), truth) < 0.05
    assert http.get(f"{route}/psfs/1/file?kind=plot").content.startswith(b"\x89PNG")

    plot = server.data / "calibrations" / done["id"] / "psf-1-plot.png"
    plot.unlink()
    plot.symlink_to(server.config)
    for missing in (f"{route}/psfs/1/file?kind=plot", f"{route}/psfs/3", f"{ROUTE}/%2E%2E"):
        assert http.get(missing).status_code == 404
    assert http.post(f"{route}/save", json={"lens": str(tmp_path / "a.json")}).status_code == 422
    assert http.post(f"{route}/save", json={"lens": "other"}).status_code == 404


def test_a_manual_light_is_asked_for_and_a_stop_is_owned_up_to(server):
    server.configure(simulator=SMALL, light={"kind": "manual"})
    http = server.start().http
    assert http.put("/api/v1/light", json={"on": True}).status_code == 422
    route, asked = begin(server), []
    while prompt := (state := at_rest(server, route))["prompt"]:
        asked.append(prompt["text"])
        for status in (200, 409):
            answer = http.post(f"{route}/continue", json={"prompt": prompt["number"]})
            assert answer.status_code == status
    assert asked == ["Switch the LED off", "Switch the LED on"]
    assert "no spot" in state["error"]["problem"]
    assert str(server.data) not in state["error"]["problem"]
    assert "LED off" in state["reminder"]
    assert http.post(f"{route}/save", json={"lens": "open-50mm"}).status_code == 409

    route = begin(server)
    assert at_rest(server, route)["state"] == "waiting"
    server.kill()
    after = server.start().http.get(route).json()
    assert (after["error"]["code"], after["prompt"]) == ("interrupted", None)
    assert len(server.http.get(ROUTE).json()["items"]) == 2


def test_the_switched_relay_goes_off_whatever_happens(server, board):
    relay, heard = board(), []

    def last_command_is(command):
        heard.append(relay.heard())
        return " ".join(filter(None, heard)).endswith(command)

    def switch_on(**more):
        assert server.http.put("/api/v1/light", json={"on": True, **more}).json()["on"]
        assert last_command_is(ON)

    light = {"kind": "lcus", "port": relay.port, "settle_s": 0}
    server.configure(light=light, simulator={"real_time": True, "manual_lens": True})
    http = server.start().http
    for body in ({"on": True, "port": relay.port}, {"on": True, "duration_s": 3601}):
        assert http.put("/api/v1/light", json=body).status_code == 422
    switch_on()
    assert server.finished(server.submit(evs=[0], process=False))["state"] == "done"
    assert last_command_is(ON)
    assert http.put("/api/v1/light", json={"on": False}).json()["on"] is False
    assert last_command_is(OFF)

    http.put("/api/v1/light", json={"on": True, "duration_s": 0.1})
    until(lambda: last_command_is(OFF))
    switch_on()
    server.finished(server.submit(evs=[0], light=False, process=False))
    assert last_command_is(OFF)
    switch_on()
    assert server.finished(server.submit(apertures=[4, 8]))["state"] == "failed"
    until(lambda: last_command_is(OFF))

    # A calibration that is cancelled in a long exposure leaves no bracket to light it again.
    blocker = server.submit(evs=[0], shutter_s=30, process=False)
    switch_on()
    route = begin(server)
    (bracket,) = until(lambda: http.get(route).json()["brackets"])
    assert http.post(f"{route}/cancel").status_code == 202
    assert at_rest(server, route)["error"]["code"] == "cancelled"
    assert server.get(bracket)["state"] == "failed"
    until(lambda: last_command_is(OFF))
    http.post(f"/api/v1/brackets/{blocker}/cancel")
    until(lambda: server.status()["camera"]["state"] == "ready")

    switch_on()
    server.process.send_signal(signal.SIGTERM)
    assert server.process.wait(60) == 0
    assert last_command_is(OFF)
    server.kill()
    server.start()
    switch_on()
    server.submit(evs=[0], shutter_s=30, process=False)
    route = begin(server)
    (bracket,) = until(lambda: server.http.get(route).json()["brackets"])
    server.kill()
    server.start()
    until(lambda: last_command_is(OFF))
    assert server.get(bracket)["state"] == "failed"
    switch_on()
    relay.unplug()
    until(lambda: server.status()["light"]["fault"])
    assert server.http.put("/api/v1/light", json={"on": True}).status_code == 503


def test_version_1_opens_and_a_newer_one_is_refused(tmp_path):
    shutil.copytree(VERSION_1, tmp_path / "data")
    (name,) = record.all_ids(tmp_path / "data")
    (entry,) = record.read_calibration(tmp_path / "data", name).psfs
    path = record.psf_path(tmp_path / "data", name, 1)
    # An upright picture from a camera that was turned goes back onto the sensor's grid.
    psfs.save({path: entry.model_copy(update={"orientation": 6})}, SaveRequest(lens="coded-50mm"))
    (saved,) = load_profile("coded-50mm").psfs
    assert l2_error(np.rot90(kernels.taps_of(saved), -1), read_psf(path)[:, :, 0]) < 0.05
    file = path.with_name("calibration.json")
    file.write_text(json.dumps(json.loads(file.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match="version 2 is newer"):
        record.read_calibration(tmp_path / "data", name)
