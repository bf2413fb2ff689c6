"""How a bracket is processed: one value for the command line, config, API and Python alike."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ..config.limits import MAX_FRAMES
from ..config.validation import UserPath
from ..config.values import Model, Number, Seconds, one_of
from .deblur.settings import DeblurSettings
from .io.settings import OutputSettings
from .layers.settings import LayerSettings
from .methods import ALIGNERS, FUSIONS, PROFILES, RESPONSES, WEIGHTS
from .sequence.settings import SequenceSettings
from .tonemap.settings import ToneSettings

DEGHOSTING = ("auto", "off")
_Switch = BeforeValidator(lambda v: ("off", "auto")[v] if isinstance(v, bool) else v)


def _choice(names: Iterable[str], description: str) -> Any:
    first, *others = names
    return Field(
        default=first, description=description, json_schema_extra={"enum": [first, *others]}
    )


class Patch(Model):
    """A rectangle of the result, in pixels, whose luminance was measured with a meter."""

    x: int = Field(ge=0)
    y: int = Field(ge=0)
    width: int = Field(gt=0)
    height: int = Field(gt=0)
    cd_m2: Number = Field(gt=0)


class Fusion(Model):
    """Make the picture straight from the frames, instead of tone-mapping the radiance."""

    method: Annotated[str, one_of(FUSIONS)] = _choice(FUSIONS, "How the frames are blended.")
    gamma: Number = Field(
        default=1.0, ge=0.1, le=10, description="Power of the result; under 1 brightens."
    )
    edges: Number = Field(
        default=0.0, ge=0, le=10, description="Gain of the Sobel edges that are added."
    )


class Recipe(Model):
    """Every field is optional, and the defaults suit any bracket."""

    times: tuple[Annotated[Seconds, Field(ge=1e-9, le=1e9)], ...] | None = Field(
        default=None, max_length=MAX_FRAMES, description="Shutter times in the order of the frames."
    )
    refine_exposures: bool = Field(
        default=True, description="Correct exposure ratios from the pixels."
    )
    reference: int | str | None = Field(
        default=None,
        description="The frame that sets geometry and scale: its name, or its place from 1.",
    )
    align: Annotated[str, one_of(ALIGNERS), _Switch] = _choice(ALIGNERS, "The aligner.")
    crop: bool = Field(default=False, description="Keep only the area that every frame covers.")
    deghost: Annotated[str, one_of(DEGHOSTING), _Switch] = _choice(
        DEGHOSTING, "Show what moved as the reference frame saw it."
    )
    response: Annotated[str, one_of(RESPONSES)] = _choice(
        RESPONSES, "The tone curve of frames that are not RAW."
    )
    response_file: UserPath | None = Field(
        default=None, description="A curve from `calibrate response`."
    )
    weights: Annotated[str, one_of(WEIGHTS)] = _choice(WEIGHTS, "How the frames are weighted.")
    profile: int | None = Field(
        default=None, ge=1, le=len(PROFILES), description="A numbered pair of weights and response."
    )
    use_calibration: bool = Field(
        default=True, description="Use the stored model of the camera's sensor."
    )
    noise_file: UserPath | None = Field(default=None, description="A model from `calibrate noise`.")
    darks: tuple[UserPath, ...] = Field(
        default=(), max_length=MAX_FRAMES, description="Lens-cap frames."
    )
    flats: tuple[UserPath, ...] = Field(
        default=(), max_length=MAX_FRAMES, description="Evenly lit frames."
    )
    patch: Patch | None = Field(default=None, description="Sets the scale to cd/m².")
    fusion: Fusion | None = Field(default=None, description="Fuse the frames for the picture.")
    deblur: DeblurSettings | None = Field(default=None, description="Undo a known blur.")
    layers: LayerSettings | None = Field(
        default=None, description="Recover depth layers and all-in-focus radiance from apertures."
    )
    tonemap: ToneSettings = Field(default_factory=ToneSettings)
    sequence: SequenceSettings = Field(default_factory=SequenceSettings)
    output: OutputSettings = Field(default_factory=OutputSettings)

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        own_response = self.response != next(iter(RESPONSES))
        own_weights = self.weights != next(iter(WEIGHTS))
        if self.profile and (own_response or own_weights or self.response_file):
            raise ValueError("a profile sets both weights and response; give it or them")
        if self.response_file and own_response:
            raise ValueError("give a response or a response file, not both")
        if self.layered and (self.fusion or self.deblurring):
            raise ValueError("layers take the place of fusion and deblurring; give them or those")
        if self.fusion and self.deblurring:
            raise ValueError("a fusion is made from the blurred frames; give it or deblurring")
        return self

    @property
    def deblurring(self) -> DeblurSettings | None:
        """The settings for deblurring, if they name a blur."""
        return self.deblur if self.deblur and self.deblur.active else None

    @property
    def layered(self) -> bool:
        """Whether the frames are an aperture bracket whose layers are wanted."""
        return self.layers is not None and self.layers.enabled

    @property
    def weights_and_response(self) -> tuple[str, str]:
        """The names of the two methods, whether given or set by a profile."""
        return PROFILES[self.profile] if self.profile else (self.weights, self.response)

    def paths(self) -> list[Path]:
        """The files that this recipe reads, besides the frames."""
        own = [p for p in (self.response_file, self.noise_file, *self.darks, *self.flats) if p]
        own += self.layers.paths() if self.layers else []
        return own + (self.deblur.paths() if self.deblur else [])
