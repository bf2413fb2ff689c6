"""The search for a mask, one at a time, in a child that can be stopped."""

import threading
from concurrent.futures import Future

from ..context import problem_of
from ..darkroom.host import Host
from ..store.record import Problem
from .requests import DesignRequest
from .views import Conflict, Design, Rows
from .worker import Worker

# Of the time that a default search takes.
_POLISH_SHARE = 0.2


class Designer:
    def __init__(self, host: Host[Worker]) -> None:
        self._host = host
        self._lock = threading.RLock()
        self._future: Future[Rows] | None = None
        self._cancelled = threading.Event()
        self.latest = Design()
        """Replaced whole at each step."""

    def start(self, request: DesignRequest) -> Design:
        steps, cancelled = 0, threading.Event()
        share = (1 - _POLISH_SHARE * request.search.polish) / request.search.generations

        def update(**fields: object) -> None:
            with self._lock:
                if not cancelled.is_set():
                    self.latest = self.latest.model_copy(update=fields)

        def note(step: str) -> None:
            nonlocal steps
            update(step=step, progress=round(steps * share, 3))
            steps += 1

        def finish(future: Future[Rows]) -> None:
            if cancelled.is_set():
                return
            try:
                update(state="done", step="", progress=1.0, mask=future.result())
            except Exception as error:
                update(state="failed", step="", error=problem_of(error, "design"))

        with self._lock:
            if self.latest.state == "running":
                raise Conflict("a search is running; wait for it, or cancel it")
            search = self._host.call(Worker.design, on_event=note, should_stop=cancelled.is_set)
            self._future, self._cancelled = search(request), cancelled
            self.latest = Design(state="running", request=request, step="starting")
            self._future.add_done_callback(finish)
            return self.latest

    def cancel(self) -> Design:
        with self._lock:
            if self._future is None or self.latest.state != "running":
                raise Conflict("no search is running")
            self._cancelled.set()
            self._future.cancel()
            error = Problem(code="cancelled", problem="it was cancelled")
            self.latest = Design(state="failed", request=self.latest.request, error=error)
            return self.latest
