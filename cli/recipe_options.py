"""Every option of a recipe, for the commands that run the whole pipeline."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from ..pipeline.recipe import Recipe
from . import deblur_options, output_options, tone_options
from . import merge_options as options


def with_recipe_options(command: Callable[..., None]) -> Callable[..., None]:
    """Put the options in the place of a command's keyword `recipe`, which gets what they spell."""
    spelling = inspect.signature(_recipe).parameters

    @functools.wraps(command)
    def run(**given: Any) -> None:
        recipe = _recipe(**{name: given.pop(name) for name in spelling})
        command(recipe=recipe, **given)

    parameters = [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for own in inspect.signature(command).parameters.values()
        for each in (spelling.values() if own.name == "recipe" else [own])
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _recipe(
    refine: options.Refine = True,
    reference: options.Reference = None,
    align: options.Align = None,
    crop: options.Crop = False,
    deghost: options.Deghost = None,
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
) -> Recipe:
    return options.recipe_from(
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
