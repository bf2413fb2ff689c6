"""The simulated body: its files, its own shutter, and each fault with what cures it."""

import io
import json
import signal
import subprocess
import sys

import numpy as np
import OpenEXR
import pytest
import rawpy
from PIL import Image

from bracketd.config.camera import FAULTS, CameraSettings, SimulatorSettings
from bracketd.config.errors import InputError
from bracketd.drivers import faults
from bracketd.drivers.camera import Exposure
from bracketd.drivers.connect import open_camera, reset_port
from bracketd.drivers.sim.controls import power_cycle, press_shutter
from bracketd.drivers.sim.mishaps import faults_of_shot

SHORT = Exposure(1 / 250)


def levels(shot):
    with rawpy.imread(io.BytesIO(shot.files[0].data)) as raw:
        return raw.raw_image.astype(float) - raw.black_level_per_channel[0]


def test_frames_follow_true_times_and_stops_rather_than_labels(simulated):
    camera = simulated()
    base = levels(camera.capture(Exposure(1 / 8, 100, 8)))
    middle = (base > 300) & (base < 3000)
    for exposure, ratio in [
        (Exposure(1 / 15, 100, 8), 0.5),
        (Exposure(1 / 8, 400, 8), 4),
        (Exposure(1 / 8, 100, 11), 0.5),
    ]:
        measured = np.median(levels(camera.capture(exposure))[middle] / base[middle])
        assert measured == pytest.approx(ratio, rel=0.01)


def test_bulb_and_the_settle_delay_pass_on_the_given_clock(simulated, clock):
    camera, started = simulated({"settle_s": 2}, light_ev=-10), clock.now
    shot = camera.capture(Exposure(128))
    assert (shot.taken_at - started, clock.now - started) == (2, 130)
    assert levels(shot).mean() / levels(camera.capture(Exposure(30))).mean() == pytest.approx(
        4, 0.1
    )


def test_a_manual_lens_has_no_f_number_anywhere(simulated):
    camera = simulated(manual_lens=True, format="jpeg")
    shot = camera.capture(SHORT)
    assert (camera.capabilities().f_numbers, shot.exposure.f_number) == ((), None)
    assert 0x829D not in Image.open(io.BytesIO(shot.files[0].data)).getexif().get_ifd(0x8769)


def test_live_view_follows_the_dials_and_ends_when_nobody_looks(simulated, clock):
    camera = simulated()
    dim = np.mean(Image.open(io.BytesIO(camera.preview())))
    camera.set("iso", "800")
    assert np.mean(Image.open(io.BytesIO(camera.preview()))) > 1.5 * dim
    for pause_s, expected in ((10, "1"), (30, "0")):
        clock.sleep(pause_s)
        camera.poll()
        assert {s.name: s.value for s in camera.settings()}["viewfinder"] == expected


def test_presses_of_its_own_shutter_are_collected(simulated, tmp_path):
    camera = simulated(format="raw+jpeg")
    assert camera.poll(5) == []
    press_shutter(tmp_path, Exposure(1 / 60), Exposure(1 / 4, 200))
    shots = camera.poll() + camera.poll()
    assert [shot.exposure for shot in shots] == [Exposure(1 / 60, 100, 11), Exposure(0.25, 200, 11)]
    assert shots[0].true_shutter_s == 1 / 64
    assert [[file.kind for file in shot.files] for shot in shots] == [["raw", "jpeg"]] * 2
    (tmp_path / "press").touch()
    assert camera.poll()[0].exposure.shutter_s == 1 / 15


def test_dials_and_card_outlast_the_session_and_a_new_one_restores_them(simulated, tmp_path):
    first = simulated()
    remembered = first.remember()
    shot = first.capture(SHORT)
    second = simulated()
    assert second.exposure().shutter_s == 1 / 250
    assert (tmp_path / "card" / shot.files[0].name).read_bytes() == shot.files[0].data
    second.restore(remembered)
    assert second.exposure().shutter_s == 1 / 15


def test_stored_state_opens_unless_it_is_newer(simulated, tmp_path):
    simulated().capture(SHORT)
    path = tmp_path / "body.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match=r"body\.json: written by a newer"):
        simulated()
    path.write_text('{"version": 1, "sho')
    assert simulated().exposure().shutter_s == 1 / 15


@pytest.mark.parametrize("kind", ["busy", "truncated", "ignored-setting"])
def test_the_driver_rides_out_a_passing_fault(simulated, tmp_path, kind):
    shot = simulated(faults=[{"kind": kind}]).capture(SHORT)
    assert json.loads((tmp_path / "body.json").read_text())["fault_since"] > 0
    assert (shot.exposure.shutter_s, shot.warnings, levels(shot).shape) == (0.004, (), (64, 96))


