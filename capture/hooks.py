"""Running the user's commands. Arguments go as a list, so no text can become a command."""

import contextlib
import logging
import os
import queue
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..config.daemon import HookSettings
from .loop import Loop
from .store.record import Bracket, Problem

_MAX_WAITING = 1000
_NAMES = ("event", "id", "folder", "state", "code", "problem", "remedy", "port")
_PLACEHOLDER = re.compile(rf"\{{({'|'.join(_NAMES)})\}}")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class HookCall:
    command: Sequence[str]
    timeout_s: float
    values: Mapping[str, str]
    lists: Mapping[str, Sequence[str]] = field(default_factory=dict)
    stdin: str = ""

    def arguments(self) -> list[str]:
        """`{id}` is replaced wherever it stands; `{frames}` alone becomes an argument a file."""
        arguments: list[str] = []
        for word in self.command:
            if word in ("{frames}", "{outputs}"):
                arguments += self.lists.get(word[1:-1], ())
            else:
                word = f"{Path.home()}{word[1:]}" if word.startswith("~/") else word
                arguments.append(_PLACEHOLDER.sub(lambda m: self.values.get(m[1], ""), word))
        return arguments

    def run(self, should_stop: Callable[[], bool]) -> str | None:
        """Run to the end; return what went wrong, if anything."""
        variables = {f"BRACKETD_{name.upper()}": self.values.get(name, "") for name in _NAMES}
        # Files, not pipes: a hook that reads nothing or leaves a child behind cannot block us.
        with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as said:
            source.write(self.stdin.encode())
            source.seek(0)
            try:
                process = subprocess.Popen(
                    self.arguments(),
                    stdin=source,
                    stdout=said,
                    stderr=said,
                    env=os.environ | variables,
                    process_group=0,
                )
            except (OSError, ValueError, IndexError) as error:
                return f"{self.command[0]} cannot be run: {getattr(error, 'strerror', error)}"
            if not _ends_in_time(process, self.timeout_s, should_stop):
                return f"{self.command[0]} was stopped before it finished; see hooks.timeout_s"
            said.seek(max(said.seek(0, os.SEEK_END) - 500, 0))
            last_words = " ".join(said.read().decode(errors="replace").split())
        if process.returncode:
            return f"{self.command[0]} ended with status {process.returncode}. {last_words}".strip()
        return None


def _ends_in_time(
    process: subprocess.Popen[bytes], timeout_s: float, should_stop: Callable[[], bool]
) -> bool:
    deadline = time.monotonic() + timeout_s
    while time.monotonic() < deadline and not should_stop():
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.1)
            return True
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    return False


class Hooks(Loop):
    """Runs hooks one after another, beside the daemon's work and never in its way."""

    def __init__(
        self, settings: Callable[[], HookSettings], on_failure: Callable[[str, str], None]
    ) -> None:
        super().__init__("hooks")
        self._settings = settings
        self._on_failure = on_failure
        self._calls: queue.Queue[HookCall] = queue.Queue(_MAX_WAITING)

    @property
    def busy(self) -> bool:
        return self._calls.unfinished_tasks > 0

    def fire(
        self,
        event: str,
        bracket: Bracket | None = None,
        folder: Path | None = None,
        problem: Problem | None = None,
    ) -> None:
        settings = self._settings()
        if not (command := getattr(settings, event)):
            return
        values, lists, stdin = {"event": event}, {}, ""
        if bracket and folder:
            located = bracket.located(folder)
            values |= {"id": bracket.id, "folder": str(folder), "state": bracket.state}
            lists["frames"] = [frame.path for frame in located.frames]
            lists["outputs"] = [output.path for output in located.outputs]
            stdin = located.model_dump_json()
        if problem:
            values |= {key: text or "" for key, text in problem.model_dump(mode="json").items()}
            stdin = problem.model_dump_json()
        try:
            self._calls.put_nowait(HookCall(command, settings.timeout_s, values, lists, stdin))
            self.wake.set()
        except queue.Full:
            log.warning("hooks.%s was skipped: %d hooks are waiting", event, _MAX_WAITING)

    def step(self) -> None:
        if self._calls.empty():
            self.rest(1.0)
            return
        call = self._calls.get()
        try:
            if failure := call.run(self.stopping):
                message = f"hooks.{call.values['event']}: {failure}"
                log.error("%s", message)
                self._on_failure(call.values.get("id", ""), message)
        finally:
            self._calls.task_done()

    def finish(self) -> None:
        if self.busy:
            log.warning("%d hooks were not run before the stop", self._calls.qsize())
