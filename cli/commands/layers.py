"""`bracketd layers`: an aperture bracket in, a scene that can be refocused out."""

import json
import sys
from itertools import takewhile
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from ...config.errors import InputError
from ...pipeline.io.outputs import parse_output
from ...pipeline.layers.settings import LayerSettings
from ...pipeline.merge.times import read_times
from .. import merge_options as options
from .. import output_options, tone_options
from ..merge_report import describe
from ..progress import progress, warn

_FLAGS = {"count": "layers", "blur_px": "blur", "max_blur_px": "max-blur"}


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


def command(
    frames: Annotated[
        list[Path],
        typer.Argument(
            metavar="FRAME...", help="RAW or JPEG files at two or more f-numbers.", readable=False
        ),
    ],
    outputs: Annotated[
        list[str],
        typer.Option("-o", "--output", metavar="SCENE.exr", help="Repeat it for a picture too."),
    ],
    count: Annotated[
        str | None, _option("--layers", "K", "Use no more than K layers. [default: found]")
    ] = None,
    masks: Annotated[
        list[str] | None,
        _option(
            "--masks",
            "FILE...",
            "Your own layers: a white mask for each, far to near, or one picture of flat greys "
            "in which lighter is nearer.",
        ),
    ] = None,
    blur: Annotated[
        str | None, _option("--blur", "LIST", "The masks' blur diameters in pixels, if known.")
    ] = None,
    max_blur: Annotated[
        str | None,
        _option(
            "--max-blur", "PX", "The largest blur to look for. [default: 40 or 2.5 % of the width]"
        ),
    ] = None,
    near: Annotated[
        list[str] | None, _option("--near", "X,Y", "This thing is before the focus; repeatable.")
    ] = None,
    far: Annotated[
        list[str] | None, _option("--far", "X,Y", "This thing is beyond the focus; repeatable.")
    ] = None,
    order: Annotated[
        str | None, _option("--order", "NAME", "auto, sharp-near or sharp-far, for all the rest.")
    ] = None,
    kernel: Annotated[
        str | None, _option("--kernel", "NAME", "disc (default) or gaussian.")
    ] = None,
    lens: Annotated[str | None, _option("--lens", "L", "Use a lens profile's kernels.")] = None,
    apertures: Annotated[
        str | None, _option("--apertures", "LIST", "The frames' f-numbers, if they lack tags.")
    ] = None,
    hidden: Annotated[
        str | None, _option("--hidden", "NAME", "Behind an edge: filled (default) or black.")
    ] = None,
    smoothing: Annotated[
        str | None,
        _option("--smoothing", "FACTOR", "More gives less noise and detail. [default: 1]"),
    ] = None,
    iterations: Annotated[
        str | None, _option("--iterations", "N", "Steps of the solver. [default: 30]")
    ] = None,
    times: options.Times = None,
    refine: options.Refine = True,
    reference: options.Reference = None,
    align: options.Align = None,
    response: options.Response = None,
    noise: options.Noise = None,
    tonemap: tone_options.Tonemap = None,
    precision: output_options.Precision = None,
    exr_compression: output_options.ExrCompression = None,
    gps: output_options.Gps = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Recover all-in-focus radiance and depth layers from an aperture bracket.

    \b
    Examples:
      bracketd layers f8.dng f4.dng f2.dng -o scene.exr -o sharp.jpg
      bracketd layers f8.jpg f2.8.jpg -o scene.exr --near 410,1220
      bracketd layers f8.dng f2.dng -o scene.exr --masks wall.png vase.png leaf.png
    """
    frames, mask_paths = _parted(frames, masks or [], sys.argv)
    if not any(parse_output(spec).path.suffix.lower() == ".exr" for spec in outputs):
        raise InputError(f"{outputs[0]}: only an EXR file holds layers; add -o scene.exr")
    layers = _settings(
        count=count,
        masks=mask_paths,
        blur_px=blur,
        max_blur_px=max_blur,
        near=near,
        far=far,
        order=order,
        kernel=kernel,
        lens=lens,
        apertures=apertures,
        hidden=hidden,
        smoothing=smoothing,
        iterations=iterations,
    )
    recipe = options.recipe_from(
        layers=layers,
        times=None if times is None else read_times(times, frames),
        refine_exposures=refine,
        reference=reference,
        align=align,
        **options.response_fields(response),
        **options.noise_fields(noise),
        tonemap=tone_options.tone_settings(tonemap),
        output=output_options.output_settings(None, precision, exr_compression, gps),
    )
    with progress() as show:
        from ...pipeline.process import process

        report = process(frames, outputs, recipe, show)
    warn(report.warnings)
    print(json.dumps(report.to_json(), indent=2) if as_json else describe(report))


def _parted(
    frames: list[Path], masks: list[str], arguments: list[str]
) -> tuple[list[Path], list[Path]]:
    """Frames and masks. The parser takes for frames all but the first of `--masks A B C`."""
    if len(masks) == 1 and "--masks" in arguments:
        after = arguments[arguments.index("--masks") + 2 :]
        more = list(takewhile(lambda word: not word.startswith("-"), after))
        rest = [frame for frame in frames if frame not in map(Path, more)]
        if len(rest) >= 2:
            frames, masks = rest, masks + more
    names = [n for mask in masks for n in ([mask] if Path(mask).exists() else mask.split(","))]
    return frames, [Path(name.strip()) for name in names]


def _settings(**fields: Any) -> LayerSettings:
    try:
        return LayerSettings.model_validate({k: v for k, v in fields.items() if v is not None})
    except ValidationError as error:
        first = error.errors()[0]
        flag = "".join(f"--{_FLAGS.get(str(name), name)}: " for name in first["loc"][:1])
        raise InputError(flag + first["msg"].removeprefix("Value error, ")) from None
