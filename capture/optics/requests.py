"""What the API may ask of the optics. Nothing here can name a file."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Base64Bytes, Field, model_validator

from ...config.bracket import MAX_EV, Aperture
from ...config.errors import InputError
from ...config.values import Metres, Model, Number
from ...pipeline.calibration.psf_settings import PsfSettings
from ...pipeline.layers.settings import MAX_LAYERS
from ...pipeline.optics.profile import Iris, Length, Mask, Pitch
from ...pipeline.optics.settings import CriterionSettings, SearchSettings, SheetSettings
from .plan import Plan

MAX_PSFS = 100
MAX_SEARCHED_MASKS = 4_000_000
MAX_LIGHT_S = 3600


def _check_lens_name(name: str) -> str:
    name = name.strip()
    is_file = re.search(r"[/\\]|^\.|\.json$", name, re.IGNORECASE)
    if is_file or not name.isprintable() or not 0 < len(name.encode()) <= 60:
        raise InputError(f"{name[:70]!r} cannot name a lens; use a name such as my-50mm")
    return name


LensName = Annotated[str, AfterValidator(_check_lens_name)]


class LightRequest(Model):
    on: bool
    duration_s: Number = Field(default=600, gt=0, le=MAX_LIGHT_S)
    """After this long the LED goes off by itself."""


class CalibrationRequest(Plan, PsfSettings):
    """The options of `bracketd calibrate psf`. One PSF is measured for each combination."""

    per_exposure: Literal[False] = False

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if self.psf_count() > MAX_PSFS:
            raise InputError(f"{self.psf_count()} PSFs are more than the limit of {MAX_PSFS}")
        return self


class Answer(Model):
    prompt: int = Field(ge=1)
    """The `number` of the prompt that has been followed, so that no answer counts twice."""


class SaveRequest(Model):
    lens: LensName
    """An existing profile. A shipped one is copied to your own folder first."""
    distance_m: Metres | None = None
    """For PSFs that were measured without one."""


class Criterion(CriterionSettings):
    prior: Literal["hdr", "ldr", "log"] | None = None


class DesignRequest(Model):
    search: SearchSettings = Field(default_factory=SearchSettings)
    criterion: Criterion = Field(default_factory=Criterion)

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if self.search.population * self.search.generations > MAX_SEARCHED_MASKS:
            raise InputError(
                f"population times generations is above the limit of {MAX_SEARCHED_MASKS:,}; "
                "`bracketd aperture design` runs longer searches"
            )
        return self


class MaskRequest(Model):
    mask: Mask
    """Rows of transmissions from 0 (opaque) to 1 (open)."""


class MaskPicture(Model):
    png: Base64Bytes
    """A PNG file in base64, in which white is open."""


class AnalysisRequest(MaskRequest):
    criterion: Criterion = Field(default_factory=Criterion)


class SheetRequest(MaskRequest, SheetSettings):
    """Sizes are in millimetres. Give `pupil`, the opening that the mask fits in, or `width`."""

    format: Literal["pdf", "svg"] = "pdf"
    title: str = Field(default="Mask", max_length=60, pattern=r"^[^\x00-\x1f]*$")


class NewLens(Model):
    """Give one of `pixel_pitch_um` and `sensor_width_mm`."""

    name: LensName
    description: str = Field(default="", max_length=200)
    focal_length_mm: Length
    f_number: Iris
    """The aperture; with a mask, the pupil that it is fitted in."""
    focus_m: Metres
    pixel_pitch_um: Pitch | None = None
    sensor_width_mm: Length | None = None
    mask: Mask | None = None

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if (self.pixel_pitch_um is None) == (self.sensor_width_mm is None):
            raise InputError("give either the pixel pitch or the sensor's width")
        return self


class Placing(Model):
    distance_m: Metres
    f_number: Aperture | None = None
    """By default the profile's."""


class Rendering(Model):
    """How a scene is to be shown."""

    show: Literal["refocused", "sharp", "depth"] = "refocused"
    layer: int | None = Field(default=None, ge=1, le=MAX_LAYERS)
    """To focus on; 1 is the farthest. By default the focus is as shot."""
    f_number: Aperture | None = None
    """By default the widest that was shot."""
    shape: str = Field(default="", pattern=r"^(|disc|gaussian|[3-9]|[12][0-9]|3[0-2])$")
    """`disc`, `gaussian`, or 3 to 32 blades."""
    lens: LensName | None = None
    """A profile whose shape is used instead."""
    exposure_ev: float = Field(default=0, ge=-MAX_EV, le=MAX_EV)
    """Stops more than the bracket's own tone mapping."""
    size: int = Field(default=1200, ge=0, le=4096)
    """The longer side in pixels at most; 0 is the full size."""