@pytest.mark.parametrize(
    ("kind", "fault"),
    {
        "busy": faults.Busy,
        "focus": faults.FocusFailed,
        "card-full": faults.CardFull,
        "low-battery": faults.LowBattery,
        "truncated": faults.BadDownload,
        "ignored-setting": faults.SettingIgnored,
    }.items(),
)
def test_a_lasting_fault_is_reported_until_its_time_is_up(simulated, clock, kind, fault):
    script = {"faults": [{"kind": kind, "at_shot": 2, "duration_s": "5min"}]}
    simulated(**script).capture(SHORT)
    for _ in range(2):
        with pytest.raises(fault):
            simulated(**script).capture(Exposure(1 / 30))
    clock.sleep(300)
    assert simulated(**script).capture(Exposure(1 / 30)).exposure.shutter_s == 1 / 30


@pytest.mark.parametrize("during", ["trigger", "download"])
@pytest.mark.parametrize(
    ("kind", "fault"), [("unplug", faults.NotFound), ("claimed", faults.Claimed)]
)
def test_a_body_that_was_taken_away_returns_to_a_new_session(simulated, clock, kind, fault, during):
    script = {"faults": [{"kind": kind, "during": during}]}
    camera = simulated(**script)
    before = camera.identity()
    for attempt in (lambda: camera.capture(SHORT), lambda: simulated(**script)):
        with pytest.raises(fault):
            attempt()
    clock.sleep(5)
    with pytest.raises(fault):
        camera.poll()
    after = simulated(**script).identity()
    assert (after.serial, after.port != before.port) == (before.serial, kind == "unplug")


@pytest.mark.parametrize(
    ("cure", "rungs"), [("reconnect", 1), ("port-reset", 2), ("power-cycle", 3)]
)
def test_each_cure_works_and_no_milder_one(simulated, tmp_path, clock, cure, rungs):
    script = {"faults": [{"kind": "sleep", "cure": cure}]}
    ladder = [
        lambda: clock.sleep(3600),
        lambda: reset_port(CameraSettings(port="sim"), "sim:001", state_dir=tmp_path),
        lambda: power_cycle(tmp_path),
    ]
    for step in ladder[:rungs]:
        with pytest.raises(faults.ConnectionLost):
            simulated(**script).capture(SHORT)
        step()
    assert simulated(**script).capture(SHORT).files


@pytest.mark.parametrize("kind", ["crash", "hang"])
def test_a_crash_and_a_hang_are_real_and_end_with_the_process(simulated, tmp_path, kind):
    program = f"""
import signal, sys
from pathlib import Path
from bracketd.drivers.connect import *
simulator = SimulatorSettings(width=96, height=64, faults=[{{"kind": "{kind}"}}])
camera = open_camera(CameraSettings(port="sim"), simulator, state_dir=Path(sys.argv[1]))
signal.alarm({int(kind == "hang")})
camera.capture(Exposure())
"""
    status = subprocess.run([sys.executable, "-c", program, tmp_path], timeout=60).returncode
    assert -status == {"crash": signal.SIGSEGV, "hang": signal.SIGALRM}[kind]
    if json.loads((tmp_path / "body.json").read_text())["fault"]:
        assert simulated(faults=[{"kind": kind}]).capture(SHORT).files


def test_random_faults_depend_on_the_seed_and_come_in_every_kind():
    def drawn(seed):
        settings = SimulatorSettings(seed=seed, fault_rate=0.1)
        return [fault for shot in range(1, 2001) for fault in faults_of_shot(settings, shot)]

    assert drawn(1) == drawn(1) != drawn(2)
    assert 160 < len(drawn(1)) < 240
    assert {fault.kind for fault in drawn(1)} == set(FAULTS)


def test_any_exr_can_be_the_scene(tmp_path):
    rgb = np.full((40, 64, 3), 1e-4, np.float32)
    rgb[:, 32:] *= 8
    rgb[0, :3] = np.nan, np.inf, -1
    with OpenEXR.File({}, {"RGB": rgb}) as file:
        file.write(str(tmp_path / "scene.exr"))
    scene = SimulatorSettings(scene=tmp_path / "scene.exr")
    frame = levels(open_camera(CameraSettings(port="sim"), scene).capture(Exposure()))
    assert frame.shape == (40, 64)
    assert frame[10:, 40:56].mean() / frame[10:, 8:24].mean() == pytest.approx(8, rel=0.02)
    with pytest.raises(InputError, match=r"gone\.exr: no such file"):
        open_camera(CameraSettings(port="sim"), SimulatorSettings(scene=tmp_path / "gone.exr"))
