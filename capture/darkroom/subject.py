"""What a darkroom is told about a bracket, and the plain values that it answers with."""

import hashlib
import json
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

Layer = Literal["picture", "radiance", "false-colour", "ghosts", "blurred", "frame"]

THUMBNAIL_PX = 480
OVERVIEW_PX = 1600


class Source(NamedTuple):
    """A file, with the sum that tells one version of it from the next."""

    path: Path
    sha256: str


@dataclass(frozen=True)
class Subject:
    frames: tuple[Source, ...]
    """Empty if the originals are gone."""
    picture: Source | None
    radiance: Source | None
    recipe: dict[str, Any]

    @property
    def jpeg(self) -> Path | None:
        """The finished picture, if it is one that can be shrunk without the pipeline."""
        return self.picture.path if self.picture and self.picture.path.suffix == ".jpg" else None

    @property
    def key(self) -> str:
        """It changes whenever any picture of the bracket would."""
        sums = [s.sha256 for s in (self.picture, self.radiance) if s]
        what = sums or [s.sha256 for s in self.frames], self.recipe
        return hashlib.sha256(json.dumps(what).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Region:
    """In pixels of the full size."""

    x: int
    y: int
    width: int
    height: int


@dataclass(frozen=True)
class Print:
    """A JPEG, and the size of the whole picture that it shows or is part of."""

    jpeg: bytes
    full_width: int
    full_height: int


@dataclass(frozen=True)
class Histogram:
    """Luminance in stops, where 0 is the reference frame's clipping point."""

    first_stop: float
    step_stops: float
    shares: list[float]
    """The share of the picture in each step, darkest first."""
    low_stop: float
    high_stop: float
    """The 0.1 % and 99.99 % points. False colour runs from the one to the other."""
    colours: list[str]
    """The scale of false colour, in even steps."""


@dataclass(frozen=True)
class Tags:
    """What the camera recorded; null where it did not."""

    make: str | None
    model: str | None
    lens: str | None
    focal_length_mm: float | None
    artist: str | None
    copyright: str | None
    taken_at: datetime | None


@dataclass(frozen=True)
class Reading:
    """The mean radiance around a point."""

    rgb: tuple[float, float, float]
    luminance: float
    cd_m2: float | None
    """Null where the frames do not tell their exposure."""
