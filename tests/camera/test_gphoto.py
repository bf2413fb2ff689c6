"""What is peculiar to libgphoto2 and its binding."""

import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from camera_rigs import VirtualBench, adopt_locale, write_unchecked

from bracketd.config.camera import CameraSettings
from bracketd.drivers.camera import Exposure
from bracketd.drivers.connect import reset_port
from bracketd.drivers.faults import CardFull, NotFound, Unsupported
from bracketd.drivers.gphoto.errors import fault_for, holder_of


def test_downloads_are_exact_until_the_card_is_full(virtual, seed_jpeg):
    camera = virtual.open()
    assert all(camera.capture(Exposure()).files[0].data == seed_jpeg for _ in range(26))
    with pytest.raises(CardFull):
        camera.capture(Exposure())


def test_an_entry_without_a_value_does_not_crash_the_binding(virtual):
    camera = virtual.open()
    virtual.run(write_unchecked, "f-number", "f/1.2")
    assert camera.exposure() == Exposure(0.01, None, None)
    assert camera.capabilities().f_numbers == ()


def test_missing_functions_are_named(virtual):
    camera = virtual.open()
    assert not camera.capabilities().bulb
    with pytest.raises(Unsupported, match="live view"):
        camera.preview()
    with pytest.raises(Unsupported, match="ISO"):
        camera.capture(Exposure(iso=400))


def test_a_stale_port_opens_nothing_unless_the_serial_number_fits(virtual):
    with pytest.raises(NotFound, match="D750 on usb:001,001"):
        virtual.open(port="usb:009,009")
    assert virtual.open(port="usb:009,009", serial="0.1").identity().port == "usb:001,001"


def test_the_port_can_be_reset(virtual):
    virtual.open().close()
    virtual.run(reset_port, CameraSettings(), "usb:001,001")
    assert virtual.open().exposure().shutter_s == 0.01


def test_a_german_locale_changes_nothing(tmp_path, seed_jpeg):
    if not (shutil.which("localedef") and Path("/usr/share/i18n/locales/de_DE").exists()):
        pytest.skip("needs Debian's locales package")
    subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / "de_DE"], check=True)
    bench = VirtualBench(tmp_path, seed_jpeg, LOCPATH=str(tmp_path), LC_ALL="de_DE", LANGUAGE="de")
    try:
        assert bench.run(adopt_locale) == ["0,1000s", "Speicherkarte"]
        camera = bench.open()
        camera.set("shutterspeed", "0.0050s")
        camera.set("capturetarget", "Memory card")
        assert camera.exposure().shutter_s == 1 / 200
    finally:
        bench.close()


@pytest.mark.parametrize(
    ("code", "said", "expected"),
    [
        (-1, "", ("refused", "retry")),
        (-1, "Canon EOS Capture failed to release: Perhaps no focus?", ("focus", "retry")),
        (-1, "PTP Store Full", ("card-full", "user")),
        (-2, "", ("unsupported", "user")),
        (-3, "Out of memory", ("card-full", "user")),
        (-7, "", ("connection", "reconnect")),
        (-10, "", ("connection", "reconnect")),
        (-52, "", ("not-found", "wait")),
        (-53, "", ("claimed", "wait")),
        (-108, "", ("download", "retry")),
        (-110, "", ("busy", "retry")),
    ],
)
def test_error_codes_become_faults_that_cross_processes(code, said, expected):
    fault = pickle.loads(pickle.dumps(fault_for(code, "shoot", [said], "")))
    assert (fault.code, fault.recovery) == expected
    assert str(fault) == f"{fault.problem}; {fault.remedy}"


def test_the_program_that_holds_a_device_is_named(tmp_path):
    node = tmp_path / "device"
    node.touch()
    assert holder_of(node) is None
    with node.open() as file:
        command = [sys.executable, "-c", "input()"]
        holder = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[file.fileno()])
    try:
        assert f"(process {holder.pid})" in holder_of(node)
    finally:
        holder.communicate(os.linesep.encode())


def test_cameras_lists_the_virtual_body(bracketd, virtual):
    output = bracketd("cameras", "--settings", "--json", env=virtual.environment).stdout
    (body,) = json.loads(output)["items"]
    assert (body["model"], body["serial"], body["ready"]) == ("Nikon DSC D750", "0.1", True)
    assert "f-number" in [setting["name"] for setting in body["settings"]]


def test_cameras_says_what_to_change(bracketd, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text('[camera]\nset = { iso = "Auto" }\n')
    output = bracketd("cameras", "--camera", "sim", "--config", config).stdout
    assert "1/15 (1/8000 to 30 s)" in output
    assert "choose a fixed ISO" in output


def test_a_port_is_read_as_people_type_it_or_refused_at_once(bracketd):
    typed = [" AUTO ", "Sim", "sim:002", "USB:1, 17"]
    assert [CameraSettings(port=p).port for p in typed] == ["auto", "sim", "sim", "usb:001,017"]
    assert "'simm' is not auto, sim" in bracketd("cameras", "--camera", "simm", status=2).stderr
