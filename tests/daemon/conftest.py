from contextlib import ExitStack

import pytest
from daemon_rigs import TINY, Server

from bracketd.capture.clock import SharedClock
from bracketd.capture.daemon import Daemon
from bracketd.capture.settings import Settings


@pytest.fixture(autouse=True)
def user_config(private_home):
    """An empty one, so that no test follows the machine's config to a service's real camera."""
    path = private_home / "config" / "bracketd" / "config.toml"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    return path


@pytest.fixture
def clock(tmp_path):
    return SharedClock(tmp_path / "clock")


@pytest.fixture
def settings_with(tmp_path):
    """Settings for a tiny simulated camera, with no processing unless it is asked for."""

    def make(**tables):
        defaults = {
            "data_dir": tmp_path / "data",
            "camera": {"port": "sim"} | tables.pop("camera", {}),
            "simulator": TINY | tables.pop("simulator", {}),
            "bracket": {"process": False},
        }
        return Settings.model_validate(defaults | tables)

    return make


@pytest.fixture
def start(settings_with, clock):
    """Start a daemon in this process; its camera is a real child process."""
    with ExitStack() as stack:
        yield lambda clock=clock, **tables: stack.enter_context(
            Daemon(settings_with(**tables), clock, warm=False)
        )


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path)
    yield server
    server.kill()
