"""What to try next after a camera fault, and how long to wait first. No camera is touched here."""

from collections import Counter
from typing import Literal

from ..drivers.faults import CameraError, NotFound

Remedy = Literal["retry", "reconnect", "port-reset", "power-cycle"]

# A body needs some seconds to start after its power returns, hence the last rungs.
_FROM_RECONNECT: tuple[Remedy, ...] = ("reconnect", "port-reset", "power-cycle", "reconnect")
_LADDERS: dict[str, tuple[Remedy, ...]] = {
    "retry": ("retry", "retry", *_FROM_RECONNECT),
    "reconnect": (*_FROM_RECONNECT, "reconnect", "reconnect", "reconnect", "reconnect"),
    # Some bodies drop off the bus until their power is cut. A port that is gone cannot be reset.
    "absent": (*("reconnect",) * 5, "power-cycle", *("reconnect",) * 14),
    "wait": ("reconnect",),
}
_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 15.0


class Ladder:
    """One climb: from a first fault until the camera works again. It repeats from the top."""

    def __init__(self) -> None:
        self._faults: Counter[str] = Counter()

    def climb(self, fault: CameraError) -> tuple[Remedy, float]:
        """Return the remedy for one more fault, and the pause to follow it."""
        name = "absent" if isinstance(fault, NotFound) else fault.recovery
        remedy = _LADDERS[name][self._faults[name] % len(_LADDERS[name])]
        pause_s = min(_FIRST_PAUSE_S * 2 ** min(self._faults.total(), 10), _LONGEST_PAUSE_S)
        self._faults[name] += 1
        return remedy, pause_s

    @property
    def exhausted(self) -> bool:
        """Whether a camera that answers still refuses after every remedy: it needs a person."""
        return self._faults["retry"] > len(_LADDERS["retry"])
