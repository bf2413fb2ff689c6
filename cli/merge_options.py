"""The options that say how frames are merged, and the recipe that they spell."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from ..config.errors import InputError
from ..config.values import parse_choice
from ..pipeline.methods import ALIGNERS, FUSIONS, PROFILES, RESPONSES, WEIGHTS, Method
from ..pipeline.recipe import DEGHOSTING, Recipe
from .completion import completing

_FLAGS = {"fusion": "--fuse", "darks": "--dark", "flats": "--flat", "noise_file": "--noise"}


def _option(flag: str, metavar: str, text: str, choices: Iterable[str] = ()) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, show_default=False, autocompletion=completing(choices)
    )


def _listed(table: Mapping[str, Method]) -> str:
    return "; ".join(f"{name} ({method.summary})" for name, method in table.items())


def _method(flag: str, table: Mapping[str, Method], metavar: str = "NAME", more: str = "") -> Any:
    return _option(flag, metavar, f"{_listed(table)}{more}.  [default: {next(iter(table))}]", table)


_PROFILES = ", ".join(f"{n} {weights}/{response}" for n, (weights, response) in PROFILES.items())

Times = Annotated[
    str | None,
    _option("--times", "LIST|FILE", "Shutter times in the frames' order, as 1/250,1/60 or a file."),
]
Refine = Annotated[
    bool, typer.Option("--refine/--no-refine", help="Correct exposure ratios from the pixels.")
]
Reference = Annotated[
    str | None,
    _option("--reference", "FRAME|N", "Sets geometry and scale.  [default: the middle exposure]"),
]
Align = Annotated[str | None, _method("--align", ALIGNERS)]
Crop = Annotated[bool, typer.Option("--crop", help="Keep only the area that all frames cover.")]
Deghost = Annotated[
    str | None,
    _option("--deghost", "auto|off", "Show what moved only once.  [default: auto]", DEGHOSTING),
]
Response = Annotated[
    str | None, _method("--response", RESPONSES, "NAME|FILE", "; or a file of `calibrate response`")
]
Weights = Annotated[str | None, _method("--weights", WEIGHTS)]
Profile = Annotated[int | None, _option("--profile", "N", f"Weights and response: {_PROFILES}.")]
Noise = Annotated[
    str | None,
    _option("--noise", "FILE|off", "A file of `calibrate noise`.  [default: the stored one]"),
]
Dark = Annotated[list[Path] | None, _option("--dark", "FILE", "A lens-cap frame; may be repeated.")]
Flat = Annotated[list[Path] | None, _option("--flat", "FILE", "A flat frame; may be repeated.")]
Patch = Annotated[
    str | None,
    _option("--patch", "X,Y,W,H=CD_M2", "A rectangle of the result and its measured luminance."),
]
Fuse = Annotated[
    str | None,
    _option("--fuse", "NAME", f"Fuse the picture from the frames: {_listed(FUSIONS)}.", FUSIONS),
]
FuseGamma = Annotated[
    str | None, _option("--fuse-gamma", "POWER", "Under 1 brightens a fusion.  [default: 1]")
]
FuseEdges = Annotated[
    str | None, _option("--fuse-edges", "GAIN", "Adds Sobel edges to a fusion.  [default: 0]")
]


def response_fields(response: str | None) -> dict[str, Any]:
    """`--response` is a method's name, or a file."""
    if response is None:
        return {}
    try:
        return {"response": parse_choice(response, RESPONSES)}
    except InputError:
        is_file = Path(response).exists() or bool(Path(response).suffix)
        return {"response_file" if is_file else "response": response}


def noise_fields(noise: str | None) -> dict[str, Any]:
    """`--noise` is a file, or `off`."""
    return {"use_calibration": False} if str(noise).lower() == "off" else {"noise_file": noise}


def patch_field(patch: str | None) -> dict[str, str] | None:
    """Split `X,Y,W,H=CD_M2`."""
    if patch is None:
        return None
    match = re.fullmatch(r"\s*(\d+)[,\s]+(\d+)[,\s]+(\d+)[,\sx]+(\d+)\s*[=:,]\s*(\S+)\s*", patch)
    if match is None:
        raise InputError(
            f"--patch {patch}: write it as X,Y,WIDTH,HEIGHT=CD_M2, as in 80,40,20,20=120"
        )
    return dict(zip(("x", "y", "width", "height", "cd_m2"), match.groups(), strict=True))


def fusion_field(method: str | None, gamma: str | None, edges: str | None) -> dict[str, str] | None:
    """The three `--fuse` options."""
    given = {"method": method, "gamma": gamma, "edges": edges}
    if method is None and (gamma or edges):
        raise InputError("--fuse-gamma and --fuse-edges go with --fuse")
    return {name: value for name, value in given.items() if value is not None} or None


def recipe_from(**fields: Any) -> Recipe:
    """Build a recipe from the options that were given, naming the flag of one that is wrong."""
    try:
        return Recipe.model_validate({k: v for k, v in fields.items() if v is not None})
    except ValidationError as error:
        first = error.errors()[0]
        field = str(first["loc"][0]) if first["loc"] else ""
        flag = f"{_FLAGS.get(field, '--' + field.replace('_', '-'))}: " if field else ""
        raise InputError(flag + first["msg"].removeprefix("Value error, ")) from None
