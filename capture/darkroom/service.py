"""The supervisor's side of the darkroom: which child makes what, and what is made ahead."""

import contextlib
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

from ...config.errors import BracketdError
from ...pipeline.io.outputs import parse_output
from ..changes import Change
from ..daemon import Daemon, WrongState
from ..loop import Loop
from ..store import layout
from ..store.browse import is_servable
from ..store.record import UNFINISHED, Bracket, StoredFile
from .caches import Thumbnails
from .host import DarkroomBusy, Host
from .subject import Source, Subject
from .worker import Worker

_AUDIENCE_S = 30.0
_MAX_UNREAD = 1000


class Darkroom(Loop):
    """Three children, so that nothing quick waits behind something slow."""

    def __init__(self, daemon: Daemon) -> None:
        super().__init__("darkroom")
        self.quick = Host("preview", Worker, niceness=4)
        """What someone is waiting for: the bracket just shot, and drafts that follow a slider."""
        self.printer = Host("thumbnail", Worker)
        """Shrinks finished JPEGs."""
        self.slow = Host("darkroom", Worker)
        """All that needs the full size."""
        self._daemon = daemon
        self._watched_until = -float("inf")
        self._warming: Future[None] | None = None
        self._unread: deque[str] = deque(maxlen=_MAX_UNREAD)
        self._taken: deque[Source] = deque(maxlen=_MAX_UNREAD)
        self._unsubscribe = daemon.context.changes.subscribe(self._note)
        for loop in (self.quick, self.printer, self.slow, self):
            daemon.attach(loop)

    def expect_viewers(self) -> None:
        """For a while, keep a child warm and sketch brackets as they are shot."""
        self._watched_until = time.monotonic() + _AUDIENCE_S
        self.quick.keep()
        if not self.quick.running and (self._warming is None or self._warming.done()):
            with contextlib.suppress(DarkroomBusy):
                self._warming = self.quick.call(Worker.warm_up, urgent=True)()

    def subject(self, bracket: Bracket) -> Subject:
        """Of a bracket with absolute paths. Files that are gone or lead elsewhere are left out."""
        folder = self._daemon.context.store.folder(bracket.id)
        specs = layout.output_specs(folder, tuple(bracket.request.get("formats", ())))
        outputs = [
            (parse_output(specs[source.path]).format, source)
            for source in self._sources(bracket.outputs)
            if source.path in specs
        ]
        pictures = {f.name: source for f, source in outputs if f.holds_picture}
        # The others keep too little of the radiance to measure by, or keep it undeveloped.
        exact = {f.name: s for f, s in outputs if not (f.holds_picture or f.holds_mosaic)}
        frames = self._sources(bracket.frames)
        subject = Subject(
            frames if len(frames) == len(bracket.frames) else (),
            pictures.get("jpeg") or next(iter(pictures.values()), None),
            exact.get("exr") or next(iter(exact.values()), None),
            bracket.recipe,
        )
        if not subject.frames and not subject.radiance:
            fallback = next((source for f, source in outputs if f.holds_radiance), None)
            subject = replace(subject, radiance=fallback)
        if not (subject.frames or subject.picture or subject.radiance):
            raise WrongState(f"{bracket.id} has no frames or outputs to show")
        return subject

    def preview(self, bracket: Bracket) -> Future[bytes]:
        subject = self.subject(bracket)
        return self._host_for(bracket, subject).call(Worker.preview, urgent=True)(subject)

    def thumbnail(self, bracket: Bracket) -> bytes | Future[bytes]:
        subject, settings = self.subject(bracket), self._daemon.settings
        shelf = Thumbnails(
            settings.data_dir / "cache" / "thumbnails", settings.store.min_free_mb * 1e6
        )
        host = self.printer if subject.jpeg else self.slow
        return shelf.read(subject.key) or host.call(Worker.thumbnail)(subject, shelf)

    def step(self) -> None:
        while self._unread:
            with contextlib.suppress(BracketdError, OSError):
                self._work_ahead(self._daemon.get(self._unread.popleft()))
        self.rest(5.0)

    def finish(self) -> None:
        self._unsubscribe()

    def _note(self, change: Change) -> None:
        if change.kind == "bracket" and change.id:
            self._unread.append(change.id)
            self.wake.set()

    def _work_ahead(self, bracket: Bracket) -> None:
        watched = time.monotonic() < self._watched_until
        if bracket.state == "done" and self.subject(bracket).jpeg:
            self.thumbnail(bracket)
        elif watched and bracket.state in UNFINISHED and _is_fresh(bracket):
            for frame in self._sources(bracket.frames):
                if frame not in self._taken:
                    self._taken.append(frame)
                    self.quick.call(Worker.take_frame)(frame)

    def _host_for(self, bracket: Bracket, subject: Subject) -> Host[Worker]:
        if subject.jpeg:
            return self.printer
        return self.quick if _is_fresh(bracket) else self.slow

    def _sources(self, files: Sequence[StoredFile]) -> tuple[Source, ...]:
        sources = (Source(Path(file.path), file.sha256) for file in files)
        return tuple(s for s in sources if is_servable(self._daemon.settings.data_dir, s.path))


def _is_fresh(bracket: Bracket) -> bool:
    return bracket.source in ("request", "listen") and not bracket.outputs
