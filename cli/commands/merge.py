"""`bracketd merge`: the whole pipeline on files."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ...pipeline.merge.times import read_times
from .. import deblur_options, output_options, tone_options
from .. import merge_options as options
from ..merge_report import describe
from ..progress import progress, warn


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
    refine: options.Refine = True,
    reference: options.Reference = None,
    align: options.Align = None,
    crop: options.Crop = False,
    deghost: options.Deghost = None,
    ghost_mask: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Write where something moved.")
    ] = None,
    response: options.Response = None,
    weights: options.Weights = None,
    profile: options.Profile = None,
    noise: options.Noise = None,
    dark: options.Dark = None,
    flat: options.Flat = None,
    patch: options.Patch = None,
    fuse: options.Fuse = None,
    fuse_gamma: options.FuseGamma = None,
    fuse_edges: options.FuseEdges = None,
    psf: deblur_options.Psf = None,
    lens: deblur_options.Lens = None,
    distance: deblur_options.Distance = None,
    f_number: deblur_options.FNumber = None,
    per_region: deblur_options.PerRegion = False,
    depth_map: deblur_options.DepthMap = None,
    method: deblur_options.Method = None,
    order: deblur_options.Order = None,
    smoothing: deblur_options.Smoothing = None,
    iterations: deblur_options.Iterations = None,
    ratio: deblur_options.Ratio = None,
    prior: deblur_options.Prior = None,
    sigma: deblur_options.Sigma = None,
    tonemap: tone_options.Tonemap = None,
    look: tone_options.Look = None,
    exposure: tone_options.Exposure = None,
    contrast: tone_options.Contrast = None,
    saturation: tone_options.Saturation = None,
    white_balance: tone_options.WhiteBalance = None,
    temperature: tone_options.Temperature = None,
    tint: tone_options.Tint = None,
    param: tone_options.Param = None,
    quality: output_options.Quality = None,
    precision: output_options.Precision = None,
    exr_compression: output_options.ExrCompression = None,
    gps: output_options.Gps = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Align and merge a bracket into a radiance map, a picture, or both.

    \b
    Examples:
      bracketd merge IMG_*.CR3 -o room.exr -o room.jpg
      bracketd merge a.png b.png c.png --times 1/250,1/60,1/15 -o out.hdr
      bracketd merge IMG_*.CR3 --lens coded-50mm --distance 3 -o sharp.exr
    """
    recipe = options.recipe_from(
        times=None if times is None else read_times(times, frames),
        refine_exposures=refine,
        reference=reference,
        align=align,
        crop=crop,
        deghost=deghost,
        **options.response_fields(response),
        weights=weights,
        profile=profile,
        **options.noise_fields(noise),
        darks=dark,
        flats=flat,
        patch=options.patch_field(patch),
        fusion=options.fusion_field(fuse, fuse_gamma, fuse_edges),
        deblur=deblur_options.deblur_settings(
            psf,
            lens=lens,
            distance_m=distance,
            f_number=f_number,
            per_region=per_region,
            method=method,
            order=order,
            smoothing=smoothing,
            iterations=iterations,
            ratio=ratio,
            prior=prior,
            sigma=sigma,
        ),
        tonemap=tone_options.tone_settings(
            tonemap, look, exposure, contrast, saturation, white_balance, temperature, tint, param
        ),
        output=output_options.output_settings(quality, precision, exr_compression, gps),
    )
    from ...pipeline.decode.prefetch import prefetched

    with progress() as show, prefetched(frames) as sources:
        from ...pipeline.process import process

        report = process(sources, outputs, recipe, show, ghost_mask=ghost_mask, depth_map=depth_map)
    warn(report.warnings)
    print(json.dumps(report.to_json(), indent=2) if as_json else describe(report))


command.__doc__ = f"{command.__doc__}\n{output_options.FORMATS_HELP}".replace("\n    ", "\n")
