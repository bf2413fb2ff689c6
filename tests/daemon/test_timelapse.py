"""Timelapses through a whole daemon and its simulated camera."""

import json
import signal
import subprocess
import sys
import time
from itertools import pairwise

import numpy as np
import pytest
import rawpy
from daemon_rigs import TINY, finished, until

from bracketd.capture.daemon import Daemon
from bracketd.capture.settings import BracketRequest, ReprocessRequest, TimelapseRequest
from bracketd.capture.store.lock import find_owner
from bracketd.capture.timelapse.record import brackets_of
from bracketd.config.toml import format_toml


def begin(daemon, **request):
    return daemon.timelapses.start(TimelapseRequest(**request)).id


def over(daemon, name):
    def ended():
        time.sleep(0.05)
        timelapse = daemon.timelapses.get(name)
        return timelapse.state == "done" and not timelapse.waiting and timelapse

    return until(ended, 600)


def brackets(daemon, name):
    return [
        bracket.located(folder) for folder, bracket in brackets_of(daemon.settings.data_dir, name)
    ]


def off_grid_s(daemon, name, interval_s):
    start = daemon.timelapses.get(name).starts_at
    late = ((b.frames[0].taken_at - start, b.slot) for b in brackets(daemon, name))
    return max(abs(since.total_seconds() - slot * interval_s) for since, slot in late)


def test_a_20_stop_sunset_and_sunrise_holds_its_highlights_and_misses_no_slot(start):
    minutes = np.arange(0, 165, 5)
    daylight = np.c_[60 * minutes, -10 * (1 - np.cos(np.pi * minutes / 80))].tolist()
    daemon = start(simulator={"daylight": daylight, "headlights": [[4790, 60]]})
    ramp = {"min_f_number": 2, "max_f_number": 22}
    name = begin(daemon, interval_s=150, count=65, ramp=ramp, bracket={"shutter_s": "1/1000"})
    assert (over(daemon, name).shot, off_grid_s(daemon, name, 150) < 10) == (65, True)
    shot = brackets(daemon, name)
    clipped = []
    for bracket in shot:
        with rawpy.imread(bracket.frames[0].path) as raw:
            clipped += [bracket.slot] * bool((raw.raw_image >= raw.white_level).any())
    assert clipped == [32], "only the headlights may clip"
    curve = daemon.timelapses.curve(name, 100)
    assert np.ptp([point.exposure_ev for point in curve[1:]]) == pytest.approx(20, abs=1)
    assert np.ptp([point.light_ev for point in curve[1:32]]) == pytest.approx(20, abs=0.7)
    body = json.loads((daemon.settings.data_dir / "simulator/body.json").read_text())
    assert body["shots"] == sum(len(bracket.frames) for bracket in shot) == 3 * 65


def test_in_the_dark_the_ramp_stays_inside_the_interval_and_a_fixed_bracket_overruns_it(start):
    daemon = start(simulator={"light_ev": -22}, camera={"settle_s": 4})
    ramped = over(daemon, begin(daemon, interval_s=40, count=5, bracket={"shutter_s": 8}))
    last = brackets(daemon, ramped.id)[-1]
    assert (ramped.missed, last.frames[0].iso) == (0, 3200)
    assert 12 < last.open_s() < 28
    fixed = {"bracket": {"shutter_s": 8}, "ramp": {"enabled": False}}
    estimate = daemon.timelapses.estimate(TimelapseRequest(interval_s=40, count=5, **fixed))
    assert (estimate.measured, estimate.bracket_fits) == (True, False)
    name = over(daemon, begin(daemon, interval_s=40, count=5, **fixed)).id
    assert [bracket.slot for bracket in brackets(daemon, name)] == [0, 2, 4]
    assert [row.code for row in daemon.timelapses.missed(name, 9)[0]] == ["overrun"] * 2
    assert off_grid_s(daemon, name, 40) < 10


def test_the_probes_of_a_metered_bracket_do_not_count_in_an_estimate(start):
    daemon, request = start(camera={"settle_s": 4}), TimelapseRequest(interval_s=40, count=5)
    finished(daemon, daemon.submit(BracketRequest()).id)
    plain = daemon.timelapses.estimate(request)
    finished(daemon, daemon.submit(BracketRequest(evs="auto")).id)
    assert plain.measured
    assert daemon.timelapses.estimate(request).bracket_s == plain.bracket_s


def test_it_says_when_the_camera_cannot_hold_the_highlights(start):
    daemon = start(simulator={"light_ev": 12})
    name = begin(daemon, interval_s=60, bracket={"evs": [0]})
    assert until(lambda: [w for w in daemon.timelapses.get(name).warnings if "max_f_number" in w])


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"kind": "low-battery", "duration_s": 200}, "low-battery"),
        ({"kind": "focus", "cure": "port-reset"}, "focus"),
    ],
)
def test_a_fault_costs_its_slots_and_the_run_goes_on_on_the_grid(start, fault, code):
    daemon = start(simulator={"faults": [fault | {"at_shot": 3}]})
    interval_s = 60 if code == "low-battery" else 8
    timelapse = over(daemon, begin(daemon, interval_s=interval_s, count=14, bracket={"evs": [0]}))
    missed = daemon.timelapses.missed(timelapse.id, 9)[0]
    assert code in {row.code for row in missed}
    assert timelapse.shot + sum(row.count for row in missed) == 14
    assert brackets(daemon, timelapse.id)[-1].slot == 13
    assert off_grid_s(daemon, timelapse.id, interval_s) < interval_s / 2
    assert timelapse.failed <= (1 if code == "low-battery" else 6)


