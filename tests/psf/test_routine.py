"""`calibrate psf` as people run it, and the light in the daemon."""

import json
import signal
from dataclasses import replace

import cv2
import numpy as np
import pytest
from daemon_rigs import Server, until
from pinhole_frames import known_psf, l2_error, pinhole_picture, random_mask, shoot
from typer.testing import CliRunner

from bracketd.capture.optics import pinhole
from bracketd.cli.commands import calibrate
from bracketd.config.errors import InputError
from bracketd.config.values import parse_metres
from bracketd.drivers.sim.lens import Lens
from bracketd.pipeline.calibration.psf import measure_psfs
from bracketd.pipeline.calibration.psf_files import Destination, added_to
from bracketd.pipeline.deblur.psf import read_psf
from bracketd.pipeline.optics import kernels
from bracketd.pipeline.optics.profile import LensProfile, load_profile, save_profile

ON, OFF = "A0 01 01 A2", "A0 01 00 A1"
TRUTH = known_psf(random_mask())
SMALL = {"width": 240, "height": 160}


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path)
    yield server
    server.kill()


@pytest.fixture
def coded_lens():
    """In the small simulator its blur is about 15 px at 1 m, and turned round at 0.33 m."""
    mask = random_mask(3, 7).tolist()
    optics = {"focal_length_mm": 85, "f_number": 4, "focus_m": 0.5, "sensor_width_mm": 36}
    save_profile(LensProfile(lens="test", pixel_pitch_um=6, mask=mask, **optics), "coded")
    return load_profile("coded").for_picture(160, 240)


def test_from_files_to_an_image_and_its_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lit = shoot(tmp_path / "on", pinhole_picture(TRUTH), orientation=6)
    shoot(tmp_path / "off", pinhole_picture(TRUTH, []), seed=1, orientation=6)
    options = "--off", "off", "--per-exposure", "-o", "psf.exr"
    printed = (
        CliRunner().invoke(calibrate.command, ["psf", *map(str, lit), *options]).stdout.splitlines()
    )
    singles = [f"psf-exposure{k}.exr" for k in (1, 2, 3)]
    assert printed == ["57 px wide at (180, 110), f/8", "psf.exr", *singles, "psf-plot.png"]
    assert l2_error(read_psf(tmp_path / "psf.exr"), TRUTH) < 0.02
    assert cv2.imread(tmp_path / "psf-plot.png").std() > 30


