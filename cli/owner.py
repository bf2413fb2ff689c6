"""Working on a data folder: through the daemon that owns it, else by owning it for a while."""

import json
import logging
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol
from urllib.parse import quote

from ..capture.logs import set_up_logging
from ..capture.store.layout import folder_of
from ..capture.store.lock import FolderInUse, find_owner
from ..config.errors import BracketdError, InputError
from ..config.places import find_data_dir
from ..web.client import Client, DaemonGone, find_daemon

if TYPE_CHECKING:
    from ..capture.daemon import Daemon

Json = dict[str, Any]
_POLL_S = 0.05
_STATUS_S = 0.5
_RESTART_S = 15.0


class Owner(Protocol):
    """Whoever holds the folder. Values are those of the HTTP API."""

    is_alone: bool
    """Whether it is this command itself."""

    def status(self) -> Json: ...
    def get(self, bracket_id: str) -> Json: ...
    def submit(self, request: Json) -> Json: ...
    def reprocess(self, bracket_id: str, request: Json) -> Json: ...
    def cancel(self, bracket_id: str) -> Json: ...
    def timelapses(self) -> list[Json]: ...
    def timelapse(self, action: str, timelapse_id: str = "", request: Json | None = None) -> Json:
        """`estimate` or `start` a request; `get`, `attend`, `pause`, `resume` or `stop` by id."""

    def answering(self) -> AbstractContextManager[None]:
        """See that other commands, and the console, reach the owner during a long block."""


class _Remote:
    is_alone = False

    def __init__(self, client: Client) -> None:
        self._client = client

    def status(self) -> Json:
        return self._ask("/status")

    def get(self, bracket_id: str) -> Json:
        return self._ask(self._route(bracket_id))

    def submit(self, request: Json) -> Json:
        return dict(self._client.request("POST", "/brackets", request))

    def reprocess(self, bracket_id: str, request: Json) -> Json:
        return dict(self._client.request("POST", f"{self._route(bracket_id)}/reprocess", request))

    def cancel(self, bracket_id: str) -> Json:
        return dict(self._client.request("POST", f"{self._route(bracket_id)}/cancel"))

    def timelapses(self) -> list[Json]:
        page = self._ask("/timelapses")
        items = list(page["items"])
        while page["next"]:
            page = self._ask(f"/timelapses?before={page['next']}")
            items += page["items"]
        return items

    def timelapse(self, action: str, timelapse_id: str = "", request: Json | None = None) -> Json:
        parts = ["", "timelapses", quote(timelapse_id, safe="", errors="replace"), action]
        if action in ("get", "attend"):
            return self._ask("/".join(parts[:3]))
        route = {"start": "/timelapses", "estimate": "/timelapses/estimate"}.get(action)
        return dict(self._client.request("POST", route or "/".join(parts), request))

    def answering(self) -> AbstractContextManager[None]:
        return nullcontext()

    def _route(self, bracket_id: str) -> str:
        return f"/brackets/{folder_of(self._client.data_dir, bracket_id).name}"

    def _ask(self, route: str) -> Json:
        """A question can be put again, so it outlasts a restart of the daemon."""
        deadline = time.monotonic() + _RESTART_S
        while True:
            try:
                return dict(self._client.request("GET", route))
            except DaemonGone:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.3)
                self._client = find_daemon(self._client.data_dir, 0) or self._client


class _Local:
    is_alone = True

    def __init__(self, daemon: "Daemon") -> None:
        self._daemon = daemon

    def status(self) -> Json:
        return self._daemon.status().model_dump(mode="json")

    def get(self, bracket_id: str) -> Json:
        return self._daemon.get(bracket_id).model_dump(mode="json")

    def submit(self, request: Json) -> Json:
        from ..capture.settings import BracketRequest
        from ..config.validation import validate

        return self._daemon.submit(validate(BracketRequest, request)).model_dump(mode="json")

    def reprocess(self, bracket_id: str, request: Json) -> Json:
        from ..capture.settings import ReprocessRequest
        from ..config.validation import validate

        change = validate(ReprocessRequest, request)
        return self._daemon.reprocess(bracket_id, change).model_dump(mode="json")

    def cancel(self, bracket_id: str) -> Json:
        return self._daemon.cancel(bracket_id).model_dump(mode="json")

    def timelapses(self) -> list[Json]:
        return [item.model_dump(mode="json") for item in self._daemon.timelapses.page(10**9)[0]]

    def timelapse(self, action: str, timelapse_id: str = "", request: Json | None = None) -> Json:
        from ..capture.settings import TimelapseRequest
        from ..config.validation import validate

        timelapses = self._daemon.timelapses
        if action in ("pause", "resume", "stop"):
            return timelapses.steer(timelapse_id, action).model_dump(mode="json")  # type: ignore[arg-type]
        argument = timelapse_id if request is None else validate(TimelapseRequest, request)
        return dict(getattr(timelapses, action)(argument).model_dump(mode="json"))

    @contextmanager
    def answering(self) -> Iterator[None]:
        from ..web.server import answering, listen

        with listen(self._daemon.settings.server) as listener, answering(self._daemon, listener):
            yield
            # Others may have asked for something meanwhile.
            while self._daemon.busy:
                time.sleep(_STATUS_S)


