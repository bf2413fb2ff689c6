"""Word that something has changed, for whoever shows the daemon's state."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

Kind = Literal["bracket", "timelapse", "status"]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Change:
    """It names what to read again, so a listener that falls behind may merge equal ones."""

    kind: Kind
    id: str | None = None


class Changes:
    def __init__(self) -> None:
        self._listeners: dict[object, Callable[[Change], None]] = {}

    def subscribe(self, listener: Callable[[Change], None]) -> Callable[[], object]:
        """Return what ends the subscription.

        The listener runs in the thread that made the change, perhaps between two frames: it must
        only take note, and never wait.
        """
        key = object()
        self._listeners[key] = listener
        return lambda: self._listeners.pop(key, None)

    def tell(self, kind: Kind, id: str | None = None) -> None:
        for listener in self._listeners.copy().values():
            try:
                listener(Change(kind, id))
            except Exception:
                log.exception("a listener for changes failed")
