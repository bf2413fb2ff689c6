import json
import sys
import time
from pathlib import Path

import pytest
from daemon_rigs import dials, finished, sha256, shoot, until

from bracketd.capture import link
from bracketd.capture.daemon import WrongState
from bracketd.capture.hooks import HookCall
from bracketd.capture.settings import BracketRequest
from bracketd.drivers.camera import Exposure
from bracketd.drivers.sim.controls import press_shutter
from bracketd.pipeline.decode.read import read_frame


def test_frames_are_what_was_asked_and_the_camera_is_left_as_it_was(start, monkeypatch):
    monkeypatch.setenv("LC_ALL", "de_DE.UTF-8")
    daemon = start(camera={"format": "raw+jpeg"})
    before = dials(daemon)
    bracket = shoot(daemon, evs=[-1, 1], shutter_s="1/250", isos=[400], f_number="f/5.6")
    assert dials(daemon) == before
    assert (bracket.state, bracket.warnings) == ("done", [])
    settings = [(frame.shutter_s, frame.iso, frame.f_number) for frame in bracket.frames]
    assert settings == [(1 / 500, 400, 5.6), (1 / 125, 400, 5.6)]
    for frame in bracket.frames:
        (jpeg,) = frame.companions
        assert (Path(frame.path).suffix, Path(jpeg.path).suffix) == (".dng", ".jpg")
        assert (sha256(frame.path), sha256(jpeg.path)) == (frame.sha256, jpeg.sha256)
    dark, bright = (read_frame(Path(frame.path)).codes.mean() for frame in bracket.frames)
    assert dark < bright
    assert not list((daemon.settings.data_dir / "simulator" / "card").iterdir())
    environment = Path(f"/proc/{daemon.status().camera.pid}/environ").read_text().split("\0")
    assert "LC_ALL=C" in environment


def test_automatic_exposure_keeps_its_plan_and_not_its_probes(start):
    daemon = start(auto={"max_frames": 2})
    before = dials(daemon)
    bracket = shoot(daemon, evs="auto", order="bright-first")
    assert [frame.requested for frame in bracket.frames] == bracket.plan
    assert bracket.plan[0].ev > bracket.plan[1].ev
    assert any("max_frames" in warning or "2 frames" in warning for warning in bracket.warnings)
    assert len(list(Path(bracket.frames[0].path).parent.iterdir())) == 3
    assert dials(daemon) == before


def test_the_cameras_process_is_replaced_between_brackets(start, monkeypatch):
    monkeypatch.setattr(link, "RECYCLE_FRAMES", 2)
    daemon = start()
    dials(daemon)
    first = daemon.status().camera.pid
    assert shoot(daemon).warnings == shoot(daemon).warnings == []
    assert daemon.status().camera.pid != first


def test_cancelling_ends_a_long_exposure_and_keeps_the_frames(start):
    daemon = start(clock=time, simulator={"real_time": True})
    before = dials(daemon)
    shooting, waiting = (daemon.submit(BracketRequest(evs=[0, 14])).id for _ in range(2))
    until(lambda: daemon.get(shooting).frames)
    assert daemon.cancel(waiting).error.code == daemon.cancel(shooting).error.code == "cancelled"
    assert dials(daemon)["shutterspeed"] == before["shutterspeed"]
    assert [len(daemon.get(name).frames) for name in (shooting, waiting)] == [1, 0]
    with pytest.raises(WrongState):
        daemon.cancel(shooting)


def test_presses_become_brackets_in_listen_mode_and_are_kept_outside_it(
    start, settings_with, clock
):
    daemon = start()
    dials(daemon)
    body = daemon.settings.data_dir / "simulator"
    press_shutter(body)
    until(lambda: list(daemon.settings.data_dir.glob("loose/*.dng")))
    assert daemon.page(10)[0] == []

    daemon.reload(lambda: settings_with(listen={"enabled": True, "gap_s": 1000}))
    dials(daemon)  # By now the capture thread has seen the new settings.
    times_s = [1 / 60, 1 / 250, 1 / 15]
    press_shutter(body, *map(Exposure, times_s * 2))
    until(lambda: sum(len(bracket.frames) for bracket in daemon.page(10)[0]) == 6)
    assert [bracket.state for bracket in daemon.page(10)[0]] == ["capturing", "done"]
    until(lambda: clock.sleep(1000) or daemon.status().queue.done == 2)
    for bracket in daemon.page(10)[0]:
        assert bracket.source == "listen"
        assert [frame.shutter_s for frame in bracket.frames] == pytest.approx(times_s, rel=0.07)
        assert all(sha256(frame.path) == frame.sha256 for frame in bracket.frames)


def test_hooks_get_the_bracket_and_a_failing_one_costs_only_a_warning(start, tmp_path):
    script = "import json, sys; json.dump([sys.argv[2:], json.load(sys.stdin)], open(sys.argv[1], 'w')); sys.exit('no luck')"  # noqa: E501
    seen = tmp_path / "seen.json"
    command = [sys.executable, "-c", script, str(seen), "id={id}", "{frames}", "$(id); {x}"]
    daemon = start(hooks={"after_capture": command})
    bracket = shoot(daemon, evs=[0, 1])
    (warning,) = until(lambda: daemon.get(bracket.id).warnings)
    arguments, record = json.loads(seen.read_text())
    assert arguments == [f"id={bracket.id}", *(f.path for f in bracket.frames), "$(id); {x}"]
    assert record["id"] == bracket.id
    assert "hooks.after_capture" in warning and "status 1. no luck" in warning
    assert finished(daemon, bracket.id).state == "done"


def test_a_hook_that_hangs_or_is_missing_is_reported():
    assert "stopped" in HookCall(["sleep", "100"], 0.05, {}).run(lambda: False)
    assert "cannot be run" in HookCall(["/no/such/program"], 1, {}).run(lambda: False)
    assert HookCall(["{problem}"], 1, {"problem": "{id}", "id": "x"}).arguments() == ["{id}"]
