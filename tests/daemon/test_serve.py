"""The daemon and its commands as real processes, with real signals."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

from daemon_rigs import is_running, sha256, until


def test_serve_shoots_and_the_commands_work_through_it(server, bracketd, tmp_path):
    server.configure(hooks={"after_processing": ["cp", "{outputs}", str(tmp_path)]})
    server.start("--shoot")
    where = ("--config", server.config)
    until(lambda: "The results of bracket" in server.log.read_text(), 600)
    (first,) = server.http.get("/api/v1/brackets").json()["items"]
    assert [Path(output["path"]).suffix for output in first["outputs"]] == [".exr", ".jpg"]
    assert all(output["path"] in server.log.read_text() for output in first["outputs"])
    until((tmp_path / f"{first['id']}.jpg").exists)
    worker = server.status()["worker"]["pid"]
    assert os.getpriority(os.PRIO_PROCESS, worker) > os.getpriority(os.PRIO_PROCESS, 0)
    maps = Path(f"/proc/{server.process.pid}/maps").read_text()
    assert "numpy" not in maps and "gphoto" not in maps

    # With the worker frozen, the next bracket is still shot; and after a kill, work resumes.
    os.kill(worker, signal.SIGSTOP)
    held = [server.submit(evs=[-1, 1]) for _ in range(2)]
    until(lambda: server.status()["queue"]["processing"] == 2)
    assert "cancelled" in bracketd("cancel", held[1], *where).stdout
    server.kill()
    until(lambda: not is_running(worker))
    server.start()
    assert server.finished(held[0])["state"] == "done"

    shot = json.loads(bracketd("shoot", "--apertures", "8,4", "--json", *where).stdout)
    assert shot == server.get(shot["id"])
    assert [frame["f_number"] for frame in shot["frames"]] == [8, 4]
    again = bracketd("reprocess", shot["id"], "--set", "tonemap.look=mono", "--json", *where)
    assert json.loads(again.stdout)["outputs"][1]["sha256"] != shot["outputs"][1]["sha256"]
    assert "21" in bracketd("shoot", "--ev=21", *where, status=2).stderr
    assert "uses sim" in bracketd("shoot", "--camera", "usb:001,002", *where, status=2).stderr
    assert "already in use" in bracketd("serve", *where, status=1).stderr
    assert "4 brackets match" in bracketd("verify", *where).stdout

    Path(shot["frames"][0]["path"]).write_bytes(b"not a picture")
    assert shot["frames"][0]["path"] in bracketd("reprocess", shot["id"], *where, status=1).stderr
    assert shot["frames"][0]["path"] in bracketd("verify", *where, status=1).stdout


def test_kill_9_and_sigterm_lose_nothing(server):
    server.configure(simulator={"real_time": True}, bracket={"process": False})
    server.start()
    shutter = server.dial("shutterspeed")
    interrupted, queued = server.submit(evs=[-2, 3, 0]), server.submit(evs=[0])
    reported = until(lambda: server.get(interrupted)["frames"])
    status = server.status()
    server.kill()
    until(lambda: not any(is_running(status[child]["pid"]) for child in ("camera", "worker")))

    server.start()
    bracket = server.finished(interrupted)
    assert [frame["shutter_s"] for frame in bracket["frames"]] == [1 / 60, 1 / 2, 1 / 15]
    assert reported[0] in bracket["extra_frames"] + bracket["frames"]
    assert sha256(reported[0]["path"]) == reported[0]["sha256"]
    assert server.finished(queued)["state"] == "done"
    assert server.dial("shutterspeed") == shutter

    long = server.submit(evs=[0, 14])
    (frame,) = until(lambda: server.get(long)["frames"])
    server.process.terminate()
    assert server.process.wait(60) == 0
    assert (
        json.loads(Path(frame["path"]).with_name("bracket.json").read_text())["state"] == "queued"
    )
    assert not (server.data / "camera-restore.json").exists()
    assert "Traceback" not in server.log.read_text()


def test_systemd_hears_of_readiness_life_reloads_and_the_stop(server):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"bracketd-test-{os.getpid()}"
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        server.log.touch()
        journal = f"{server.log.stat().st_dev}:{server.log.stat().st_ino}"
        server.start(
            env={"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "300000", "JOURNAL_STREAM": journal}
        )

        def hear(*words):
            for word in words:
                until(lambda word=word: systemd.recv(4096).decode().startswith(word))

        hear("READY=1", "STATUS=camera", "WATCHDOG=1", "WATCHDOG=1")
        server.configure(presets={"night": {"iso": 800}})
        server.process.send_signal(signal.SIGHUP)
        hear("RELOADING=1", "READY=1")
        server.configure(presets={"day": {"isso": 100}})
        server.process.send_signal(signal.SIGHUP)
        hear("RELOADING=1", "READY=1")
        assert list(server.http.get("/api/v1/presets").json()["items"]) == ["night"]
        assert "presets.day.isso" in server.status()["problems"][0]["problem"]
        server.process.terminate()
        hear("STOPPING=1")
    assert server.process.wait(60) == 0
    assert {line[:3] for line in server.log.read_text().splitlines()} == {"<6>", "<3>"}


def test_the_commands_without_a_daemon(server, bracketd):
    where = ("--config", server.config)
    assert "no daemon" in bracketd("status", *where, status=1).stderr
    assert json.loads(bracketd("doctor", "--json", *where).stdout)["ok"]
    assert not server.data.exists()
    shot = json.loads(bracketd("shoot", "--no-process", "--json", *where).stdout)
    assert (shot["state"], len(shot["frames"]), shot["outputs"]) == ("done", 3, [])
    assert json.loads(bracketd("list", "--json", *where).stdout) == {"items": [shot]}
    assert "no bracket" in bracketd("cancel", "yesterday", *where, status=2).stderr

    server.configure(camera={"port": "sim", "serial": "42"}, hooks={"on_fault": ["/no/such"]})
    assert "serial number 42" in bracketd("shoot", "--no-process", *where, status=1).stderr
    report = bracketd("doctor", *where, status=1).stdout
    assert "serial number 42" in report and "/no/such" in report and report.count("remedy") >= 2


def test_ctrl_c_cancels_a_shoot_and_restores_the_camera(server):
    server.configure(simulator={"real_time": True})
    command = ["shoot", "--ev=0,14", "--no-process", "--config", server.config]
    process = subprocess.Popen([sys.executable, "-m", "bracketd.cli", *command], stderr=-1)
    try:
        (frame,) = until(lambda: list(server.data.glob("brackets/*/*/*.dng")))
        process.send_signal(signal.SIGINT)
        assert b"was cancelled" in process.communicate(timeout=60)[1]
    finally:
        process.kill()
    record = json.loads(frame.with_name("bracket.json").read_text())
    assert (record["error"]["code"], len(record["frames"])) == ("cancelled", 1)
    assert not (server.data / "camera-restore.json").exists()


def test_config_is_written_once_and_checked(bracketd, user_config):
    user_config.unlink()
    path = Path(bracketd("config", "--init").stdout.strip())
    assert path == user_config
    assert "exists already" in bracketd("config", "--init", status=2).stderr
    path.write_text(path.read_text() + "sead = 1\n")
    error = bracketd("config", "--check", status=2).stderr
    assert str(path) in error and "'simulator.seed'" in error


def test_a_bracket_from_libgphoto2s_virtual_camera(bracketd, tmp_path):
    from PIL import Image

    (tmp_path / "card").mkdir()
    Image.new("RGB", (64, 48), "grey").save(tmp_path / "card" / "seed.jpg")
    result = bracketd(
        "shoot", "--ev=-1,0,1", "--no-process", "--json", env={"VCAMERADIR": str(tmp_path / "card")}
    )
    frames = json.loads(result.stdout)["frames"]
    assert [frame["shutter_s"] for frame in frames] == [0.005, 0.01, 0.02]
    assert {frame["sha256"] for frame in frames} == {sha256(tmp_path / "card" / "seed.jpg")}
