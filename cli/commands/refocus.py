"""`bracketd refocus`: a layered scene in, a picture at another focus or aperture out."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.errors import InputError
from ...config.values import parse_f_number
from ...pipeline.io.outputs import Output, check_paths, parse_output
from ...pipeline.layers.settings import check_inside, parse_point
from .. import output_options, tone_options
from ..progress import progress

if TYPE_CHECKING:
    from ...pipeline.image import LayerMap


def _option(flag: str, metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, **limits)


def command(
    source: Annotated[Path, typer.Argument(metavar="SCENE.exr", help="From `bracketd layers`.")],
    output: Annotated[
        list[str] | None,
        typer.Option("-o", "--output", metavar="OUT", help="A picture or radiance; repeatable."),
    ] = None,
    layer: Annotated[
        int | None, _option("--layer", "K", "Focus on this layer; 1 is the farthest.")
    ] = None,
    point: Annotated[
        str | None, _option("--point", "X,Y", "Focus on this pixel. [default: the focus as shot]")
    ] = None,
    f_number: Annotated[
        str | None, _option("--f-number", "N", "Any aperture. [default: the widest that was shot]")
    ] = None,
    shape: Annotated[
        str | None,
        _option("--shape", "SHAPE", "disc, gaussian, a number of blades, or a mask file."),
    ] = None,
    lens: Annotated[str | None, _option("--lens", "L", "Use a lens profile's shape.")] = None,
    sweep: Annotated[
        int | None,
        _option("--sweep", "N", "Write N numbered files, focused near to far.", min=2, max=999),
    ] = None,
    depth_map: Annotated[
        Path | None, _option("--depth-map", "PNG", "Write the layers in colour, with a key.")
    ] = None,
    exposure: tone_options.Exposure = None,
    tonemap: tone_options.Tonemap = None,
    look: tone_options.Look = None,
    contrast: tone_options.Contrast = None,
    saturation: tone_options.Saturation = None,
    white_balance: tone_options.WhiteBalance = None,
    temperature: tone_options.Temperature = None,
    tint: tone_options.Tint = None,
    param: tone_options.Param = None,
    quality: output_options.Quality = None,
    gps: output_options.Gps = None,
) -> None:
    """Render a layered scene with another focus, aperture or exposure.

    \b
    Examples:
      bracketd refocus scene.exr -o vase.jpg --point 640,410 --f-number 1.2 --shape 6
      bracketd refocus scene.exr -o pull.jpg --sweep 24 --depth-map depth.png
    """
    tone = tone_options.tone_settings(
        tonemap, look, exposure, contrast, saturation, white_balance, temperature, tint, param
    )
    writing = output_options.output_settings(quality=quality, gps=gps)
    aperture = None if f_number is None else _f_number(f_number)
    if sum(given is not None for given in (layer, point, sweep)) > 1:
        raise InputError("give one of --layer, --point and --sweep")
    if shape and lens:
        raise InputError("give --shape or --lens, not both")
    batches = _batches([parse_output(spec) for spec in output or ()], sweep)
    if not output and (sweep or not depth_map):
        raise InputError("there is nothing to write; give -o OUT")
    if depth_map and depth_map.suffix.lower() != ".png":
        raise InputError(f"{depth_map}: the depth map is a PNG file; end its name in .png")
    paths = [out.path for batch in batches for out in batch] + ([depth_map] if depth_map else [])
    check_paths(paths, [source, *([Path(shape)] if shape else [])])

    with progress() as show:
        from ...pipeline.io.read import read_scene
        from ...pipeline.layers.export import export
        from ...pipeline.layers.shapes import chosen

        scene, layers = read_scene(source)
        export(
            scene,
            layers,
            list(zip(_focuses_px(layers, layer, point, sweep), batches, strict=True)),
            shape=chosen(shape or layers.kernel, lens, layers.labels.shape),
            f_number=aperture or layers.f_number,
            tone=tone,
            writing=writing,
            depth_map=depth_map,
            progress=show,
        )


def _f_number(text: str) -> float:
    try:
        f_number = parse_f_number(text)
    except InputError as error:
        raise InputError(f"--f-number: {error}") from None
    if f_number <= 0:
        raise InputError(f"--f-number: {text!r} is not above 0")
    return f_number


def _batches(outputs: list[Output], sweep: int | None) -> list[list[Output]]:
    """The files of each rendering."""
    if sweep is None:
        return [outputs]
    return [
        [Output(out.path.with_stem(f"{out.path.stem}-{n:03}"), out.format) for out in outputs]
        for n in range(1, sweep + 1)
    ]


def _focuses_px(
    layers: "LayerMap", layer: int | None, point: str | None, sweep: int | None
) -> list[float]:
    """Each focus, as the blur that its plane had when it was shot."""
    blurs = layers.blurs_px
    if sweep is not None:
        return [min(blurs) + (max(blurs) - min(blurs)) * k / (sweep - 1) for k in range(sweep)]
    if point is not None:
        x, y = parse_point(point)
        check_inside("--point", (x, y), layers.labels.shape)
        return [blurs[layers.labels[y, x]]]
    if layer is not None and not 1 <= layer <= len(blurs):
        raise InputError(f"--layer: the scene's layers run from 1 (far) to {len(blurs)} (near)")
    return [0.0 if layer is None else blurs[layer - 1]]
