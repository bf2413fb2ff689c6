"""How a mask is judged, searched for and printed. Light to import."""

import re
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ...config.values import Model, Number, one_of, parse_number

PAPERS_MM = {"a4": (210.0, 297.0), "letter": (215.9, 279.4)}

_Chance = Annotated[Number, Field(ge=0, le=1)]
_Width = Annotated[Number, Field(ge=1, le=101)]


def _range(value: object) -> object:
    """`11-21`, `11..21`, `11:21` or `11,21`; one number is a range of its own."""
    if not isinstance(value, str):
        return value
    ends = re.split(r"\s*(?:\.\.|[-–:,]|to)\s*", value.strip().lower().removesuffix("px"))
    if len(ends) > 2 or not all(ends):
        raise ValueError(f"{value[:40]!r} is not a range such as 11-21")
    return sorted(parse_number(end) for end in (ends[0], ends[-1]))


def _share(value: object) -> object:
    text = str(value).strip()
    return parse_number(text[:-1]) / 100 if text.endswith("%") else parse_number(value)


def with_unit(*units: str) -> BeforeValidator:
    """Annotate a number that may be followed by its unit."""
    return BeforeValidator(
        lambda value: parse_number(re.sub(rf"(?i)\s*({'|'.join(units)})\s*$", "", str(value)))
    )


_Millimetres = Annotated[float, with_unit("mm"), Field(ge=0.5, le=150)]


class BracketNoise(Model):
    """A bracket, metered without the mask, whose shortest frame just holds the scene."""

    frames: int = Field(default=5, ge=1, le=100)
    step_ev: Number = Field(default=2.0, gt=0, le=8)
    scene_stops: Number = Field(default=12.0, gt=0, le=40)
    full_well_e: Number = Field(default=40_000.0, ge=1, le=1e9)
    read_noise_e: Number = Field(default=4.0, ge=0, le=1e4)


class CriterionSettings(Model):
    sigma: Number = Field(default=0.001, ge=1e-6, le=1)
    """The deviation of the noise, where white is 1."""
    bracket: BracketNoise | None = None
    """If set, the noise is that of this bracket once merged, in place of `sigma`."""
    blur: Annotated[tuple[_Width, _Width], BeforeValidator(_range)] = (11, 21)
    """The narrowest and the widest blur, in pixels."""
    count_light: bool = True
    prior: str | None = None

    @property
    def prior_name(self) -> str:
        return self.prior or ("log" if self.bracket else "hdr")


class SearchSettings(Model):
    size: int = Field(default=11, ge=2, le=31)
    population: int = Field(default=4000, ge=2, le=100_000)
    survivors: int = Field(default=400, ge=1)
    crossover: _Chance = 0.2
    mutation: _Chance = 0.05
    generations: int = Field(default=40, ge=1, le=10_000)
    seed: int = Field(default=0, ge=0)
    min_transmission: Annotated[float, BeforeValidator(_share)] = Field(default=0.0, ge=0, le=1)
    connected: bool = False
    polish: bool = True

    @model_validator(mode="after")
    def _room_for_children(self) -> Self:
        if self.survivors >= self.population:
            raise ValueError(
                f"the population ({self.population}) must exceed its survivors ({self.survivors})"
            )
        return self


class SheetSettings(Model):
    """Sizes on paper, in millimetres."""

    pupil: _Millimetres | None = None
    width: _Millimetres | None = None
    disc: _Millimetres | None = None
    paper: Annotated[str, one_of(PAPERS_MM)] = "a4"
