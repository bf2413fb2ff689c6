"""`bracketd tonemap`: a radiance map in, a picture out."""

from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import InputError
from ...pipeline.io.formats import FORMATS, spelling
from ...pipeline.io.outputs import Output, check_outputs, parse_output
from .. import output_options, tone_options


def _print_list(wanted: bool) -> None:
    if wanted:
        print(tone_options.describe_operators())
        raise typer.Exit


def command(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A radiance map, such as an EXR.")],
    output: Annotated[
        list[str], typer.Option("--output", "-o", metavar="OUT", help="A picture; may be repeated.")
    ],
    operator: tone_options.Operator = None,
    param: tone_options.Param = None,
    look: tone_options.Look = None,
    exposure: tone_options.Exposure = None,
    contrast: tone_options.Contrast = None,
    saturation: tone_options.Saturation = None,
    white_balance: tone_options.WhiteBalance = None,
    temperature: tone_options.Temperature = None,
    tint: tone_options.Tint = None,
    contact_sheet: Annotated[
        bool, typer.Option("--contact-sheet", help="Show every operator on one labelled picture.")
    ] = False,
    quality: output_options.Quality = None,
    gps: output_options.Gps = None,
    _list: Annotated[
        bool,
        typer.Option(
            "--list",
            callback=_print_list,
            is_eager=True,
            help="Describe the operators, their parameters and the looks.",
        ),
    ] = False,
) -> None:
    """Turn a radiance map into a picture.

    \b
    Examples:
      bracketd tonemap scene.exr -o scene.jpg
      bracketd tonemap scene.exr -o scene.jpg --look vivid --exposure -0.5
      bracketd tonemap scene.exr -o scene.png --operator drago --param bias=0.7
      bracketd tonemap scene.exr -o all.jpg --contact-sheet
    """
    settings = tone_options.tone_settings(
        operator, look, exposure, contrast, saturation, white_balance, temperature, tint, param
    )
    writing = output_options.output_settings(quality=quality, gps=gps)
    outputs = [parse_output(spec) for spec in output]
    _check_pictures(outputs, contact_sheet)
    check_outputs(outputs, [source])

    from functools import partial

    from ...pipeline.io.read import read_radiance
    from ...pipeline.io.write import write_outputs, write_pictures

    radiance = read_radiance(source)
    if contact_sheet:
        from ...pipeline.tonemap import sheet

        picture = partial(sheet.contact_sheet, radiance, settings)
        write_pictures(outputs, radiance.metadata, picture, writing)
    else:
        from ...pipeline.tonemap.render import tone_map

        write_outputs(outputs, radiance, partial(tone_map, radiance, settings), writing)


def _check_pictures(outputs: list[Output], plain_only: bool) -> None:
    usable = [
        f for f in FORMATS.values() if f.holds_picture and not (plain_only and f.holds_radiance)
    ]
    for output in outputs:
        if output.format not in usable:
            raise InputError(
                f"{output.path}: {output.format.name} holds radiance, and this is a picture; "
                f"use one of {', '.join(map(spelling, usable))}"
            )