def test_processing_can_wait_for_the_end_and_is_steady_across_a_restart(settings_with, clock):
    settings = settings_with(simulator={"flicker_ev": 0.1}, bracket={"formats": "jpg"})
    with Daemon(settings, clock, warm=False) as daemon:
        name = begin(daemon, interval_s=60, count=6, processing="after")
        unsubscribe = daemon.context.changes.subscribe(
            lambda change: (
                change.kind == "timelapse"
                and daemon.timelapses.get(name).next_slot == 4
                and (unsubscribe(), daemon.timelapses.steer(name, "pause"))
            )
        )
        until(lambda: daemon.timelapses.get(name).shot == 4)
        assert finished(daemon, daemon.submit(BracketRequest(process=False)).id).state == "done"
        assert (daemon.timelapses.get(name).waiting, daemon.timelapses.get(name).processed) == (
            4,
            0,
        )
        assert daemon.status().worker.pid is None
    with Daemon(settings, clock, warm=False) as daemon:
        daemon.timelapses.steer(name, "resume")
        assert over(daemon, name).processed == 6
        shot = brackets(daemon, name)
        assert all(a.updated_at <= b.updated_at for a, b in pairwise(shot))
        assert any(bracket.report["sequence"]["correction_ev"] for bracket in shot)
        state = settings.data_dir / "timelapses" / name / "steady.json"
        before = state.read_bytes()
        again = finished(daemon, daemon.reprocess(shot[3].id, ReprocessRequest()).id)
        assert (again.report["sequence"], state.read_bytes()) == (
            shot[3].report["sequence"],
            before,
        )
        pictures, _, total = daemon.timelapses.pictures(name, 2, spread=True)
        assert ([picture.bracket for picture in pictures], total) == ([shot[0].id, shot[5].id], 6)


def test_frames_are_decoded_while_the_next_is_exposed(settings_with):
    settings = settings_with(
        simulator={"real_time": True, "light_ev": -6}, bracket={"formats": "exr"}
    )
    with Daemon(settings) as daemon:
        until(lambda: daemon.status().worker.state == "idle", 600)
        request = BracketRequest(evs=[-4, -2, 0], shutter_s=1)
        bracket = finished(daemon, daemon.submit(request).id)
        assert daemon.metrics.registry.get_sample_value("bracketd_frames_decoded_ahead_total") >= 2
        again = finished(daemon, daemon.reprocess(bracket.id, ReprocessRequest()).id)
        assert again.outputs[0].sha256 == bracket.outputs[0].sha256


def test_the_api_and_the_command_steer_one_that_outlives_a_kill(server, bracketd):
    def get(route=""):
        return server.http.get(f"/api/v1/timelapses/{name}{route}").json()

    def command(*arguments, status=0):
        return bracketd("timelapse", "--config", server.config, *arguments, status=status)

    server.start()
    for body, cause in (({"interval": 5}, "interval_s"), ({"interval_s": 0}, "interval_s")):
        answer = server.http.post("/api/v1/timelapses", json=body)
        assert (answer.status_code, cause in answer.json()["detail"]) == (422, True)
    assert server.http.get("/api/v1/timelapses/..%2Fbrackets").status_code == 404
    body = {"interval_s": 0.5, "count": 500, "bracket": {"evs": [0], "process": False}}
    assert server.http.post("/api/v1/timelapses/estimate", json=body).json()["clip_s"] == 20
    answer = server.http.post("/api/v1/timelapses", json=body)
    assert answer.status_code == 202
    name = answer.json()["id"]
    until(lambda: get()["shot"])
    server.kill()
    server.start()
    shot = get()["shot"]
    until(lambda: get()["shot"] > shot)
    assert "down" in [row["code"] for row in get("/missed")["items"]]
    assert server.finished(server.submit(process=False))["state"] == "done"
    assert json.loads(command("--pause", "--json").stdout)["state"] == "paused"
    assert server.http.post(f"/api/v1/timelapses/{name}/stop").json()["state"] == "stopped"
    assert "already stopped" in command("--resume", name, status=2).stderr
    assert server.get(get("/curve")["items"][0]["bracket"])["timelapse"] == name


def test_the_command_works_on_its_own_and_ctrl_c_pauses_it(tmp_path, user_config, bracketd):
    data = tmp_path / "data"
    user_config.write_text(format_toml({"data_dir": str(data), "simulator": TINY}))
    options = ["timelapse", "--camera", "sim", "--interval", "1h", "--count", "2", "--no-process"]
    with subprocess.Popen(
        [sys.executable, "-m", "bracketd.cli", *options], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            until(lambda: list(data.glob("timelapses/*/shots.jsonl")) and find_owner(data).url)
            assert "running: 1 of 2 shot" in bracketd("timelapse", "--list").stdout
        finally:
            process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    assert "The bracket fits" in said
    assert "--resume t" in said
    assert "stopped: 1 of 2 shot" in bracketd("timelapse", "--stop").stdout
