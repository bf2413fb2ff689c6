"""How the brackets of a timelapse are made to agree. Light to import."""

from pydantic import Field

from ...config.values import Model, Number


class SequenceSettings(Model):
    """These apply to the brackets of a timelapse, and to no others."""

    deflicker: bool = Field(default=True, description="Remove flicker from iris and shutter.")
    flicker_ev: Number = Field(
        default=0.15,
        ge=0.01,
        le=1,
        description="The most flicker that is believed, as a standard deviation in stops.",
    )
    smoothing: Number = Field(
        default=20, ge=0, le=500, description="Frames over which tone mapping adapts; 0 is at once."
    )
    night: Number = Field(
        default=1, ge=0, le=2, description="How much darker night looks; 0 shows it like day."
    )
    stabilise: bool = Field(default=False, description="Undo a slowly moving tripod.")
    margin: Number = Field(
        default=0.03, ge=0, le=0.25, description="The most that stabilising crops from each side."
    )
