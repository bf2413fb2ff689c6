"""`bracketd convert`: one image, from any format to any other."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...config.errors import InputError
from ...config.values import parse_number
from ...pipeline.io.outputs import Output, check_outputs, parse_output
from ...pipeline.tonemap.settings import ToneSettings
from .. import output_options, tone_options

if TYPE_CHECKING:
    from ...pipeline.image import Radiance

_BALANCE_FIELDS = {"white_balance", "temperature_k", "tint"}


def command(
    source: Annotated[Path, typer.Argument(metavar="IN", help="Any image, or a RAW file.")],
    target: Annotated[str, typer.Argument(metavar="OUT", help="The file to write.")],
    quality: output_options.Quality = None,
    precision: output_options.Precision = None,
    exr_compression: output_options.ExrCompression = None,
    gps: output_options.Gps = None,
    multipliers: Annotated[
        str | None,
        typer.Option(metavar="R,G,B", help="New white-balance gains for the sensor's channels."),
    ] = None,
    white_balance: tone_options.WhiteBalance = None,
    temperature: tone_options.Temperature = None,
    tint: tone_options.Tint = None,
    tonemap: tone_options.Tonemap = None,
    param: tone_options.Param = None,
    look: tone_options.Look = None,
    exposure: tone_options.Exposure = None,
    contrast: tone_options.Contrast = None,
    saturation: tone_options.Saturation = None,
) -> None:
    """Convert an image to another format.

    Radiance is tone-mapped where OUT needs a picture. A picture that IN already has is kept, unless
    a tone or white-balance option is given.

    \b
    Examples:
      bracketd convert scene.exr scene.hdr
      bracketd convert scene.exr ultrahdr:scene.jpg --no-gps
      bracketd convert archive.jpg scene.exr --temperature 4500

    {formats}
    """
    options = (look, exposure, contrast, saturation, white_balance, temperature, tint)
    tone = tone_options.tone_settings(tonemap, *options, param)
    writing = output_options.output_settings(quality, precision, exr_compression, gps)
    gains = None if multipliers is None else _parse_gains(multipliers)
    output = parse_output(target)
    _check_options(output, tone, gains)
    check_outputs([output], [source])

    from functools import partial

    from ...pipeline.io.pictures import at_depth
    from ...pipeline.io.read import radiance_of, read_contents
    from ...pipeline.io.write import write_outputs, write_pictures

    contents = read_contents(source, mosaic=output.needs_mosaic)
    untouched = all(option is None for option in (tonemap, *options, gains)) and not param
    if contents.picture is not None and untouched:
        picture = partial(at_depth, contents.picture)
        if output.needs_radiance:
            write_outputs([output], radiance_of(contents), picture, writing)
        else:
            write_pictures([output], contents.metadata, picture, writing)
        return

    from ...pipeline.tonemap.render import tone_map

    radiance = radiance_of(contents)
    if gains or radiance.colour or output.needs_radiance:
        radiance, tone = _with_balance(radiance, tone, gains), _without_balance(tone)
    write_outputs([output], radiance, partial(tone_map, radiance, tone), writing)


command.__doc__ = (command.__doc__ or "").format(
    formats=output_options.FORMATS_HELP.replace("\n", "\n    ")
)


def _parse_gains(text: str) -> list[float]:
    # With spaces or semicolons between the numbers, a comma is a decimal mark.
    words = text.replace(";", " ").split()
    words = [word.rstrip(",") for word in words] if len(words) == 3 else text.split(",")
    try:
        gains = [parse_number(word) for word in words]
    except InputError:
        gains = []
    if len(gains) != 3 or not 0 < max(gains) <= 100 * min(gains):
        raise InputError(
            f"--multipliers: {text!r} is not three positive numbers within a factor of 100, "
            "such as 2.1,1,1.5"
        )
    return gains


def _check_options(output: Output, tone: ToneSettings, gains: list[float] | None) -> None:
    if gains and tone != _without_balance(tone):
        raise InputError("--multipliers sets the white balance by itself; give no other beside it")
    if (
        not output.needs_picture
        and _without_balance(tone).model_dump() != ToneSettings().model_dump()
    ):
        raise InputError(
            f"{output.path}: {output.format.name} holds radiance, which is not tone-mapped; "
            "leave out the tone options, or write a picture such as .jpg or tiff16:NAME.tif"
        )


def _without_balance(tone: ToneSettings) -> ToneSettings:
    return ToneSettings.model_validate(tone.model_dump(exclude=_BALANCE_FIELDS))


def _with_balance(
    radiance: "Radiance", tone: ToneSettings, gains: list[float] | None
) -> "Radiance":
    import numpy as np

    from ...pipeline.io.rebalance import gains_for, rebalanced
    from ...pipeline.tonemap.balance import balance_matrix, measure_cast
    from ...pipeline.tonemap.scene import Scene

    if gains:
        return rebalanced(radiance, np.array(gains))
    if tone == _without_balance(tone):
        return radiance
    automatic = tone.white_balance == "auto"
    cast = measure_cast(Scene(radiance).colours()) if automatic else np.zeros(3)
    matrix = balance_matrix(tone.temperature_k, tone.tint, cast)
    return rebalanced(radiance, gains_for(radiance, matrix))
