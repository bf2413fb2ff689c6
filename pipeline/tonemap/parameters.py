"""Each operator's parameters. Kept apart from the mathematics so that loading them is quick.

A class's docstring is the operator's line in help texts. Lengths are shares of the picture's
longer side, never pixels, so that they mean the same in a preview.
"""

from typing import Any

from pydantic import Field

from ...config.values import Model, Number


def bounded(default: float | None, least: float, most: float, description: str) -> Any:
    """A numeric field with its range and its help."""
    return Field(default, ge=least, le=most, description=description)


class Parameters(Model):
    """The parameters of one operator."""


class Guided(Parameters):
    """Natural, with automatic exposure: compresses a base layer found by the guided filter."""

    radius: Number = bounded(0.04, 0.002, 0.25, "Filter radius, as a share of the longer side.")
    edge_stops: Number = bounded(0.8, 0.05, 4, "Variation that counts as an edge: √ε.")
    range_stops: Number = bounded(5.5, 2, 16, "Range that the base layer is compressed to.")
    detail: Number = bounded(1.3, 0, 4, "Gain of the detail layer.")
    key: Number | None = bounded(None, 0.005, 0.8, "Display level of the mid-tone; else automatic.")


class Linear(Parameters):
    """No compression, for inspection: one gain, then clipping."""

    white: Number | None = bounded(None, 1e-30, 1e30, "Value shown as white; else automatic.")
