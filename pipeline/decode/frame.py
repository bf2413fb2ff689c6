"""One exposure as the camera recorded it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image import Doubles, Floats, Metadata, SensorColour


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    """Untouched codes on the sensor's grid, with what it takes to read them as light."""

    name: str
    codes: NDArray[Any]
    """(y, x, 1 or 3), C-contiguous uint8, uint16 or float32. A mosaic has one plane."""
    white: float
    """The code at which the file says that the sensor clips."""
    black: Floats = field(default_factory=lambda: np.zeros((1, 1, 1), np.float32))
    """The code of no light: a cell (y, x, plane) that repeats over `codes`."""
    linear: bool = False
    """Whether codes are proportional to light. If not, they have been through a tone curve."""
    curve: Floats | None = None
    """The tone curve's inverse as a colour profile gives it, evenly sampled; None for sRGB."""
    pattern: NDArray[np.uint8] | None = None
    """A mosaic's repeating cell of channel numbers: 0 red, 1 green, 2 blue."""
    colour: SensorColour | None = None
    """The sensor's balance and matrix, for a RAW file in colour."""
    primaries: Doubles | None = None
    """The matrix to Rec.709, for a picture in another colour space."""
    coverage: NDArray[np.uint8] | None = None
    """(y, x): 0 where an earlier alignment left no picture, else 1."""
    cd_m2_per_unit: float | None = None
    """For a radiance file that states it."""
    orientation: int = 1
    metadata: Metadata = field(default_factory=Metadata)

    @property
    def shape(self) -> tuple[int, int]:
        """Height and width."""
        return self.codes.shape[0], self.codes.shape[1]

    @property
    def cell(self) -> NDArray[np.uint8]:
        """The channel of every sample in the repeating cell: (y, x, plane)."""
        if self.pattern is not None:
            return self.pattern[:, :, None]
        return np.arange(self.codes.shape[2], dtype=np.uint8).reshape(1, 1, -1)

    @property
    def channel_black(self) -> Floats:
        """The mean black code of each channel."""
        cell = self.cell
        black = np.broadcast_to(self.black, cell.shape)
        return np.array([black[cell == c].mean() for c in range(cell.max() + 1)], np.float32)

    @property
    def span(self) -> float:
        """The number of codes from black to white."""
        return self.white - float(self.black.mean())
