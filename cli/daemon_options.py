"""The options that the daemon's commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def text_option(flag: str, metavar: str, text: str) -> Any:
    """A value that the settings read, in all the ways that people type it."""
    return typer.Option(flag, metavar=metavar, help=text)


Config = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        help="The config file. [default: ~/.config/bracketd/config.toml]",
    ),
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        "--data-dir",
        metavar="FOLDER",
        help="Where brackets are kept. [default: ~/.local/share/bracketd]",
    ),
]
Camera = Annotated[
    str | None,
    typer.Option(
        "--camera",
        metavar="auto|sim|PORT",
        help="The first camera found, the simulated one, or a port from `bracketd cameras`.",
    ),
]
Preset = Annotated[
    str | None, typer.Option("--preset", metavar="NAME", help="A preset of the config.")
]
Formats = Annotated[
    str | None,
    typer.Option("--formats", metavar="LIST", help="The outputs, such as exr,jpg,ultrahdr:jpg."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
