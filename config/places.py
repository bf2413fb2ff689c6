"""Where the config file and the data folder are. Light, so that `status` answers at once."""

import os
from pathlib import Path

import platformdirs

from .errors import InputError
from .toml import read_toml

SYSTEM_CONFIG = Path("/etc/bracketd/config.toml")


def user_config() -> Path:
    return platformdirs.user_config_path("bracketd") / "config.toml"


def find_config(given: Path | None) -> Path | None:
    """The file that was named, else the user's, else the machine's, else None."""
    if given is not None:
        return absolute(given)
    if os.path.lexists(user_config()):
        return user_config()
    return SYSTEM_CONFIG if os.access(SYSTEM_CONFIG, os.R_OK) else None


def default_data_dir() -> Path:
    """The folder that systemd made for the service, else the user's."""
    service = os.environ.get("STATE_DIRECTORY", "").split(":")[0]
    return Path(service) if service else platformdirs.user_data_path("bracketd")


def find_data_dir(given: Path | None, config: Path | None) -> Path:
    """The data folder alone, so that a mistake in another setting hides no daemon or bracket."""
    if given is not None:
        return absolute(given)
    file = find_config(config)
    value = read_toml(file).get("data_dir") if file else None
    if file is None or value is None:
        return default_data_dir()
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{file}: data_dir: should be the path of a folder, not {value!r}")
    return absolute(Path(value), file.parent)


def absolute(path: Path, base: Path | None = None) -> Path:
    """Expand `~`, and start a relative path from `base` or the current folder."""
    return (base or Path.cwd()) / expanded(path)


def expanded(path: Path) -> Path:
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a path")
    try:
        return path.expanduser()
    except RuntimeError:
        raise InputError(f"{path}: no such user; for your own home folder write ~/") from None
