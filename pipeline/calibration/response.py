"""`calibrate response` on files."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...config.errors import InputError
from ..colour import srgb_to_linear
from ..merge.analysis import analyse
from ..recipe import Recipe
from ..stopwatch import Stopwatch
from .files import ResponseFile

_MOST_POINTS = 1021
_LEAST_RANGE = 2**0.5


def calibrate_response(paths: Sequence[Path], recipe: Recipe) -> tuple[ResponseFile, list[str]]:
    """The curve of a bracket's camera, and any warnings."""
    bracket = analyse(paths, recipe.model_copy(update={"deghost": "off"}), Stopwatch())
    shot = bracket.reference
    if shot.response is None:
        raise InputError(f"{shot.frame.name} is linear already; use the camera's JPEG files")
    if bracket.shots[-1].exposure < _LEAST_RANGE * bracket.shots[0].exposure:
        raise InputError("a response takes two or more different exposures of one scene")
    codes = np.linspace(0, 1, shot.response.shape[1])
    points = np.linspace(0, 1, min(len(codes), _MOST_POINTS))
    curves = tuple(
        tuple(float(f"{v:.5g}") for v in np.interp(points, codes, c)) for c in shot.response
    )
    tags = shot.frame.metadata
    response = ResponseFile(make=tags.make, model=tags.model, method=recipe.response, curves=curves)
    return response, bracket.warnings


def plot_png(response: ResponseFile) -> bytes:
    """The curves beside sRGB's, on a linear axis and in stops."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    figure.suptitle(
        f"Response of {response.model or 'the camera'} ({response.method})", parse_math=False
    )
    linear, stops = figure.subplots(1, 2, sharey=True)
    levels = np.linspace(0, 1, len(response.curves[0]))
    names = ("red", "green", "blue") if len(response.curves) == 3 else ("grey",) * 2
    lines = [
        (np.array(c), f"tab:{n}", "-", n) for c, n in zip(response.curves, names, strict=False)
    ]
    for light, colour, style, name in [*lines, (srgb_to_linear(levels), "black", ":", "sRGB")]:
        linear.plot(light, 255 * levels, style, color=colour, label=name)
        stops.plot(np.log2(light[light > 0]), 255 * levels[light > 0], style, color=colour)
    linear.set(xlabel="light (1 = clipped)", ylabel="code, on a scale of 8 bits", ylim=(0, 256))
    stops.set(xlabel="stops below clipping", xlim=(-13, 0.2))
    linear.legend()
    for axes in (linear, stops):
        axes.grid(alpha=0.3)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110)
    return png.getvalue()
