"""The options that `aperture` and `lens` share, and the settings that they spell."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from pydantic import BaseModel, ValidationError

from ..config.errors import InputError
from ..config.validation import describe

if TYPE_CHECKING:
    from ..pipeline.optics.settings import CriterionSettings

_M = TypeVar("_M", bound=BaseModel)


def option(metavar: str, text: str, *flags: str, default: object = None) -> Any:
    """An option that stays None unless given, so that its default lives in the settings."""
    shown = "" if default is None else f"  [default: {default}]"
    return typer.Option(*flags, metavar=metavar, help=text + shown, show_default=False)


Json = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]
Sigma = Annotated[str | None, option("S", "Noise, where white is 1.", "--sigma", default=0.001)]
Blur = Annotated[str | None, option("PX-PX", "Widths of blur to average over.", default="11-21")]
CountLight = Annotated[
    bool, typer.Option("--count-light/--ignore-light", help="Count the light that a mask blocks.")
]
PriorName = Annotated[
    str | None,
    option(
        "NAME|FILE",
        "hdr, ldr, log, or a file from `aperture prior`.",
        "--prior",
        default="hdr; log with --bracket",
    ),
]
Bracket = Annotated[
    str | None,
    option("FRAMESxEV", "In place of --sigma, the noise of a merged bracket, such as 5x2."),
]
SceneStops = Annotated[str | None, option("EV", "With --bracket: the scene's range.", default=12)]
FullWell = Annotated[
    str | None, option("E", "With --bracket: electrons at clipping.", default=40000)
]
ReadNoise = Annotated[str | None, option("E", "With --bracket: read noise.", default=4)]


def settings_from(model: type[_M], flags: Mapping[str, str] | None = None, **fields: Any) -> _M:
    """Build settings from the options that were given, naming the flag of one that is wrong."""
    try:
        return model.model_validate({k: v for k, v in fields.items() if v is not None})
    except ValidationError as error:
        first = error.errors()[0]
        field = str(first["loc"][0]) if first["loc"] else ""
        flag = (flags or {}).get(field, "--" + field.replace("_", "-"))
        cause = describe(model, {**first, "loc": ()})
        if first["type"] == "missing":
            cause = "this option is needed"
        raise InputError(f"{flag}: {cause}" if field else cause) from None


def criterion_settings(
    sigma: str | None,
    blur: str | None,
    count_light: bool,
    prior: str | None,
    bracket: str | None,
    *bracket_details: str | None,
) -> "CriterionSettings":
    """`bracket_details` are --scene-stops, --full-well and --read-noise."""
    from ..pipeline.optics.settings import BracketNoise, CriterionSettings

    noise = None
    if bracket is not None:
        if sigma is not None:
            raise InputError("--sigma and --bracket both set the noise; give one")
        frames, _, step = bracket.lower().replace("×", "x").removesuffix("ev").partition("x")
        flags = {"frames": "--bracket (as in 5x2)", "step_ev": "--bracket (as in 5x2)"}
        flags |= {"full_well_e": "--full-well", "read_noise_e": "--read-noise"}
        details = zip(("scene_stops", "full_well_e", "read_noise_e"), bracket_details, strict=True)
        noise = settings_from(
            BracketNoise, flags, frames=frames, step_ev=step or None, **dict(details)
        )
    elif any(bracket_details):
        raise InputError("--scene-stops, --full-well and --read-noise go with --bracket")
    return settings_from(
        CriterionSettings,
        sigma=sigma,
        blur=blur,
        count_light=count_light,
        prior=prior,
        bracket=noise,
    )
