"""How a radiance map becomes a picture. Light to import: no NumPy."""

from typing import Annotated, Any, NamedTuple

from pydantic import Field

from ...config.values import Model, Number, one_of
from . import parameters
from .parameters import Parameters, bounded

NEUTRAL_TEMPERATURE_K = 6500.0
WHITE_BALANCES = ("as-shot", "auto")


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
    linear: parameters.Linear = Field(default_factory=parameters.Linear)


OPERATORS: dict[str, type[Parameters]] = dict(_Operators.__annotations__)


def _choice(names: Any, description: str) -> Any:
    """A field whose default is the first of `names`, all of which the JSON schema lists."""
    return Field(next(iter(names)), description=description, json_schema_extra={"enum": [*names]})


class ToneSettings(_Operators):
    """The operator, the controls that work with all operators, and each one's own parameters."""

    operator: Annotated[str, one_of(OPERATORS)] = _choice(OPERATORS, "The tone mapper.")
    look: Annotated[str, one_of(LOOKS)] = _choice(LOOKS, "A named set of the controls.")
    exposure_ev: Number = bounded(0.0, -20, 20, "Stops brighter than the automatic exposure.")
    contrast: Number = bounded(1.0, 0.25, 4, "Contrast about mid-grey; 1 leaves it alone.")
    saturation: Number = bounded(1.0, 0, 4, "Colourfulness; 0 is grey, 1 leaves it alone.")
    white_balance: Annotated[str, one_of(WHITE_BALANCES)] = _choice(
        WHITE_BALANCES, "Keep the balance, or remove the picture's overall cast."
    )
    temperature_k: Number = bounded(
        NEUTRAL_TEMPERATURE_K, 2000, 25000, "Light to show as white: lower cools, higher warms."
    )
    tint: Number = bounded(0.0, -100, 100, "Towards green (negative) or magenta (positive).")

    @property
    def parameters(self) -> Parameters:
        """The parameters of the chosen operator."""
        chosen: Parameters = getattr(self, self.operator)
        return chosen
