"""What every operator is: something that measures a scene, then maps it given the measurements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ..image import Doubles, Floats
from .parameters import Parameters
from .planes import resized
from .scene import Band, Scene

Statistics = Mapping[str, Any]
"""Numbers, or arrays of fixed length, by name. A weighted mean of several frames' is valid too."""

GRID = (12, 16)
"""The rows and columns of cells in which the frames of a sequence are compared."""

_P = TypeVar("_P", bound=Parameters)


class Toned(NamedTuple):
    """A band as an operator wants it shown."""

    stops: Floats
    """log2 of display luminance; 0 is white."""
    saturation: Floats | float = 1.0
    """The s of (C/L)^s."""
    rgb: Floats | None = None
    """Colours to use instead of the scene's, on any scale."""


Transfer = Callable[[Band], Toned]
"""Called from several threads at once."""


def in_cells(solved: Floats) -> Doubles:
    """The statistic `solved`, of an operator whose every pixel depends on all the others."""
    return resized(solved, GRID).ravel().astype(float)


def undrifted(solved: Floats, statistics: Statistics) -> Floats:
    """Such an operator's solution, plus the `drift` that a sequence derives from that statistic."""
    if "drift" not in statistics:
        return solved
    return solved + resized(np.asarray(statistics["drift"], np.float32).reshape(GRID), solved.shape)


class Operator(ABC, Generic[_P]):
    """A tone mapper at work on one scene."""

    bounded: ClassVar[bool] = True
    """Whether it brings the highlights to white itself. If so, the controls keep them there."""
    knee: ClassVar[float] = 1.0
    """The display level above which the brightest channel rolls off instead of clipping."""
    glow: ClassVar[float] = 0.0
    """How far pure reds and blues, which look brighter than their luminance, are dimmed for it."""
    levels: ClassVar[tuple[str, ...]] = ()
    """The statistics that rise by a stop when the light does."""
    shows_night: ClassVar[bool] = False
    """Whether it darkens a dim scene by `exposure.night_stops` of its own accord."""

    def __init__(self, scene: Scene, parameters: _P) -> None:
        self.scene = scene
        self.parameters = parameters

    @abstractmethod
    def measure(self) -> Statistics:
        """Everything about the whole picture that decides how a part of it is shown."""

    @abstractmethod
    def transfer(self, statistics: Statistics) -> Transfer:
        """The mapping for these statistics, which may be another frame's or another size's."""
