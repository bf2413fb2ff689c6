"""`bracketd merge`: the whole pipeline on files."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ...pipeline.merge.times import read_times
from ...pipeline.recipe import Recipe
from .. import deblur_options, output_options
from .. import merge_options as options
from ..merge_report import describe
from ..progress import progress, warn
from ..recipe_options import with_recipe_options


@with_recipe_options
def command(
    frames: Annotated[
        list[Path],
        typer.Argument(
            metavar="FRAME...", help="RAW, JPEG, PNG or TIFF files, in any order.", readable=False
        ),
    ],
    outputs: Annotated[
        list[str],
        typer.Option("-o", "--output", metavar="OUT", help="A file to write; repeatable."),
    ],
    times: options.Times = None,
    *,
    recipe: Recipe,
    ghost_mask: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Write where something moved.")
    ] = None,
    depth_map: deblur_options.DepthMap = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Align and merge a bracket into a radiance map, a picture, or both.

    \b
    Examples:
      bracketd merge IMG_*.CR3 -o room.exr -o room.jpg
      bracketd merge a.png b.png c.png --times 1/250,1/60,1/15 -o out.hdr
      bracketd merge IMG_*.CR3 --lens coded-50mm --distance 3 -o sharp.exr
    """
    if times is not None:
        given = {name: getattr(recipe, name) for name in recipe.model_fields_set}
        recipe = options.recipe_from(**given, times=read_times(times, frames))
    from ...pipeline.decode.prefetch import prefetched

    with progress() as show, prefetched(frames) as sources:
        from ...pipeline.process import process

        report = process(sources, outputs, recipe, show, ghost_mask=ghost_mask, depth_map=depth_map)
    warn(report.warnings)
    print(json.dumps(report.to_json(), indent=2) if as_json else describe(report))


command.__doc__ = f"{command.__doc__}\n{output_options.FORMATS_HELP}".replace("\n    ", "\n")
