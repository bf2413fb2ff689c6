"""The tone-mapping options that `merge`, `convert` and `tonemap` share."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from ..config.errors import InputError
from ..config.values import parse_choice
from ..pipeline.tonemap.settings import LOOKS, OPERATORS, WHITE_BALANCES, ToneSettings, limits_of
from .completion import completing

_FLAGS = {
    "operator": "tone-mapping operator",
    "look": "--look",
    "exposure_ev": "--exposure",
    "contrast": "--contrast",
    "saturation": "--saturation",
    "white_balance": "--white-balance",
    "temperature_k": "--temperature",
    "tint": "--tint",
}


def _option(field: str, metavar: str, *, flag: str = "", choices: Sequence[str] = ()) -> Any:
    """An option whose help and default are those of a field of the settings."""
    info = ToneSettings.model_fields[field]
    listed = f" One of {', '.join(choices)}." if choices else ""
    default = info.default if choices else f"{info.default:g}"
    text = f"{info.description}{listed} [default: {default}]"
    return typer.Option(
        flag or _FLAGS[field],
        metavar=metavar,
        help=text,
        show_default=False,
        autocompletion=completing(choices),
    )


Tonemap = Annotated[str | None, _option("operator", "NAME", flag="--tonemap", choices=[*OPERATORS])]
Operator = Annotated[
    str | None, _option("operator", "NAME", flag="--operator", choices=[*OPERATORS])
]
Look = Annotated[str | None, _option("look", "NAME", choices=[*LOOKS])]
Exposure = Annotated[str | None, _option("exposure_ev", "EV")]
Contrast = Annotated[str | None, _option("contrast", "FACTOR")]
Saturation = Annotated[str | None, _option("saturation", "FACTOR")]
WhiteBalance = Annotated[str | None, _option("white_balance", "NAME", choices=WHITE_BALANCES)]
Temperature = Annotated[str | None, _option("temperature_k", "KELVIN")]
Tint = Annotated[str | None, _option("tint", "AMOUNT")]
Param = Annotated[
    list[str] | None,
    typer.Option(
        "--param",
        metavar="NAME=VALUE",
        help="A parameter of the operator; may be repeated. `bracketd tonemap --list` shows them.",
    ),
]


def tone_settings(
    operator: str | None = None,
    look: str | None = None,
    exposure: str | None = None,
    contrast: str | None = None,
    saturation: str | None = None,
    white_balance: str | None = None,
    temperature: str | None = None,
    tint: str | None = None,
    param: Sequence[str] | None = None,
    *,
    base: ToneSettings | None = None,
) -> ToneSettings:
    """The settings that the options spell. What they leave out comes from `base`."""
    given = (operator, look, exposure, contrast, saturation, white_balance, temperature, tint)
    values = (base or ToneSettings()).model_dump()
    values |= {name: text for name, text in zip(_FLAGS, given, strict=True) if text is not None}
    chosen = _validated(values).operator
    for assignment in param or ():
        owner, name, value = _parse_assignment(assignment, chosen)
        values[owner][name] = value
    return _validated(values)


def _parse_assignment(assignment: str, operator: str) -> tuple[str, str, str]:
    """Split `bias=0.7`, or `drago.bias=0.7`, into operator, parameter and value."""
    name, equals, value = assignment.partition("=")
    owner, _, name = name.rpartition(".")
    try:
        if not equals:
            raise InputError("write it as NAME=VALUE")
        owner = parse_choice(owner or operator, OPERATORS)
        return owner, parse_choice(name, OPERATORS[owner].model_fields), value.strip()
    except InputError as error:
        raise InputError(f"--param {assignment} (operator {operator}): {error}") from None


def _validated(values: dict[str, Any]) -> ToneSettings:
    try:
        return ToneSettings.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        field, *rest = map(str, first["loc"])
        flag = _FLAGS.get(field) or f"--param {field}.{rest[0]}"
        raise InputError(f"{flag}: {first['msg'].removeprefix('Value error, ')}") from None


def describe_operators() -> str:
    """Each operator with its parameters, their defaults and ranges; then the looks."""
    lines = []
    for name, model in OPERATORS.items():
        lines.append(f"{name}: {model.__doc__}")
        for parameter, field in model.model_fields.items():
            limits = limits_of(model, parameter)
            allowed = ", ".join(limits.get("enum", ())) or "{minimum:g} to {maximum:g}".format(
                **limits
            )
            default = "auto" if field.default is None else field.default
            lines.append(f"  {f'{parameter}={default}':<26}{field.description} ({allowed})")
        lines.append("")
    lines.append("Looks:")
    lines += [f"  {name:<26}{look.description}" for name, look in LOOKS.items()]
    return "\n".join(lines)
