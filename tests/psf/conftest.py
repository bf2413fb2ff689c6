import pytest
from serial_boards import Board


@pytest.fixture
def board():
    boards = []

    def plug_in(**options):
        boards.append(Board(**options))
        return boards[-1]

    yield plug_in
    for one in boards:
        one.unplug()


@pytest.fixture(autouse=True)
def own_config(private_home):
    """An empty config keeps tests from a service's real light."""
    (private_home / "config" / "bracketd").mkdir(parents=True, exist_ok=True)
    (private_home / "config" / "bracketd" / "config.toml").touch()
