"""What passes between the steps of a sequence. Each travels as plain JSON, with a version."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ...config.errors import InputError
from ...config.validation import validate
from ...config.values import Model
from ..report import Report, SequenceReport
from ..tonemap.operator import GRID

VERSION = 1
CD_M2_PER_UNIT = 100.0
"""The one scale of every sequence. On it, half floats reach from starlight to sunlit cloud."""

Json = dict[str, Any]
Numbers = dict[str, float | list[float]]
"""Tone-mapping statistics as JSON holds them."""
Positive = Annotated[float, Field(gt=0)]
PerCell = Field(min_length=GRID[0] * GRID[1], max_length=GRID[0] * GRID[1])
Cells = Annotated[list[tuple[float, float, float] | None], PerCell]
"""log2 of red, green and blue in each cell; None where it is clipped or black."""


class Record(Model):
    """A value that may be stored, and read by a later release."""

    version: int = VERSION

    @classmethod
    def read(cls, data: Mapping[str, Any]) -> Self:
        """Check a dictionary that `plain` made."""
        name = f"the sequence's {cls.__name__.lower()}"
        version = data.get("version") if isinstance(data, Mapping) else None
        if isinstance(version, int) and version > VERSION:
            raise InputError(f"{name} has version {version}, not {VERSION}; upgrade bracketd")
        return validate(cls, data, f"{name} is damaged")

    def plain(self) -> Json:
        """Dictionaries, lists and numbers."""
        return self.model_dump(mode="json")


class Anchor(Record):
    """What all brackets share."""

    white_balance: tuple[Positive, Positive, Positive] | None = None
    """For RAW files."""
    curves: list[list[float]] | None = None
    """The response, for frames that are not RAW."""
    calibration: Positive | None = None
    """True luminance over what the exposure settings say, by the recipe's patch."""


class Survey(Record):
    """One merged bracket in brief, on the sequence's scale as far as its tags can tell."""

    frame: SequenceReport
    cells: Cells
    linear: bool
    """Whether the frames were linear, and so have no white balance baked in."""
    statistics: Numbers
    landmarks: str | None = None
    """A small picture to stabilise by."""
    report: Report | None = None
    """The merge's own."""
    calibration: Positive | None = None

    @property
    def time_s(self) -> float | None:
        """When it was taken, for differences only: a time without a zone counts as UTC."""
        if self.frame.taken_at is None:
            return None
        moment = datetime.fromisoformat(self.frame.taken_at)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


class Adjustment(Record):
    """What makes one bracket agree with its neighbours."""

    frame: SequenceReport
    statistics: Numbers
    report: Report | None = None
    """The merge's own, which a parked radiance map does not hold."""


def rounded(values: ArrayLike) -> Any:
    """A number or list, to far finer than anyone sees, and the same on every machine."""
    return (np.round(np.asarray(values, float), 5) + 0.0).tolist()
