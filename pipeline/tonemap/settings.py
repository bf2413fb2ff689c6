"""How a radiance map becomes a picture. Light to import: no NumPy."""

from typing import Any, NamedTuple, cast

from pydantic import Field

from ...config.values import Model, parse_number
from . import parameters
from .parameters import Parameters, choice, number

NEUTRAL_TEMPERATURE_K = 6500.0
WHITE_BALANCES = ("as-shot", "auto")


def _parse_kelvin(value: object) -> float:
    return parse_number(str(value).strip().rstrip("kK"))


class Look(NamedTuple):
    """Offsets to the controls. They work with any operator, and the user's own come on top."""

    description: str
    exposure_ev: float = 0.0
    contrast: float = 1.0
    saturation: float = 1.0


LOOKS = {
    "natural": Look("As the operator renders it."),
    "soft": Look("Gentle contrast and colour, for portraits or further editing.", 0.0, 0.82, 0.92),
    "vivid": Look("More contrast and colour.", 0.05, 1.15, 1.25),
    "bright": Look("Light and open, for interiors and products.", 0.7, 0.95, 1.05),
    "moody": Look("Dark, with strong contrast and muted colour.", -0.6, 1.25, 0.8),
    "mono": Look("Black and white.", 0.0, 1.2, 0.0),
}


class _Operators(Model):
    """The table of operators. Each has a module of the same name in `operators`."""

    guided: parameters.Guided = Field(default_factory=parameters.Guided)
    reinhard02: parameters.Reinhard02 = Field(default_factory=parameters.Reinhard02)
    reinhard05: parameters.Reinhard05 = Field(default_factory=parameters.Reinhard05)
    drago: parameters.Drago = Field(default_factory=parameters.Drago)
    durand: parameters.Durand = Field(default_factory=parameters.Durand)
    fattal: parameters.Fattal = Field(default_factory=parameters.Fattal)
    mantiuk06: parameters.Mantiuk06 = Field(default_factory=parameters.Mantiuk06)
    mantiuk08: parameters.Mantiuk08 = Field(default_factory=parameters.Mantiuk08)
    ashikhmin: parameters.Ashikhmin = Field(default_factory=parameters.Ashikhmin)
    pattanaik: parameters.Pattanaik = Field(default_factory=parameters.Pattanaik)
    laplacian: parameters.Laplacian = Field(default_factory=parameters.Laplacian)
    linear: parameters.Linear = Field(default_factory=parameters.Linear)


OPERATORS: dict[str, type[Parameters]] = dict(_Operators.__annotations__)


class ToneSettings(_Operators):
    """The operator, the controls that work with all operators, and each one's own parameters."""

    operator: str = choice(OPERATORS, "The tone mapper.")
    look: str = choice(LOOKS, "A named set of the controls.")
    exposure_ev: float = number(0.0, -20, 20, "Stops brighter than the automatic exposure.")
    contrast: float = number(1.0, 0.25, 4, "Contrast about mid-grey; 1 leaves it alone.")
    saturation: float = number(1.0, 0, 4, "Colourfulness; 0 is grey, 1 leaves it alone.")
    white_balance: str = choice(
        WHITE_BALANCES, "Keep the balance, or remove the picture's overall cast."
    )
    temperature_k: float = number(
        NEUTRAL_TEMPERATURE_K,
        2000,
        25000,
        "Light to show as white: lower cools, higher warms.",
        _parse_kelvin,
    )
    tint: float = number(0.0, -100, 100, "Towards green (negative) or magenta (positive).")

    @property
    def parameters(self) -> Parameters:
        """The parameters of the chosen operator."""
        chosen: Parameters = getattr(self, self.operator)
        return chosen


def variants(settings: ToneSettings) -> dict[str, ToneSettings]:
    """`settings` with each operator in each of its modes, by a label such as "reinhard02 local"."""
    found = {}
    for name, model in OPERATORS.items():
        chosen = settings.model_copy(update={"operator": name})
        if "mode" not in model.model_fields:
            found[name] = chosen
            continue
        for mode in limits_of(model, "mode")["enum"]:
            in_mode = chosen.parameters.model_copy(update={"mode": mode})
            found[f"{name} {mode}"] = chosen.model_copy(update={name: in_mode})
    return found


def limits_of(model: type[Model], field: str) -> dict[str, Any]:
    """A field's "enum", or its "minimum" and "maximum"."""
    return cast(dict[str, Any], model.model_fields[field].json_schema_extra)
