"""The supervisor: it owns a data folder, and is all that the API and the commands talk to."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Self, TypeVar

from ..config.errors import BracketdError
from ..drivers.camera import Setting
from ..drivers.clock import Clock
from .children.session import Session
from .context import Context, WrongState, problem_of
from .disk import disk_status
from .lamp import Lamp, require_switch
from .link import Link
from .loop import Loop
from .presets import SavedPresets
from .processor import Processor
from .restart import resume, write_heartbeat
from .settings import BracketRequest, Labels, ReprocessRequest, Settings
from .shooter import Shooter
from .status import QueueStatus, Status
from .store.lock import FolderLock
from .store.record import UNFINISHED, UNSHOT, Bracket, Problem, Source, State, timestamp
from .store.store import Store
from .timelapse.roster import Roster
from .timelapse.views import Timelapses
from .uploads import add_upload

_R = TypeVar("_R")
__all__ = ["Daemon", "QueueFull", "WrongState"]

MAX_QUEUED = 1000
_HEARTBEAT_S = 5.0
_STOP_S = 25.0

log = logging.getLogger(__name__)


class QueueFull(BracketdError):
    """No more requests are taken until some are done."""


class Daemon:
    """Use it in a `with` block. Brackets that it returns have absolute paths."""

    def __init__(
        self,
        settings: Settings,
        clock: Clock = time,
        *,
        alone: bool = False,
        warm: bool = True,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        """Take the data folder. `alone` is for one command: it leaves older work where it is."""
        with ExitStack() as stack:
            self.lock = FolderLock(settings.data_dir)
            stack.callback(self.lock.release)
            self._store = Store(settings.data_dir, clock, on_progress)
            stack.callback(self._store.close)
            self.context = context = Context(settings, self._store, clock, alone=alone)
            self.presets = SavedPresets(context)
            self.lamp = Lamp(context)
            if not alone:
                resume(context)
            self._roster = Roster(context)
            self.timelapses = Timelapses(context, self._roster)
            self._shooter = Shooter(context, self.lamp, self._roster)
            self._processor = Processor(context, self._roster, warm=warm)
            context.on_captured = self._processor.wake.set
            context.on_schedule = self._wake
            self._resources = stack.pop_all()
        self.metrics = context.metrics
        self._version = version("bracketd")
        self._started_at = timestamp(clock.time())
        self._heartbeat_at = -float("inf")
        self._config_problem: Problem | None = None
        self._disk_problem: Problem | None = None
        self._preview: Future[bytes] | None = None
        self._services: list[Loop] = []
        self._running = False
        self._seen: object = None

    def __enter__(self) -> Self:
        for loop in (self.lamp, self._shooter, self._processor, self.context.hooks):
            loop.start()
        self._running = True
        for service in self._services:
            service.start()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        """Stop after the frame in hand, restore the camera, and leave the rest for next time."""
        hooks = self.context.hooks
        with self._resources:
            for loop in (*self._services, self._shooter, self._processor):
                loop.ask_to_stop()
            self._shooter.join(_STOP_S)
            self.lamp.ask_to_stop()
            self.lamp.join(10)
            for loop in (self._processor, *self._services):
                loop.join(5)
            patient = self.context.only is not None and kind is None
            deadline = time.monotonic() + (float("inf") if patient else 5)
            while hooks.busy and time.monotonic() < deadline:
                time.sleep(0.02)
            hooks.ask_to_stop()
            hooks.join(2)
            if self.context.only is None:
                self._beat()

    def close(self) -> None:
        """Give up the data folder. Leaving the `with` block does this."""
        self._resources.close()

    def attach(self, service: Loop) -> None:
        """Run a further thread for as long as the daemon runs, and before its store closes."""
        self._services.append(service)
        if self._running:
            service.start()

    @property
    def settings(self) -> Settings:
        return self.context.settings

    @property
    def healthy(self) -> bool:
        return self._shooter.healthy and self._processor.healthy and self.context.hooks.healthy

    @property
    def busy(self) -> bool:
        """Whether anything that it attends to is still to be shot or processed."""
        unshot = self._roster.next_due()[0] or self.context.next_bracket(*UNSHOT)
        return bool(unshot or self.context.next_to_process(self._roster.may_process))

    def tick(self) -> None:
        """The supervising loop calls this several times a second."""
        parts = self._shooter.status(), self.lamp.status(), self._processor.status()
        seen, self._seen = self._seen, (parts, self._disk_problem is None, self._config_problem)
        if seen != self._seen:
            self.context.changes.tell("status")
        if self.context.clock.monotonic() - self._heartbeat_at >= _HEARTBEAT_S:
            self._heartbeat_at = self.context.clock.monotonic()
            self._beat()
            problem = disk_status(self.context)[1]
            if problem and not self._disk_problem:
                log.warning("%s", problem)
                self.metrics.faults.labels(problem.code).inc()
                self.context.hooks.fire("on_fault", problem=problem)
            self._disk_problem = problem

    def reload(self, load: Callable[[], Settings]) -> None:
        """Take new settings, or keep the old ones if the new are bad."""
        try:
            new, old = load(), self.settings
        except (BracketdError, OSError) as error:
            remedy = "the earlier settings stay in force; correct the file and reload"
            self._config_problem = Problem(code="config", problem=str(error), remedy=remedy)
            log.error("%s", self._config_problem)
            return
        fixed = {"data_dir": old.data_dir, "server": old.server}
        if any(getattr(new, key) != value for key, value in fixed.items()):
            log.warning("changes to data_dir and [server] take effect at the next start")
        self.context.settings = self.presets.added_to(new.model_copy(update=fixed))
        self._config_problem = None
        self._roster.follow_config()
        self._shooter.look_again()
        self.lamp.wake.set()
        self._processor.wake.set()
        log.info("the config was reloaded")

    def submit(self, request: BracketRequest) -> Bracket:
        """Queue a bracket. It is on the disk when this returns."""
        settings = self.settings
        job = settings.resolve(request)
        if job.bracket.light is not None:
            require_switch(self.lamp.status().kind)
        if len(self._store.index.oldest(["queued"])) >= MAX_QUEUED:
            raise QueueFull(f"the queue is at its limit of {MAX_QUEUED}; wait, or cancel some")
        self.context.space.require(settings.store, job.bracket.frame_count(auto_frames=1))
        bracket = self._store.create(state="queued", **job.fields(), **request.labels())
        return self._attend_to(bracket)

    def add_upload(self, files: Sequence[tuple[str, Path]], request: BracketRequest) -> Bracket:
        """Process files that lie in `uploads.staging`, each given with its user's name for it."""
        return self._attend_to(self._store.get(add_upload(self.context, files, request)))

    def label(self, bracket_id: str, labels: Labels) -> Bracket:
        """Change a bracket's name or note."""
        with self._store.editing(bracket_id) as bracket:
            for key, value in labels.labels().items():
                setattr(bracket, key, value)
        return self._located(bracket)

    def reprocess(self, bracket_id: str, change: ReprocessRequest) -> Bracket:
        with self._store.editing(bracket_id) as bracket:
            left_over = self.context.only is not None and bracket.state == "processing"
            if bracket.state in UNFINISHED and not left_over:
                raise WrongState(f"{bracket_id} is still {bracket.state}; wait, or cancel it")
            if bracket.originals_deleted or not bracket.frames:
                cause = "a retention rule deleted them" if bracket.frames else "none was shot"
                raise WrongState(f"{bracket_id} has no frames to process: {cause}")
            job = self.settings.resolve_again(bracket.model_dump(), change)
            for name, value in job.fields().items():
                setattr(bracket, name, value)
            if len(bracket.frames) < len(bracket.plan):
                bracket.warn(f"only {len(bracket.frames)} of {len(bracket.plan)} frames were shot")
            bracket.state, bracket.error = "processing", None
        return self._attend_to(bracket)

    def cancel(self, bracket_id: str) -> Bracket:
        """End an unfinished bracket. Frames already shot are kept."""
        problem = Problem(code="cancelled", problem="it was cancelled")
        if not self.context.fail(bracket_id, problem, *UNFINISHED, tell=False):
            state = self._store.get(bracket_id).state
            raise WrongState(f"{bracket_id} cannot be cancelled: its state is already {state}")
        self._shooter.abandon(bracket_id)
        self._processor.abandon(bracket_id)
        return self.get(bracket_id)

    def get(self, bracket_id: str) -> Bracket:
        return self._located(self._store.get(bracket_id))

    def page(
        self,
        limit: int,
        before: str | None = None,
        state: State | None = None,
        *,
        source: Source | None = None,
        timelapse: str | None = None,
        text: str | None = None,
    ) -> tuple[list[Bracket], str | None]:
        """Return brackets, newest first, and the `before` of the next page if there is one."""
        ids = self._store.index.newest(
            limit + 1, before, state, source=source, timelapse=timelapse, text=text
        )
        brackets = [self._located(bracket) for bracket in self._store.read_all(ids[:limit])]
        return brackets, ids[limit - 1] if len(ids) > limit else None

    def status(self) -> Status:
        camera, (disk, disk_problem) = self._shooter.status(), disk_status(self.context)
        light = self.lamp.status()
        problems = camera.fault, light.fault, disk_problem, self._config_problem
        return Status(
            version=self._version,
            pid=os.getpid(),
            started_at=self._started_at,
            problems=[problem for problem in problems if problem],
            camera=camera,
            light=light,
            worker=self._processor.status(),
            queue=QueueStatus(**self._store.index.counts()),
            disk=disk,
        )

    def errand(self, task: Callable[[Link], _R]) -> Future[_R]:
        """Give `task` the camera to itself, between brackets. Cancel the future to withdraw it."""
        return self._shooter.errand(task)

    def camera_menu(self) -> Future[list[Setting]]:
        return self._shooter.errand(lambda link: link.call(Session.menu)())

    def change_camera(self, name: str, value: str) -> Future[Setting]:
        return self._shooter.errand(lambda link: link.call(Session.change)(name, value))

    def live_view(self) -> Future[bytes]:
        """All who ask while a frame is on its way get that frame, so viewers add no load."""
        if self._preview is None or self._preview.done():
            self._preview = self._shooter.errand(lambda link: link.call(Session.preview)())
        return self._preview

    def _attend_to(self, bracket: Bracket) -> Bracket:
        if self.context.only is not None:
            self.context.only.add(bracket.id)
        self._wake()
        return self._located(bracket)

    def _wake(self) -> None:
        self._shooter.wake.set()
        self._processor.wake.set()

    def _located(self, bracket: Bracket) -> Bracket:
        return bracket.located(self._store.folder(bracket.id))

    def _beat(self) -> None:
        try:
            write_heartbeat(self.context)
        except (BracketdError, OSError) as error:
            log.error("%s", problem_of(error, "disk"))
