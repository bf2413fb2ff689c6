"""`bracketd config`: print, check or start the settings."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..daemon_options import Config, Json


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The same as --config.")
    ] = None,
    config: Config = None,
    check: Annotated[bool, typer.Option("--check", help="Only say whether it is valid.")] = False,
    default: Annotated[
        bool, typer.Option("--default", help="Print the commented default file.")
    ] = False,
    init: Annotated[
        bool, typer.Option("--init", help="Write the commented default file, if there is none.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Print the settings in force as TOML, or check a config file.

    \b
    Examples:
      bracketd config --init
      bracketd config --check rig.toml
    """
    from ...config.errors import InputError
    from ...config.files import write_durably
    from ...config.places import absolute, find_config, user_config
    from ...config.toml import default_text, format_toml

    given = file or config
    if default:
        print(default_text(), end="")
    elif init:
        path = absolute(given) if given else user_config()
        if path.exists():
            raise InputError(f"{path}: it exists already; `--default` prints the default file")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_durably(path, default_text().encode())
        print(json.dumps({"file": str(path)}) if as_json else path)
    else:
        from ...capture.settings import SettingsSource

        found, values = find_config(given), SettingsSource(given).load().as_written()
        origin = str(found or f"the defaults, since there is no {user_config()}")
        if check:
            verdict = {"file": found and str(found), "valid": True}
            print(json.dumps(verdict) if as_json else f"{origin}: valid")
        elif as_json:
            print(json.dumps(values, indent=2))
        else:
            print(f"# From {origin}\n{format_toml(values)}", end="")
