"""The options that say which blur to undo and how, and the settings that they spell."""

from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from ..config.errors import InputError
from ..pipeline.deblur.settings import ORDERS, DeblurSettings
from ..pipeline.methods import DECONVOLVERS

_FLAGS = {"distance_m": "--distance", "frame_psfs": "--psf"}
_METHODS = "; ".join(f"{name} ({method.summary})" for name, method in DECONVOLVERS.items())


def _option(flag: str, metavar: str, text: str, default: object = None) -> Any:
    text = text if default is None else f"{text}  [default: {default}]"
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Psf = Annotated[
    list[Path] | None, _option("--psf", "FILE", "Undo this blur: an image of a point of light.")
]
Lens = Annotated[
    str | None, _option("--lens", "NAME|FILE", "Undo this lens's blur; see `bracketd lens list`.")
]
Distance = Annotated[
    str | None, _option("--distance", "M", "To the subject, in metres.", "found from the picture")
]
FNumber = Annotated[str | None, _option("--f-number", "N", "The aperture.", "as tagged")]
PerRegion = Annotated[
    bool, typer.Option("--per-region", help="Find the distance by region; writes OUT-depth.exr.")
]
DepthMap = Annotated[
    Path | None, _option("--depth-map", "FILE", "Write the distances, in metres, to this file.")
]
Method = Annotated[
    str | None, _option("--method", "NAME", f"Deblur by {_METHODS}.", next(iter(DECONVOLVERS)))
]
Order = Annotated[
    str | None, _option("--order", "|".join(ORDERS), "Deblur the merge, or each frame.", ORDERS[0])
]
Smoothing = Annotated[
    str | None, _option("--smoothing", "X", "Of sparse: more calms noise and ringing.", 1)
]
Iterations = Annotated[
    int | None, _option("--iterations", "N", "Of sparse or richardson-lucy.", "16 to 96; 50")
]
Ratio = Annotated[str | None, _option("--ratio", "X", "Of wiener: noise over signal.", 0.005)]
Prior = Annotated[
    str | None, _option("--prior", "hdr|ldr|FILE", "Of wiener: a spectrum in place of the ratio.")
]
Sigma = Annotated[
    str | None, _option("--sigma", "X", "Of wiener's prior: noise as a share of white.", 0.005)
]


def deblur_settings(psfs: list[Path] | None, **fields: Any) -> DeblurSettings | None:
    """Settings from the options that were given, naming the flag of one that is wrong."""
    given = {name: value for name, value in fields.items() if value is not None}
    given = {name: value for name, value in given.items() if value is not False}
    if psfs:
        given |= {"psf": psfs[0]} if len(psfs) == 1 else {"frame_psfs": psfs}
    elif given and "lens" not in given:
        raise InputError(f"{_flag(next(iter(given)))} needs a blur to undo; give --psf or --lens")
    try:
        return DeblurSettings.model_validate(given) if given else None
    except ValidationError as error:
        first = error.errors()[0]
        flag = f"{_flag(str(first['loc'][0]))}: " if first["loc"] else ""
        raise InputError(flag + first["msg"].removeprefix("Value error, ")) from None


def _flag(field: str) -> str:
    return _FLAGS.get(field, "--" + field.replace("_", "-"))
