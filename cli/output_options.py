"""The options of every command that writes images."""

from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from ..config.errors import InputError
from ..pipeline.io.formats import FORMATS, spelling
from ..pipeline.io.outputs import Output, check_outputs, parse_output
from ..pipeline.io.settings import EXR_COMPRESSIONS, PRECISIONS, OutputSettings
from .completion import completing

FORMATS_HELP = "\b\nThe name of an output picks its format:\n" + "\n".join(
    f"  {spelling(entry):<19}{entry.summary}" for entry in FORMATS.values()
)
"""A paragraph for a command's help."""


def _help(name: str) -> str:
    field = OutputSettings.model_fields[name]
    return f"{field.description}  [default: {field.default}]"


Quality = Annotated[int | None, typer.Option("--quality", metavar="N", help=_help("quality"))]
Precision = Annotated[
    str | None,
    typer.Option(
        "--precision",
        metavar="NAME",
        help=_help("precision"),
        autocompletion=completing(PRECISIONS),
    ),
]
ExrCompression = Annotated[
    str | None,
    typer.Option(
        "--exr-compression",
        metavar="NAME",
        help=_help("exr_compression"),
        autocompletion=completing(EXR_COMPRESSIONS),
    ),
]
Gps = Annotated[
    bool | None,
    typer.Option("--gps/--no-gps", help="Keep, or leave out, the GPS position.  [default: gps]"),
]


def output_settings(
    quality: int | None = None,
    precision: str | None = None,
    exr_compression: str | None = None,
    gps: bool | None = None,
    base: OutputSettings | None = None,
) -> OutputSettings:
    """Lay the options that were given over `base`, or over the defaults."""
    options = {
        "quality": quality,
        "precision": precision,
        "exr_compression": exr_compression,
        "gps": gps,
    }
    given = {name: value for name, value in options.items() if value is not None}
    try:
        return OutputSettings.model_validate((base.model_dump() if base else {}) | given)
    except ValidationError as error:
        first = error.errors()[0]
        flag = str(first["loc"][0]).replace("_", "-")
        raise InputError(f"--{flag}: {first['msg'].removeprefix('Value error, ')}") from None


def chart_outputs(spec: str | None, inputs: list[Path]) -> list[Output]:
    """The checked output for a false-colour picture, if one was asked for."""
    outputs = [] if spec is None else [parse_output(spec)]
    if any(output.needs_radiance for output in outputs):
        raise InputError(f"{spec}: a false-colour map is a picture; write .png or .jpg")
    check_outputs(outputs, inputs)
    return outputs