def test_every_image_format_reads_back_as_the_same_psf(tmp_path, monkeypatch):
    monkeypatch.setattr("bracketd.pipeline.calibration.psf_plot.plot_png", lambda *_: b"")
    (psf,) = measure_psfs(shoot(tmp_path, pinhole_picture(TRUTH)))
    for name in ("a.exr", "a.TIF", "a.pfm", "a.hdr", "a.png"):
        Destination.of(tmp_path / name, None, None).write(psf, None, "", [])
        assert l2_error(read_psf(tmp_path / name), psf.taps[:, :, 1]) < 0.01


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("a.dng", "say where the PSF goes"),
        ("a.dng -o psf.jpg", "a PSF is kept as"),
        ("a.dng -o .", "names no file"),
        ("a.dng -o new.json --distance 2", "make it with `bracketd lens new`"),
        ("a.dng --lens open-50mm --distance 2mm", "within the focal length"),
        ("a.dng --lens open-50mm", "give --distance"),
        ("a.dng -o psf.exr --threshold 20", "--threshold: '20' is not a share"),
        ("a.dng -o psf.exr --apertures 2,4", "--apertures is for shooting"),
        ("-o psf.exr --camera sim --positions midle", "--positions: 'midle' is not one of"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    error = CliRunner().invoke(calibrate.command, ["psf", *options.split()]).exception
    assert isinstance(error, InputError)
    assert words in str(error)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("distance_m", [1.0, 3.5])
def test_a_psf_is_lined_up_with_a_mask_that_has_closed_sides(tmp_path, distance_m):
    mask = random_mask(3, 7)
    mask[:2] = mask[:, -1] = 0
    lens = load_profile("coded-50mm").model_copy(update={"mask": mask.tolist()})
    lens = lens.model_copy(update={"sensor_width_mm": None, "pixel_pitch_um": 8})
    truth = cv2.GaussianBlur(np.pad(kernels.psf_for(lens, distance_m), 3), (0, 0), 0.8)
    (psf,) = measure_psfs(shoot(tmp_path, pinhole_picture(truth)))
    psf = replace(psf, f_number=2.8)
    assert l2_error(psf.taps, truth) > 0.3
    (saved,) = added_to(lens, psf, distance_m)[0].psfs
    assert l2_error(kernels.taps_of(saved), truth) < 0.05
    other = lens.model_copy(update={"mask": random_mask(4, 7).tolist()})
    assert added_to(other, psf, distance_m)[0].psfs[0].shape == psf.taps.shape


def test_distances_as_people_type_them():
    for text in ("1.8", "1,8 m", "180cm", "1800 MM", "5.9055ft"):
        assert parse_metres(text) == pytest.approx(1.8, abs=1e-4)
    with pytest.raises(InputError, match="not a distance"):
        parse_metres("2s")


def test_through_the_daemon_into_a_profile(bracketd, server, coded_lens, tmp_path):
    server.configure(simulator=SMALL | {"lens": "coded", "pinhole": {"x": 0.3}})
    server.start()
    options = "--lens", "coded", "--distance", "1m,33cm", "--config", server.config
    result = bracketd("calibrate", "psf", *options, cwd=tmp_path)
    assert "warning" not in result.stderr
    near, far = load_profile("coded").psfs
    for entry, distance_m in ((near, 0.33), (far, 1.0)):
        assert (entry.distance_m, entry.f_number) == (distance_m, 4)
        assert entry.field == pytest.approx((0.3, 0.5), abs=0.01)
        sharp = np.pad(kernels.psf_for(coded_lens, distance_m), 3)
        truth = cv2.GaussianBlur(sharp, (0, 0), Lens().softness_px)
        assert l2_error(kernels.taps_of(entry), truth) < 0.05
        assert (tmp_path / f"coded-plot-{distance_m:g}m.png").exists()
    assert server.status()["light"] == {"kind": "sim", "port": None, "on": False, "fault": None}
    assert not {"led", "pinhole.json"} & {p.name for p in (server.data / "simulator").iterdir()}


def test_on_its_own_over_apertures_and_positions(bracketd, server, tmp_path):
    cv2.imwrite(tmp_path / "mask.png", np.full((3, 3), 255, np.uint8))
    server.configure(simulator=SMALL | {"mask": "mask.png", "focus_m": 0.3, "distance_m": 3})
    options = "--apertures", "2,4", "--positions", "top-right", "--config", server.config
    printed = bracketd("calibrate", "psf", "-o", "psf.tif", *options, cwd=tmp_path).stdout
    assert "at (204, 24), f/2\npsf-f2.tif" in printed
    wide, narrow = (1 / (read_psf(tmp_path / f"psf-f{n}.tif")[..., 0] ** 2).sum() for n in (2, 4))
    assert wide**0.5 == pytest.approx(13.9 + 0.6, abs=0.5)
    assert narrow**0.5 == pytest.approx(6.9 + 0.6, abs=0.5)


def test_a_manual_light_that_stays_dark(bracketd, server, tmp_path):
    server.configure(simulator=SMALL, light={"kind": "manual"})
    options = "-o", "psf.exr", "--config", server.config
    said = bracketd("calibrate", "psf", *options, input="\n\n", status=2, cwd=tmp_path).stderr
    assert said.index("LED off, then") < said.index("LED on, then") < said.index("LED off if")
    assert "no spot" in said
    assert not list(tmp_path.glob("psf*"))


@pytest.mark.parametrize("level_per_s", [0.2, 3, 40, 900, 4000])
def test_metering_finds_the_spot_at_any_brightness(level_per_s):
    requests = []

    def camera(*, light, shutter_s, evs, **_):
        requests.append((light, shutter_s))
        shutter_s = max(shutter_s, 1 / 8000)
        return [pinhole.Shot(min(light * level_per_s * shutter_s, 0.8), shutter_s) for _ in evs]

    meter = pinhole.Meter(clipped_share=lambda _: 0, spot_level=lambda lit, _: lit)
    (series,) = pinhole.shoot_pinhole(camera, meter, [None], [0], 1)
    assert series.lit == [pytest.approx(0.55)]
    assert [light for light, _ in requests] == [False, *[True] * (len(requests) - 2), False]
    assert requests[-1][1] == requests[-2][1]
    assert len(requests) <= 7


def test_the_relay_is_off_at_start_fault_stop_and_restart(bracketd, server, board):
    relay, heard = board(), []

    def last_command_is(command):
        heard.append(relay.heard())
        return " ".join(filter(None, heard)).endswith(command)

    def long_bracket():
        bracket = server.submit(light=True, evs=[0], shutter_s=600, process=False)
        until(lambda: last_command_is(ON))
        return bracket

    light = {"kind": "lcus", "port": relay.port, "settle_s": 0}
    faults = [{"kind": "card-full", "at_shot": 1, "cure": "reconnect"}]
    server.configure(light=light, simulator={"faults": faults})
    server.start()
    until(lambda: last_command_is(OFF))
    assert server.finished(server.submit(light=True))["error"]["code"] == "card-full"
    assert last_command_is(OFF)
    assert ON in " ".join(heard)
    server.kill()
    server.configure(light=light, simulator={"real_time": True})
    server.start()
    bracket = long_bracket()
    until(lambda: server.status()["light"]["on"])
    server.process.send_signal(signal.SIGTERM)
    assert server.process.wait(60) == 0
    assert last_command_is(OFF)
    server.kill()
    server.start()
    until(lambda: last_command_is(ON))  # The bracket was queued again.
    server.kill()
    assert last_command_is(ON)
    heard.clear()
    server.start()
    until(lambda: last_command_is(ON))
    assert " ".join(filter(None, heard)).startswith(OFF)
    server.http.post(f"/api/v1/brackets/{bracket}/cancel")
    until(lambda: last_command_is(OFF))

    relay.unplug()
    failed = server.finished(server.submit(light=False))
    assert (failed["error"]["code"], failed["frames"]) == ("light", [])
    assert [problem["code"] for problem in server.status()["problems"]] == ["light"]
    report = bracketd("doctor", "--json", "--config", server.config, status=1).stdout
    assert [i["result"] for i in json.loads(report)["items"] if i["check"] == "light"] == ["failed"]
    for body in ({"light": {"port": relay.port}}, {"light": relay.port}, {"port": relay.port}):
        assert server.http.post("/api/v1/brackets", json=body).status_code == 422
