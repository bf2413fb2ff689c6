"""What a format's reader returns, and what its writer is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image import Floats, Metadata, Radiance
from .settings import OutputSettings

Picture = NDArray[Any]
"""(y, x, 3), sRGB-encoded, uint8 or uint16."""
MakePicture = Callable[[Any], Picture]
"""Returns the picture in the type that it is given: `np.uint8` or `np.uint16`."""


class DamagedError(Exception):
    """A reader's complaint. `read_contents` adds the file's name and makes it an InputError."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Contents:
    """A file's radiance, its finished picture, or both; upright."""

    description: str
    """The kind of file, for people: "OpenEXR, half, PIZ"."""
    radiance: Radiance | None = None
    picture: Picture | None = None
    light: Callable[[], Floats] | None = None
    """Linearises a plain picture from the file's own codes, which may reach beyond sRGB."""
    metadata: Metadata = field(default_factory=Metadata)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        pixels = self.radiance.rgb if self.radiance else self.picture
        assert pixels is not None
        return pixels.shape[1], pixels.shape[0]

    @classmethod
    def of(cls, description: str, radiance: Radiance, picture: Picture | None = None) -> "Contents":
        """The contents of a file that holds radiance."""
        return cls(
            description=description, radiance=radiance, picture=picture, metadata=radiance.metadata
        )


class Source:
    """One result, from which each output takes what it needs."""

    def __init__(
        self,
        radiance: Radiance | None,
        make_picture: MakePicture,
        metadata: Metadata,
        settings: OutputSettings,
    ) -> None:
        self._radiance = radiance
        self._make_picture = make_picture
        self._pictures: dict[int, Picture] = {}
        self.metadata = metadata
        """Use this, not the radiance's: it has no GPS data if the settings leave that out."""
        self.settings = settings

    @property
    def radiance(self) -> Radiance:
        """The radiance. Only formats that hold radiance may ask for it."""
        assert self._radiance is not None
        return self._radiance

    def picture(self, bits: int = 8) -> Picture:
        """The picture at 8 or 16 bits, made once however many outputs use it."""
        if bits not in self._pictures:
            made = self._make_picture(np.uint8 if bits == 8 else np.uint16)
            self._pictures[bits] = np.ascontiguousarray(made)
        return self._pictures[bits]
