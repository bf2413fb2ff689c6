"""Each operator's parameters. Kept apart from the mathematics so that loading them is quick.

A class's docstring is the operator's line in help texts. Lengths are relative to the picture's
longer side, so that they mean the same in a preview.
"""

from collections.abc import Callable, Collection
from typing import Any

from pydantic import BeforeValidator, Field

from ...config.errors import InputError
from ...config.values import Model, one_of, parse_number, parse_seconds


def number(
    default: float | None,
    least: float,
    most: float,
    description: str,
    parse: Callable[[object], float] = parse_number,
) -> Any:
    """A number within a range. Where the default is None, "auto" spells None."""

    def checked(value: object) -> float | None:
        if default is None and (value is None or str(value).strip().lower() == "auto"):
            return None
        if not least <= (parsed := parse(value)) <= most:
            raise InputError(f"{value} is out of range; use {least:g} to {most:g}")
        return parsed

    return _field(default, description, BeforeValidator(checked), minimum=least, maximum=most)


def choice(names: Collection[str], description: str) -> Any:
    """One of `names`, by default the first."""
    return _field(next(iter(names)), description, one_of(names), enum=list(names))


def _field(default: object, description: str, validator: BeforeValidator, **schema: Any) -> Any:
    field: Any = Field(default, description=description, json_schema_extra=schema)
    field.metadata.append(validator)
    return field


def _saturation(default: float) -> Any:
    return number(default, 0, 2, "Colour exponent s.")


def _average_cd_m2() -> Any:
    return number(None, 1e-6, 1e6, "The scene's log-average luminance; auto: the file's, or 50.")


class Parameters(Model):
    """The parameters of one operator."""


class Guided(Parameters):
    """Natural, with automatic exposure: compresses a base layer found by the guided filter."""

    radius: float = number(0.02, 0.002, 0.25, "Filter radius, as a share of the longer side.")
    edge_stops: float = number(0.58, 0.05, 4, "Variation that counts as an edge: √ε.")
    shadow_stops: float = number(2.4, 0.5, 12, "Shadows are lifted to this far below the key.")
    detail: float = number(1.7, 0, 4, "Gain of fine texture; 1 keeps the scene's.")
    key: float | None = number(None, 0.005, 0.8, "Display level of the middle tone.")


class Reinhard02(Parameters):
    """Photographic tone reproduction (Reinhard 2002); local mode dodges and burns."""

    mode: str = choice(("global", "local"), "One curve, or dodging and burning too.")
    key: float = number(0.18, 0.001, 2, "Level a to which the log-average is scaled.")
    white: float | None = number(None, 0.1, 1e9, "Scaled luminance that burns out to white.")
    phi: float = number(8, 0, 20, "Local: sharpening φ.")
    threshold: float = number(0.05, 0.001, 1, "Local: contrast ε that ends a neighbourhood.")
    scales: int = number(8, 1, 10, "Local: number of scales, each 1.6 times the last.")


class Reinhard05(Parameters):
    """Photoreceptor response (Reinhard and Devlin 2005)."""

    brightness: float = number(0, -8, 8, "Intensity f.")
    contrast: float | None = number(None, 0.1, 1, "Exponent m; higher compresses more.")
    chromatic_adaptation: float = number(0, 0, 1, "c: 1 adapts each channel by itself.")
    light_adaptation: float = number(0.7, 0, 1, "a: 1 adapts to the pixel, 0 to the scene.")


class Drago(Parameters):
    """Adaptive logarithmic mapping (Drago 2003)."""

    bias: float = number(0.85, 0.5, 1, "b: lower brightens the shadows and flattens the rest.")
    exposure: float = number(0.4, 0.01, 100, "Factor on luminance relative to the log-average.")
    display_cd_m2: float = number(100, 10, 1000, "Ldmax; above 100 the highlights burn out.")


