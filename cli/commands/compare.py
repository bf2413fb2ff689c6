"""`bracketd compare`: how far two images differ."""

import json
import math
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import InputError
from ...config.values import parse_number
from ..output_options import chart_outputs, output_settings

_ROWS = {
    "mse": ("MSE", "{:.4g}"),
    "psnr_db": ("PSNR", "{:.2f} dB"),
    "ssim": ("SSIM", "{:.4f}"),
    "equalised_mse": ("Equalised MSE", "{:.4g}"),
    "equalised_psnr_db": ("Equalised PSNR", "{:.2f} dB"),
    "equalised_ssim": ("Equalised SSIM", "{:.4f}"),
    "pu21_psnr_db": ("PU21-PSNR", "{:.2f} dB"),
    "pu21_ssim": ("PU21-SSIM", "{:.4f}"),
    "cvvdp_jod": ("ColorVideoVDP", "{:.2f} JOD"),
    "tmqi": ("TMQI", "{:.4f}"),
    "tmqi_structure": ("  structure", "{:.4f}"),
    "tmqi_naturalness": ("  naturalness", "{:.4f}"),
    "cd_m2_per_unit": ("1.0 shown at", "{:.5g} cd/m²"),
    "gain_ev": ("B against A", "{:+z.3f} EV"),
}


def command(
    reference: Annotated[Path, typer.Argument(metavar="A", help="The reference image.")],
    test: Annotated[Path, typer.Argument(metavar="B", help="The image to judge.")],
    match_gain: Annotated[
        bool, typer.Option("--match-gain", help="First scale B's light to A's by one factor.")
    ] = False,
    peak: Annotated[
        str | None,
        typer.Option(
            metavar="CD_M2",
            help="The luminance at which A's highlights are shown, for PU21 and ColorVideoVDP."
            "  [default: 4000 for radiance, 100 for pictures]",
        ),
    ] = None,
    cvvdp: Annotated[
        bool, typer.Option("--cvvdp", help="Add ColorVideoVDP; needs the 'perceptual' extra.")
    ] = False,
    diff: Annotated[
        str | None, typer.Option(metavar="OUT", help="Write a map of the differences.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Measure how far two images differ.

    Two radiance maps, or two pictures, get MSE, PSNR, SSIM and their PU21 forms. A radiance map and
    its tone-mapped picture get TMQI. Every pair is also compared with its luminance equalised.

    \b
    Examples:
      bracketd compare truth.exr merged.exr --match-gain --diff diff.png
      bracketd compare scene.exr scene.jpg --json
    """
    peak_cd_m2 = None if peak is None else _parse_peak(peak)
    charts = chart_outputs(diff, [reference, test])

    from ...pipeline.image import Metadata
    from ...pipeline.io.pictures import at_depth
    from ...pipeline.io.read import read_contents
    from ...pipeline.io.write import write_pictures
    from ...pipeline.metrics.charts import difference_map
    from ...pipeline.metrics.comparison import Comparison
    from ...pipeline.metrics.perceptual import require_cvvdp

    if cvvdp:
        require_cvvdp()
    a, b = read_contents(reference), read_contents(test)
    if a.size != b.size:
        sizes = ["x".join(map(str, contents.size)) for contents in (a, b)]
        raise InputError(f"{test} is {sizes[1]}, but {reference} is {sizes[0]}; sizes must match")
    comparison = Comparison(a, b, match_gain=match_gain, highlight_cd_m2=peak_cd_m2)
    del a, b
    if cvvdp and not comparison.alike:
        raise InputError("--cvvdp compares two radiance maps or two pictures, not one of each")
    scores = comparison.scores(perceptual=cvvdp)
    if charts:
        picture = partial(at_depth, difference_map(*comparison.difference()))
        write_pictures(charts, Metadata(), picture, output_settings())
    if as_json:
        # JSON has no infinity.
        print(json.dumps({k: v if math.isfinite(v) else None for k, v in scores.items()}, indent=2))
        return
    for name, value in scores.items():
        label, form = _ROWS[name]
        print(f"{label:<16}{form.format(value)}")


def _parse_peak(text: str) -> float:
    try:
        if 0.01 <= (peak := parse_number(text)) <= 10_000:
            return peak
    except InputError:
        pass
    raise InputError(f"--peak: {text!r} is not a luminance from 0.01 to 10000 cd/m²")
