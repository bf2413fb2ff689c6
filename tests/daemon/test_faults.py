import os
import shutil
import signal
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest
from daemon_rigs import dials, finished, sha256, shoot, until

from bracketd.capture.settings import BracketRequest
from bracketd.capture.store.space import DiskLow


def steps_taken(daemon):
    samples = next(iter(daemon.metrics.recoveries.collect())).samples
    return {sample.labels["step"] for sample in samples if sample.name.endswith("_total")}


def assert_whole(bracket):
    assert bracket.state == "done", bracket.error
    assert [frame.requested.ev for frame in bracket.frames] == [-2, 0, 2]
    assert [frame.shutter_s for frame in bracket.frames] == [1 / 60, 1 / 15, 1 / 4]
    assert all(sha256(file.path) == file.sha256 for file in bracket.originals())


def test_passing_faults_cost_no_bracket(start):
    faults = {
        "busy": {"kind": "busy", "duration_s": 12},
        "focus": {"kind": "focus", "cure": "reconnect"},
        "download": {"kind": "truncated", "cure": "reconnect"},
        "setting-ignored": {"kind": "ignored-setting", "cure": "reconnect"},
        "crash": {"kind": "crash"},
        "claimed": {"kind": "claimed", "duration_s": 0.4},
        "not-found": {"kind": "unplug", "duration_s": 0.4},
    }
    script = [fault | {"at_shot": 2 + 6 * n} for n, fault in enumerate(faults.values())]
    daemon = start(simulator={"faults": script})
    before, met = dials(daemon), []
    while len(met) < len(faults):
        assert_whole(shoot(daemon))
        fault = daemon.status().camera.last_fault
        met += [fault.code] if fault.code not in met else []
        assert fault.remedy
        assert daemon.status().queue.done < 20, met
    assert met == list(faults)
    assert dials(daemon)["shutterspeed"] == before["shutterspeed"]
    assert (daemon.status().camera.port, daemon.status().problems) == ("sim:002", [])


def test_a_hung_library_is_killed(start):
    daemon = start(simulator={"faults": [{"kind": "hang", "at_shot": 4}]})
    assert_whole(shoot(daemon))
    patient = daemon.settings
    hasty = patient.recovery.model_copy(update={"camera_timeout_s": 1.5})
    daemon.reload(lambda: patient.model_copy(update={"recovery": hasty}))
    bracket = daemon.submit(BracketRequest())
    assert until(lambda: daemon.status().camera.last_fault).code == "hang"
    daemon.reload(lambda: patient)
    assert_whole(finished(daemon, bracket.id))


def test_the_ladder_reaches_the_port_reset_and_then_the_users_hook(start, tmp_path):
    script = [
        {"kind": "sleep", "at_shot": 2},
        {"kind": "sleep", "at_shot": 5, "cure": "power-cycle"},
    ]
    switch = ["touch", str(tmp_path / "data/simulator/power-cycle")]
    daemon = start(simulator={"faults": script}, hooks={"power_cycle": switch})
    assert_whole(shoot(daemon))
    assert steps_taken(daemon) == {"reconnect", "port-reset"}
    assert_whole(shoot(daemon))
    assert steps_taken(daemon) == {"reconnect", "port-reset", "power-cycle"}


@pytest.mark.parametrize(("kind", "remedy"), [("card-full", "card"), ("low-battery", "charge")])
def test_a_fault_that_needs_a_person_says_so_until_they_act(start, clock, tmp_path, kind, remedy):
    daemon = start(
        simulator={"faults": [{"kind": kind, "at_shot": 2, "duration_s": 1000}]},
        hooks={"on_fault": ["touch", f"{tmp_path}/told-{{code}}"]},
    )
    before = dials(daemon)
    bracket = shoot(daemon)
    assert (bracket.state, bracket.error.code, len(bracket.frames)) == ("failed", kind, 1)
    (problem,) = daemon.status().problems
    assert problem.code == kind and remedy in problem.remedy
    assert dials(daemon)["shutterspeed"] == before["shutterspeed"]
    until((tmp_path / f"told-{kind}").exists)
    clock.sleep(1000)
    until(lambda: not daemon.status().problems)
    assert_whole(shoot(daemon))


def test_a_bracket_gives_up_on_an_absent_camera_whose_settings_are_restored_later(start, clock):
    script = [{"kind": "unplug", "at_shot": 2, "duration_s": 10_000}]
    daemon = start(simulator={"faults": script}, recovery={"give_up_s": 0.4})
    before = dials(daemon)
    bracket = shoot(daemon, evs=[3, 4])
    assert (bracket.error.code, len(bracket.frames)) == ("not-found", 1)
    assert "plug it in" in daemon.status().camera.fault.remedy
    clock.sleep(10_000)
    until(lambda: daemon.status().camera.state == "ready")
    assert dials(daemon)["shutterspeed"] == before["shutterspeed"]


def test_after_a_long_break_the_bracket_starts_again(start, clock):
    daemon = start(simulator={"faults": [{"kind": "claimed", "at_shot": 2, "duration_s": 100}]})
    queued = daemon.submit(BracketRequest())
    until(lambda: daemon.status().camera.fault)
    clock.sleep(100)
    bracket = finished(daemon, queued.id)
    assert_whole(bracket)
    assert [frame.requested.ev for frame in bracket.extra_frames] == [-2]


def test_a_worker_that_keeps_dying_fails_one_bracket_and_not_the_daemon(start):
    daemon = start()
    name, killed = daemon.submit(BracketRequest(process=True)).id, set()

    def kill_worker():
        if (pid := daemon.status().worker.pid) and pid not in killed:
            killed.add(pid)
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        return daemon.get(name).error

    assert f"bracketd reprocess {name}" in until(kill_worker).remedy
    assert (len(killed), len(daemon.get(name).frames)) == (2, 3)
    assert_whole(shoot(daemon))
    assert daemon.healthy


def test_low_disk_space_stops_capture(start, monkeypatch):
    daemon = start(clock=time, simulator={"real_time": True})
    first, second = (daemon.submit(BracketRequest(evs=[3])).id for _ in range(2))
    until(lambda: daemon.get(first).state != "queued")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=400e6))
    assert finished(daemon, first).state == "done"
    refused = finished(daemon, second)
    assert (refused.error.code, refused.frames) == ("disk-low", [])
    with pytest.raises(DiskLow, match="400 MB free"):
        daemon.submit(BracketRequest())
    assert daemon.status().disk.low
    assert [problem.code for problem in daemon.status().problems] == ["disk-low"]