@contextmanager
def owner_of(
    data_dir: Path | None, config: Path | None, *, camera: str | None = None, warm: bool = False
) -> Iterator[Owner]:
    """With `warm`, a worker of our own gets ready while the camera shoots."""
    root = find_data_dir(data_dir, config)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    while (client := _wait_for_turn(root)) is None:
        from ..capture.daemon import Daemon
        from ..capture.settings import SettingsSource
        from ..config.daemon import ServerSettings

        settings = SettingsSource(config, {"data_dir": root, "camera.port": camera}).load()
        # If it answers at all, then on loopback, and at no port that a daemon may want.
        settings = settings.model_copy(update={"server": ServerSettings(port=0)})
        set_up_logging(logging.ERROR)
        try:
            daemon = Daemon(settings, alone=True, warm=warm)
        except FolderInUse:
            continue
        with daemon:
            yield _Local(daemon)
        return
    remote = _Remote(client)
    if camera is not None and camera.lower() != "auto":
        used = remote.status()["camera"]
        if camera.lower() not in (used["wanted"].lower(), used["port"]):
            raise InputError(
                f"--camera {camera}: the daemon that owns {root} uses {used['wanted']}; "
                "leave --camera out, or give another --data-dir"
            )
    yield remote


def _wait_for_turn(root: Path) -> Client | None:
    """Return the folder's daemon, or None once the folder is free."""
    told = False
    while (client := find_daemon(root)) is None and (owner := find_owner(root)):
        if not told:
            say(f"waiting for process {owner.pid}, which is using {root}")
        told = True
    return client


def follow(owner: Owner, bracket: Json, *, quiet: bool) -> Json:
    """Wait until a bracket is finished, telling of any hold-up. Ctrl-C cancels it."""
    told: set[str] = set()
    status_at = time.monotonic()
    try:
        while bracket["state"] not in ("done", "failed"):
            time.sleep(_POLL_S)
            bracket = owner.get(bracket["id"])
            if time.monotonic() - status_at > _STATUS_S and bracket["state"] != "failed":
                status_at = time.monotonic()
                news = _hold_up(bracket, owner.status())
                if news and news not in told and (not quiet or sys.stderr.isatty()):
                    told.add(news)
                    say(news)
            show_progress(_progress(bracket))
    except KeyboardInterrupt:
        with suppress(BracketdError):
            owner.cancel(bracket["id"])
        raise BracketdError(f"{bracket['id']} was cancelled; any frames are kept") from None
    finally:
        show_progress("")
    return bracket


def report(bracket: Json, *, as_json: bool) -> None:
    """Print a finished bracket: its outputs, or its frames if it has none. Raise its error."""
    if as_json:
        print(json.dumps(bracket, indent=2))
    elif bracket["state"] != "failed":
        for warning in bracket["warnings"]:
            say(f"warning: {warning}")
        print("\n".join(file["path"] for file in bracket["outputs"] or bracket["frames"]))
    if error := bracket["error"]:
        kind = InputError if error["code"] == "bad-input" else BracketdError
        raise kind(f"{bracket['id']} failed: {in_words(error)}")


def in_words(problem: Json) -> str:
    return "; ".join(filter(None, (problem["problem"], problem["remedy"])))


def say(text: str) -> None:
    show_progress("")
    print(f"bracketd: {text}", file=sys.stderr)


def _hold_up(bracket: Json, status: Json) -> str | None:
    if bracket["state"] == "processing" and status["worker"]["state"] == "compiling":
        return "compiling the image kernels; this happens once"
    if status["camera"]["compiling"]:
        return "compiling the simulated camera's kernels; this happens once"
    fault = status["camera"]["fault"]
    if fault and bracket["state"] in ("queued", "capturing"):
        return f"waiting for the camera: {in_words(fault)}"
    return None


def _progress(bracket: Json) -> str:
    shot, planned = len(bracket["frames"]), len(bracket["plan"])
    if bracket["state"] == "capturing":
        return f"shooting frame {min(shot + 1, planned)} of {planned}" if planned else "metering"
    return str(bracket["state"])


def show_progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
