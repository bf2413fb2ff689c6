"""`bracketd deblur`: undo a known blur in one image."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import InputError
from .. import deblur_options as options
from .. import merge_options, output_options, tone_options
from ..merge_report import describe_deblurring
from ..progress import progress, warn


def command(
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="A radiance map, RAW or picture.", readable=False)
    ],
    outputs: Annotated[
        list[str],
        typer.Option("-o", "--output", metavar="OUT", help="A file to write; repeatable."),
    ],
    psf: options.Psf = None,
    lens: options.Lens = None,
    distance: options.Distance = None,
    f_number: options.FNumber = None,
    per_region: options.PerRegion = False,
    depth_map: options.DepthMap = None,
    method: options.Method = None,
    smoothing: options.Smoothing = None,
    iterations: options.Iterations = None,
    ratio: options.Ratio = None,
    prior: options.Prior = None,
    sigma: options.Sigma = None,
    response: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="A picture's tone curve, such as linear or srgb."),
    ] = None,
    tonemap: tone_options.Tonemap = None,
    look: tone_options.Look = None,
    exposure: tone_options.Exposure = None,
    quality: output_options.Quality = None,
    precision: output_options.Precision = None,
    gps: output_options.Gps = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Undo the blur of a PSF or a lens in one image.

    Radiance is tone-mapped where OUT needs a picture. A plain picture keeps its tones, unless a
    tone option is given. For a bracket use `merge`, which knows the noise of every pixel.

    \b
    Examples:
      bracketd deblur scene.exr -o sharp.exr --psf psf.exr
      bracketd deblur scene.exr -o sharp.jpg --psf psf.png --method wiener --prior hdr
      bracketd deblur photo.dng -o sharp.exr --lens coded-50mm --per-region
    """
    if not psf and lens is None:
        raise InputError("give the blur to undo: --psf FILE, or --lens NAME")
    if psf and len(psf) > 1:
        raise InputError("--psf is given more than once; one image has one PSF")
    settings = options.deblur_settings(
        psf,
        lens=lens,
        distance_m=distance,
        f_number=f_number,
        per_region=per_region,
        method=method,
        smoothing=smoothing,
        iterations=iterations,
        ratio=ratio,
        prior=prior,
        sigma=sigma,
    )
    recipe = merge_options.recipe_from(
        deblur=settings,
        **merge_options.response_fields(response),
        tonemap=tone_options.tone_settings(tonemap, look, exposure, *[None] * 6),
        output=output_options.output_settings(quality, precision, None, gps),
    )
    untouched = tonemap is None and look is None and exposure is None
    with progress() as show:
        from ...pipeline.process import process

        report = process([source], outputs, recipe, show, depth_map=depth_map, keep_tones=untouched)
    warn(report.warnings)
    assert report.deblur is not None
    print(json.dumps(report.to_json(), indent=2) if as_json else describe_deblurring(report.deblur))


command.__doc__ = f"{command.__doc__}\n{output_options.FORMATS_HELP}".replace("\n    ", "\n")
