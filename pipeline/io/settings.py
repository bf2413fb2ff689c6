"""The options of the file writers."""

from typing import Annotated

from pydantic import Field

from ...config.values import Model, one_of

PRECISIONS = ("auto", "float")
EXR_COMPRESSIONS = ("piz", "zip", "dwaa", "none")


class OutputSettings(Model):
    """How files are written. The name of each output picks its format."""

    quality: int = Field(default=92, ge=1, le=100, description="JPEG and AVIF quality, 1 to 100.")
    precision: Annotated[str, one_of(PRECISIONS)] = Field(
        default="auto",
        description="EXR and DNG samples: auto is half where that loses nothing, float is 32-bit.",
    )
    exr_compression: Annotated[str, one_of(EXR_COMPRESSIONS)] = Field(
        default="piz", description="EXR compression: piz, zip, none, or the small but lossy dwaa."
    )
    gps: bool = Field(default=True, description="Keep the place where the frames were taken.")
