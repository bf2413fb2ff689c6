import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from bracketd.config.environment import with_numpy_defaults

os.environ.update(with_numpy_defaults())

# A shell starts background jobs deaf to Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of other people's sample files, which is not part of the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the sample files in ../shared/data are absent")
    return SHARED_DATA


@pytest.fixture(scope="session", autouse=True)
def one_cache(tmp_path_factory):
    """All tests, in every worker, share a cache, so the simulator traces each size only once."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        run = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
        patch.setenv("XDG_CACHE_HOME", str(run / "cache"))
        yield


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keep every test away from the user's own config, data and calibrations."""
    home = tmp_path_factory.mktemp("home")
    for name in ("CONFIG", "DATA", "STATE"):
        monkeypatch.setenv(f"XDG_{name}_HOME", str(home / name.lower()))
    return home


@pytest.fixture
def bracketd():
    """Run the command line in a new process, and check its exit status."""

    def run(*arguments, status=0, env=None, **options):
        result = subprocess.run(
            [sys.executable, "-m", "bracketd.cli", *map(str, arguments)],
            capture_output=True,
            text=True,
            timeout=300,
            env=os.environ | (env or {}),
            **options,
        )
        assert result.returncode == status, result.stderr
        assert "Traceback" not in result.stderr
        return result

    return run
