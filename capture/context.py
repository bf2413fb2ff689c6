"""What the daemon's threads share, and the changes of state that they have in common."""

import contextlib
import logging
from collections.abc import Callable

from ..config.errors import BracketdError, InputError
from ..drivers.clock import Clock
from ..drivers.faults import CameraError
from ..drivers.light.light import LightError
from .changes import Changes
from .hooks import Hooks
from .metrics import Metrics
from .settings import Settings
from .store.record import Bracket, Problem, State
from .store.space import DiskLow, Space
from .store.store import Store

log = logging.getLogger(__name__)


class WrongState(InputError):
    """The bracket or timelapse is not in a state that allows what was asked."""


class Context:
    def __init__(self, settings: Settings, store: Store, clock: Clock, *, alone: bool) -> None:
        self.settings = settings
        """Replaced whole on a reload."""
        self.store = store
        self.clock = clock
        self.only: set[str] | None = set() if alone else None
        """A command that works without a daemon attends to its own brackets and no others."""
        self.space = Space(store)
        self.metrics = Metrics()
        self.hooks = Hooks(lambda: self.settings.hooks, self.warn)
        self.changes = Changes()
        store.on_change = lambda bracket_id: self.changes.tell("bracket", bracket_id)
        self.on_captured: Callable[[], None] = lambda: None
        """There is something new to process: a bracket, or a frame of one."""
        self.on_schedule: Callable[[], None] = lambda: None
        self.arriving: Bracket | None = None
        """The bracket that is being shot, as of its latest frame."""

    def next_bracket(self, *states: State, source: str | None = None) -> Bracket | None:
        if self.only is None:
            return self.store.first(*states, source=source)
        return next((b for b in self.store.read_all(sorted(self.only)) if b.state in states), None)

    def next_to_process(self, may_process: Callable[[str], bool]) -> Bracket | None:
        """First what a person may be waiting for; then each timelapse, slot by slot."""
        if self.only is not None and (own := self.next_bracket("processing")):
            return own
        index = self.store.index
        timelapses = list(filter(may_process, index.timelapses_with("processing")))
        for timelapse in [None, *timelapses] if self.only is None else timelapses:
            while head := index.in_slot_order("processing", timelapse, 1):
                for bracket in self.store.read_all([head[0][1]]):
                    if bracket.state == "processing":
                        return bracket
                    # A kill left the index behind. Editing holds the record still meanwhile.
                    with self.store.editing(bracket.id) as current:
                        index.put(current)
        return None

    def frame_arrived(self, bracket: Bracket) -> None:
        self.metrics.frames.inc()
        self.arriving = bracket
        self.on_captured()

    def captured(self, bracket_id: str) -> None:
        """Pass a bracket on to processing, unless it was cancelled meanwhile."""
        with self.store.editing(bracket_id) as bracket:
            if bracket.state not in ("queued", "capturing"):
                return
            self.store.tidy(bracket)
            bracket.state = "processing" if bracket.request["process"] else "done"
        self.hooks.fire("after_capture", bracket, self.store.folder(bracket_id))
        log.info("%s: captured, with %d frame(s)", bracket_id, len(bracket.frames))
        self.space.learn(bracket)
        self.on_captured()
        if bracket.state == "done":
            self.metrics.finished.labels("done").inc()

    def fail(self, bracket_id: str, problem: Problem, *states: State, tell: bool = True) -> bool:
        """End a bracket if it is in one of `states`. With `tell`, run the fault hook."""
        with self.store.editing(bracket_id) as bracket:
            if bracket.state not in states:
                return False
            bracket.state, bracket.error = "failed", problem
        if tell:
            self.hooks.fire("on_fault", bracket, self.store.folder(bracket_id), problem)
        log.warning("%s failed: %s", bracket_id, problem)
        self.metrics.finished.labels("failed").inc()
        return True

    def warn(self, bracket_id: str, *warnings: str) -> None:
        if warnings:
            with contextlib.suppress(InputError), self.store.editing(bracket_id) as bracket:
                bracket.warn(*warnings)


def problem_of(error: Exception, code: str) -> Problem:
    """Put any error as a cause and a remedy; `code` is for one that has none of its own."""
    if isinstance(error, CameraError):
        return Problem(code=error.code, problem=error.problem, remedy=error.remedy)
    if isinstance(error, DiskLow):
        return error.problem
    if isinstance(error, OSError):
        cause = f"{error.filename or 'the data folder'}: {error.strerror or error}"
        return Problem(code="disk", problem=cause, remedy="check the disk's space and permissions")
    if not isinstance(error, BracketdError):
        log.error("unexpected error", exc_info=error)
        return Problem(code="internal", problem=f"unexpected {type(error).__name__}: {error}")
    problem, _, remedy = str(error).partition("; ")
    code = "light" if isinstance(error, LightError) else code
    return Problem(code=code, problem=problem, remedy=remedy or None)
