"""Which blur to undo, and how. Light to import."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from ...config.validation import UserPath
from ...config.values import FNumber, Model, Number, one_of
from ..methods import DECONVOLVERS

ORDERS = ("merge-first", "deblur-first")


class DeblurSettings(Model):
    """The blur is given by `psf` or by `lens`."""

    psf: UserPath | None = Field(default=None, description="An image of a point of light.")
    lens: str | None = Field(
        default=None, min_length=1, description="A lens profile's name, or its file."
    )
    distance_m: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="From the lens to the subject; else found from the picture."
    )
    f_number: FNumber | None = Field(
        default=None, description="Of the lens, where the frames do not tell."
    )
    per_region: bool = Field(
        default=False, description="Find the blur region by region, and write a depth map."
    )
    method: Annotated[str, one_of(DECONVOLVERS)] = Field(
        default=next(iter(DECONVOLVERS)),
        description="The deconvolver.",
        json_schema_extra={"enum": [*DECONVOLVERS]},
    )
    order: Annotated[str, one_of(ORDERS)] = Field(
        default=ORDERS[0],
        description="Deblur the merged radiance, or each frame.",
        json_schema_extra={"enum": [*ORDERS]},
    )

    @model_validator(mode="after")
    def _one_blur(self) -> Self:
        if self.psf and self.lens:
            raise ValueError("give a psf or a lens, not both")
        return self

    def paths(self) -> list[Path]:
        """The files that these settings name."""
        return [self.psf] if self.psf else []
