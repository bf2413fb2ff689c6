"""The processing thread: it feeds captured brackets to the worker, and frames as they arrive."""

import contextlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from ..config.errors import BracketdError, InputError
from ..pipeline.tonemap.settings import ToneSettings
from .children.child import Child, ChildLost
from .children.inside import Stopped
from .children.worker import Processed, Steady, Worker
from .context import Context, problem_of
from .loop import Loop
from .settings import Job, Settings
from .status import WorkerStatus
from .store import layout
from .store.record import UNFINISHED, Bracket
from .timelapse.record import STEADY_NAME, folder_of
from .timelapse.roster import Roster

_P = ParamSpec("_P")
_R = TypeVar("_R")
_NICENESS = 10
# Whatever the libraries leak or fragment is given back this often.
_RECYCLE_BRACKETS = 500

log = logging.getLogger(__name__)


class Processor(Loop):
    def __init__(self, context: Context, roster: Roster, *, warm: bool) -> None:
        """With `warm`, the worker is made ready before there is anything to process."""
        super().__init__("processing")
        self._context, self._store = context, context.store
        self._roster = roster
        self._warm = warm
        self._warmed: set[str | None] = set()
        self._parts: tuple[Settings | None, set[str]] = None, set()
        self._ahead: list[Path] = []
        self._child: Child[Worker] | None = None
        self._status = WorkerStatus(state="starting", pid=None)
        self._processed = 0
        self._current: str | None = None
        self._abandoned = False

    def abandon(self, bracket_id: str) -> None:
        """Stop processing a bracket that has been cancelled."""
        if self._current == bracket_id:
            self._abandoned = True

    def status(self) -> WorkerStatus:
        return self._status.model_copy()

    def step(self) -> None:
        if self._child and (self._processed >= _RECYCLE_BRACKETS or not self._child.alive):
            self.finish()
        # Before the queue is read, lest a bracket that ends in between lose its decoded frames.
        frames = self._arrived()
        with contextlib.suppress(Stopped):
            if bracket := self._context.next_to_process(self._roster.may_process):
                self._process(bracket.id)
            elif self._warm and None not in self._warmed:
                self._warm_up(None)
            elif frames != self._ahead:
                self._decode_ahead(frames)
            elif not frames and (parts := self._parts_in_use() - self._warmed):
                self._warm_up(min(parts))
            else:
                self._status.state = "idle"
                if not self._expire_originals():
                    self.rest(5.0)

    def finish(self) -> None:
        if self._child:
            self._child.kill()
        self._child = self._status.pid = None
        self._ahead = []
        self._warmed.discard(None)

    def _arrived(self) -> list[Path]:
        """The frames so far of a bracket that will be processed as soon as it is shot."""
        bracket = self._context.arriving
        if bracket is None or self._child is None or not bracket.request["process"]:
            return []
        if bracket.timelapse and not self._roster.may_process(bracket.timelapse):
            return []
        if not any(b.state in UNFINISHED for b in self._store.read_all([bracket.id])):
            return []
        return [self._store.folder(bracket.id) / frame.path for frame in bracket.frames]

    def _decode_ahead(self, frames: list[Path]) -> None:
        """Only a head start: whatever goes wrong here is met again, and told, in processing."""
        self._status.state = "idle"
        with contextlib.suppress(BracketdError, OSError):
            self._call(Worker.decode_ahead)(frames)
        self._ahead = frames

    def _parts_in_use(self) -> set[str]:
        """Those of `warmup.OTHERS` that the config calls for. A lone command compiles no more."""
        if not self._warm or self._context.only is not None:
            return set()
        if self._parts[0] is not (settings := self._context.settings):
            self._parts = settings, {part for job in settings.jobs() for part in _parts_of(job)}
        return self._parts[1]

    def _warm_up(self, part: str | None) -> None:
        self._status.state = "starting"
        try:
            self._call(Worker.warm_up)(part)
            self._warmed.add(part)
        except (BracketdError, OSError) as error:
            self._warm = False
            log.warning("the worker could not warm up: %s", error)
        if self.status().state == "compiling":
            log.info("the kernels are compiled")

    def _expire_originals(self) -> bool:
        context = self._context
        rules, now = context.settings.store, context.clock.time()
        return context.only is None and context.space.expire_one(rules, now)

    def _process(self, bracket_id: str) -> None:
        self._abandoned, self._current = False, bracket_id
        try:
            # Read again, now that a cancellation can reach us.
            bracket = self._store.get(bracket_id)
            if bracket.state == "processing":
                self._deliver(bracket_id, self._run_worker(bracket))
        except Exception as error:
            if not self._abandoned:
                problem = problem_of(error, "processing")
                self._context.metrics.faults.labels(problem.code).inc()
                self._context.fail(bracket_id, problem, "processing")
        finally:
            self._current, self._abandoned = None, False
            self._processed += 1
            layout.remove_partials(self._store.folder(bracket_id))
        self._expire_originals()

    def _run_worker(self, bracket: Bracket) -> Processed:
        folder = self._store.folder(bracket.id)
        frames = [folder / frame.path for frame in bracket.frames]
        outputs = layout.output_specs(folder, tuple(bracket.request["formats"]))
        task = frames, outputs, bracket.recipe, self._steady(bracket)
        self._status.state, self._ahead = "processing", []
        try:
            try:
                return self._call(Worker.process)(*task)
            except ChildLost as lost:
                if lost.hung:
                    raise
                # Once may be chance, such as another program taking all the memory.
                log.warning("%s: the worker %s; trying once more", bracket.id, lost)
                return self._call(Worker.process)(*task)
        except ChildLost as lost:
            raise BracketdError(
                f"the processing worker {lost}; the frames are kept, so check the free memory "
                f"and run `bracketd reprocess {bracket.id}`"
            ) from None

    def _steady(self, bracket: Bracket) -> Steady | None:
        if bracket.timelapse is None:
            return None
        try:
            if not self._roster.find(bracket.timelapse).settings.steady:
                return None
        except InputError as error:
            self._context.warn(bracket.id, f"it is processed by itself: {error}")
            return None
        file = folder_of(self._store.root, bracket.timelapse) / STEADY_NAME
        return Steady(file, bracket.slot or 0, (bracket.report or {}).get("sequence"))

    def _deliver(self, bracket_id: str, result: Processed) -> None:
        context, folder = self._context, self._store.folder(bracket_id)
        with self._store.editing(bracket_id) as bracket:
            if bracket.state != "processing" or self._abandoned:
                return
            fresh = {output.path for output in result.outputs}
            earlier = [o for o in bracket.outputs if o.path not in fresh]
            bracket.outputs = result.outputs + [o for o in earlier if (folder / o.path).exists()]
            stale = bracket.report.get("warnings", []) if bracket.report else []
            bracket.warnings = [warning for warning in bracket.warnings if warning not in stale]
            bracket.warn(*result.warnings)
            bracket.state, bracket.report = "done", result.report
            bracket.timings_s["processing"] = round(result.seconds, 3)
        if bracket.timelapse:
            context.changes.tell("timelapse", bracket.timelapse)
        context.metrics.decoded_ahead.inc(result.decoded_ahead)
        context.hooks.fire("after_processing", bracket, folder)
        log.info("%s: done in %.1f s: %s", bracket_id, result.seconds, folder)
        context.space.learn(bracket)
        context.metrics.finished.labels("done").inc()
        context.metrics.processing.observe(result.seconds)

    def _call(self, method: Callable[Concatenate[Worker, _P], _R]) -> Callable[_P, _R]:
        if self._child is None or not self._child.alive:
            self.finish()
            self._child, self._processed = Child(Worker, niceness=_NICENESS), 0
            self._status.pid = self._child.pid
        return self._child.bind(
            method,
            timeout_s=self._context.settings.recovery.processing_timeout_s,
            should_stop=lambda: self.stopping() or self._abandoned,
            on_event=self._note_compiling,
        )

    def _note_compiling(self, _: object) -> None:
        if self._status.state != "compiling":
            self._status.state = "compiling"
            log.info("compiling the image kernels; this happens once, and shooting is not held up")


def _parts_of(job: Job) -> list[str]:
    recipe = job.recipe
    used = {
        "tone mappers": recipe.tonemap.operator != ToneSettings().operator,
        "formats": not {"exr", "jpg"}.issuperset(job.bracket.formats),
        "deblurring": recipe.deblurring is not None,
        "layers": recipe.layers is not None and recipe.layers.enabled,
    }
    return [part for part, is_used in used.items() if is_used and job.bracket.process]
