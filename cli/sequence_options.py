"""The options that steady a timelapse."""

from typing import Annotated

import typer

from ..config.validation import validate
from ..pipeline.sequence.settings import SequenceSettings

_PANEL = "Timelapse"

Deflicker = Annotated[
    bool | None,
    typer.Option(
        "--deflicker/--no-deflicker",
        help="Remove flicker from iris and shutter. On by default.",
        rich_help_panel=_PANEL,
    ),
]
Smoothing = Annotated[
    str | None,
    typer.Option(
        "--tone-smoothing",
        metavar="FRAMES",
        help="Frames over which tone mapping adapts: 20 by default, 0 for at once.",
        rich_help_panel=_PANEL,
    ),
]
Night = Annotated[
    str | None,
    typer.Option(
        "--night",
        metavar="AMOUNT",
        help="How much darker night looks, from 0 (like day) to 2; 1 by default.",
        rich_help_panel=_PANEL,
    ),
]
Stabilise = Annotated[
    bool | None,
    typer.Option(
        "--stabilise", "--stabilize", help="Undo a slowly moving tripod.", rich_help_panel=_PANEL
    ),
]


def sequence_settings(
    deflicker: bool | None = None,
    smoothing: str | None = None,
    night: str | None = None,
    stabilise: bool | None = None,
) -> SequenceSettings:
    """The settings, with defaults for what was not given."""
    given = {"deflicker": deflicker, "smoothing": smoothing, "night": night, "stabilise": stabilise}
    return validate(SequenceSettings, {k: v for k, v in given.items() if v is not None}, "options")
