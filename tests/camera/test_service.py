"""The systemd files, judged by systemd's own tools."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bracketd.capture.settings import SettingsSource

UNIT = Path(__file__).parents[2] / "systemd" / "bracketd.service"


def systemd(*command):
    if not shutil.which(command[0]):
        pytest.skip("needs Debian's systemd package")
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result


@pytest.fixture
def installed(bracketd, tmp_path):
    assert "enable --now" in bracketd("service", "install", "--root", tmp_path, umask=0o77).stdout
    return tmp_path / "etc"


def test_the_unit_is_valid_as_shipped_and_as_installed(installed):
    for unit in (UNIT, installed / "systemd/system/bracketd.service"):
        assert "bracketd" not in systemd("systemd-analyze", "verify", unit).stderr
    program = re.search(r"^ExecStart=(.*) serve$", unit.read_text(), re.M)[1]
    assert program.startswith(str(Path(sys.executable).parent))


def test_the_unit_is_hardened_but_for_what_cameras_and_compiled_code_need():
    systemd("systemd-analyze", "security", "--offline=true", "--threshold=20", UNIT)
    assert not re.search("^(PrivateDevices|PrivateNetwork|MemoryDeny)", UNIT.read_text(), re.M)


def test_the_service_can_read_what_is_installed_and_the_users_config_is_kept(bracketd, installed):
    assert all(path.stat().st_mode & 0o004 for path in installed.rglob("*"))
    config = installed / "bracketd/config.toml"
    assert SettingsSource(config).load().data_dir == Path("/var/lib/bracketd")
    config.write_text("# mine")
    bracketd("service", "install", "--root", installed.parent)
    assert config.read_text() == "# mine"
    rule = (installed / "udev/rules.d/70-bracketd.rules").read_text()
    assert bracketd("service", "show", "UDEV").stdout == rule


def test_a_place_that_cannot_be_written_is_named(bracketd, tmp_path):
    (tmp_path / "etc").touch()
    assert "sudo" in bracketd("service", "install", "--root", tmp_path, status=1).stderr