class Durand(Parameters):
    """Compresses a base layer found by the bilateral filter (Durand and Dorsey 2002)."""

    sigma_space: float = number(0.02, 0.002, 0.2, "σs, as a share of the longer side.")
    sigma_range: float = number(0.4, 0.1, 2, "σr, in log10 units.")
    base_contrast: float = number(40, 1.5, 10000, "Ratio that the base layer is compressed to.")


class Fattal(Parameters):
    """Attenuates large gradients and solves for the picture (Fattal 2002)."""

    alpha: float = number(1, 0.01, 10, "Gradient that stays unchanged, relative to the mean.")
    beta: float = number(0.9, 0.5, 1, "Exponent; lower compresses more.")
    noise: float = number(0.01, 0, 1, "Gradients below this (natural log) are amplified no more.")
    gamma: float | None = number(None, 0.1, 2, "Exponent on the result; lower brightens it.")
    saturation: float = _saturation(0.8)


class Mantiuk06(Parameters):
    """Scales or equalises perceived contrast at every scale (Mantiuk 2006)."""

    mode: str = choice(("mapping", "equalisation"), "Scale contrasts, or equalise them.")
    contrast: float = number(0.1, 0.01, 1, "Factor l on the response; lower gives more detail.")
    output_contrast: float | None = number(None, 2, 10000, "Ratio of the result's white to black.")
    saturation: float = _saturation(0.8)


class Mantiuk08(Parameters):
    """The curve that least distorts contrast on a given display (Mantiuk 2008)."""

    enhancement: float = number(1, 0.1, 4, "Factor e on the scene's contrast.")
    peak_cd_m2: float = number(200, 10, 10000, "The display's white.")
    black_cd_m2: float = number(0.8, 0.001, 5, "The display's black.")
    gamma: float = number(2.2, 1, 3, "The display's gamma.")
    ambient_lux: float = number(60, 0, 100000, "Light that falls on the display.")
    reflectivity: float = number(0.01, 0, 0.2, "Share of that light which the display reflects.")
    pixels_per_degree: float = number(30, 5, 120, "Viewing distance: sets the bands' frequencies.")


class Ashikhmin(Parameters):
    """Maps local adaptation by perceptual capacity and restores detail (Ashikhmin 2002)."""

    mode: str = choice(("local", "global"), "Restore local contrast, or use the curve alone.")
    threshold: float = number(0.2, 0.01, 2, "Local: contrast that ends a neighbourhood.")
    gamma: float | None = number(None, 0.5, 3, "Exponent on the curve; 1 takes it as linear light.")
    average_cd_m2: float | None = _average_cd_m2()


class Pattanaik(Parameters):
    """Rods and cones, which take time to adapt (Pattanaik 2000). Dim scenes lose their colour."""

    mode: str = choice(("global", "local"), "Adapt to the whole scene, or to each region too.")
    locality: float = number(0.4, 0, 1, "Local: how far adaptation follows the region.")
    average_cd_m2: float | None = _average_cd_m2()
    cone_cd_m2: float | None = number(None, 1e-6, 1e6, "Level that the cones adapt to.")
    rod_cd_m2: float | None = number(None, 1e-6, 1e6, "Level that the rods adapt to.")
    previous_cd_m2: float | None = number(
        None, 1e-6, 1e6, "Level that the eye was used to before; auto: this scene's."
    )
    elapsed_s: float = number(0, 0, 86400, "Time since it left that level.", parse_seconds)


class Laplacian(Parameters):
    """Local Laplacian filter (Paris 2011): strong compression without halos."""

    sigma: float = number(0.916, 0.3, 3, "σr: larger differences (natural log) are edges.")
    alpha: float = number(0.9, 0.1, 2, "Detail exponent; below 1 enhances, above 1 smooths.")
    beta: float = number(0.2, 0, 1, "Factor on edges; 0 compresses most.")
    output_contrast: float = number(100, 2, 10000, "Ratio of the result's white to its black.")


class Linear(Parameters):
    """No compression, for inspection: one gain, then clipping."""

    white: float | None = number(None, 1e-30, 1e30, "The value that is shown as white.")
