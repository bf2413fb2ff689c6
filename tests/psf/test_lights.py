"""The serial lights, byte for byte."""

import fcntl
import signal
import struct
import subprocess
import sys
import termios

import pytest

from bracketd.config.errors import InputError
from bracketd.config.light import LightSettings
from bracketd.config.validation import validate
from bracketd.drivers.light import wired
from bracketd.drivers.light.light import LightError, ManualLight, shining

ON, OFF = "A0 01 01 A2", "A0 01 00 A1"


def opened(far_end, kind, **settings):
    return wired.open_wired(LightSettings(kind=kind, port=far_end.port, **settings))


@pytest.mark.parametrize(
    ("kind", "version", "settings", "baud", "on", "off"),
    [
        ("lcus", None, {}, termios.B9600, ON, OFF),
        ("lcus", None, {"channel": 2}, termios.B9600, "A0 02 01 A3", "A0 02 00 A2"),
        ("lcus", None, {"invert": True, "baud": 19200}, termios.B19200, OFF, ON),
        ("firmata", (2, 5), {}, termios.B57600, "F4 09 01 F5 09 01", "F4 09 01 F5 09 00"),
        ("firmata", (2, 3), {}, termios.B57600, "F4 09 01 91 02 00", "F4 09 01 91 00 00"),
        ("firmata", (2, 3), {"pin": 7}, termios.B57600, "F4 07 01 90 00 01", "F4 07 01 90 00 00"),
    ],
)
def test_bytes_at_open_switch_and_close(board, kind, version, settings, baud, on, off):
    far_end = board(version=version)
    light = opened(far_end, kind, **settings)
    assert far_end.heard().replace("F9 ", "") == off
    attributes = termios.tcgetattr(far_end)
    assert attributes[5] == baud
    framing = termios.CSIZE | termios.PARENB | termios.CSTOPB | termios.CRTSCTS
    assert attributes[2] & framing == termios.CS8
    light.switch(True)
    assert far_end.heard() == on
    light.close()
    light.close()
    assert far_end.heard() == off


def test_firmata_is_asked_until_it_has_booted(board):
    far_end = board(version=(2, 6), ignored=2)
    opened(far_end, "firmata")
    assert far_end.heard().startswith("F9 F9 F9 F")


def test_a_silent_board_is_named_and_gets_no_commands(board, monkeypatch):
    monkeypatch.setattr(wired, "GREETING_S", 0.1)
    far_end = board()
    with pytest.raises(LightError, match=f"{far_end.port}: no Firmata board answers"):
        opened(far_end, "firmata")
    assert far_end.heard() == "F9"


@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize(("kind", "line"), [("rts", termios.TIOCM_RTS), ("dtr", termios.TIOCM_DTR)])
def test_a_control_line_never_flashes(board, monkeypatch, kind, line, invert):
    """A pseudo-terminal has no such lines, so the calls to the kernel stand for them."""
    calls, ioctl = [], fcntl.ioctl

    def with_lines(descriptor, request, argument=0):
        if request not in (termios.TIOCMBIS, termios.TIOCMBIC):
            return ioctl(descriptor, request, argument)
        return calls.append((struct.unpack("I", argument)[0], request == termios.TIOCMBIS))

    def lit():
        return [asserted != invert for which, asserted in calls if which == line]

    monkeypatch.setattr(fcntl, "ioctl", with_lines)
    far_end = board()
    light = opened(far_end, kind, invert=invert)
    assert lit() == [False, False]
    assert bool(termios.tcgetattr(far_end)[2] & termios.HUPCL) != invert
    light.switch(True)
    light.close()
    assert lit() == [False, False, True, False]
    assert not any(asserted for which, asserted in calls if which != line)
    assert far_end.heard() == ""


def test_faults_say_what_to_do(board, tmp_path):
    far_end = board()
    with pytest.raises(LightError, match="does not take commands"):
        opened(far_end, "rts")
    light = opened(far_end, "lcus")
    with pytest.raises(LightError, match="another program has it open"):
        opened(far_end, "lcus")
    far_end.unplug()
    with pytest.raises(LightError, match="check its cable"):
        light.switch(True)
    light.close()
    (tmp_path / "file").write_text("kept")
    for name, words in (("absent", "no such device"), ("file", "as a serial port")):
        with pytest.raises(LightError, match=words):
            wired.open_wired(LightSettings(kind="lcus", port=tmp_path / name))
    assert (tmp_path / "file").read_text() == "kept"


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_off_after_any_error(board, error):
    far_end = board()
    with pytest.raises(error), shining(opened(far_end, "lcus")):
        raise error
    assert far_end.heard() == f"{OFF} {ON} {OFF}"


def test_a_person_is_asked_once_for_each_change_and_reminded():
    said = []
    light = ManualLight(said.append, said.append)
    for on in (False, False, True, True):
        light.switch(on)
    light.close()
    assert said == ["Switch the LED off", "Switch the LED on", "switch the LED off if it is on"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"kind": "lcus"}, "needs a port"),
        ({"port": "x"}, "needs a kind"),
        ({"kind": "lcu"}, "lcus"),
    ],
)
def test_incomplete_settings(table, words):
    with pytest.raises(InputError, match=words):
        validate(LightSettings, table)


def test_the_command_works_with_a_broken_config_and_on_a_signal(board, bracketd, tmp_path):
    far_end, config = board(), tmp_path / "config.toml"
    config.write_text(f'[light]\nkind = "LCUS"\nport = "{far_end.port}"\n[camera]\nnonsense = 1\n')
    bracketd("light", "off", "--config", config)
    assert far_end.heard() == f"{OFF} {OFF}"
    command = [sys.executable, "-m", "bracketd.cli", "light", "test", "1min", "--config", config]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        assert far_end.heard() == f"{OFF} {ON}"
        process.send_signal(signal.SIGTERM)
    assert far_end.heard() == f"{OFF} {OFF}"


def test_the_unit_switches_off_after_every_stop(bracketd):
    lines = bracketd("service", "show").stdout.splitlines()
    (start,) = (line.removeprefix("ExecStart=") for line in lines if line.startswith("ExecStart="))
    assert f"ExecStopPost=-{start.removesuffix('serve')}light off" in lines
