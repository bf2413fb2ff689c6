"""What `bracketd timelapse` does and says, through a daemon or without one."""

import json
import signal
import sys
import time
from contextlib import suppress
from datetime import datetime

from ..config.errors import BracketdError, InputError
from .owner import Json, Owner, in_words, say, show_progress

_POLL_S = 0.25
_ACTIVE = ("running", "paused")
_WANTED = {"pause": ("running",), "resume": ("paused",), "stop": _ACTIVE, "follow": _ACTIVE}


class _Terminated(KeyboardInterrupt):
    """The machine is going down, rather than a person stepping in."""


class Session:
    def __init__(self, owner: Owner, *, as_json: bool, detach: bool) -> None:
        self._owner, self._as_json, self._detach = owner, as_json, detach
        self._told: set[object] = set()

    def list(self) -> None:
        items = self._owner.timelapses()
        if self._as_json:
            print(json.dumps({"items": items}, indent=2))
            return
        for timelapse in items:
            print(f"{timelapse['id']}  {_progress(timelapse)}  {timelapse['name'] or ''}".rstrip())
        if not items:
            say("there are no timelapses; start one with --interval")
        elif self._owner.is_alone and any(item["state"] == "running" for item in items):
            say(
                "nothing is being shot until `bracketd serve` or `bracketd timelapse --follow` runs"
            )

    def estimate(self, request: Json) -> None:
        estimate = self._owner.timelapse("estimate", request=request)
        lines = [*estimate["summary"], *estimate["warnings"]]
        print(json.dumps(estimate, indent=2) if self._as_json else "\n".join(lines))

    def start(self, request: Json) -> None:
        if self._detach and self._owner.is_alone:
            raise InputError("--detach: no daemon owns the data folder; run `bracketd serve` first")
        timelapse = self._owner.timelapse("start", request=request)
        if not self._as_json:
            for line in timelapse["estimate"]["summary"]:
                say(line)
        self._tell_news(timelapse)
        self._report(timelapse if self._detach else self._followed(timelapse, is_new=True))

    def steer(self, timelapse_id: str | None, action: str) -> None:
        timelapse_id = timelapse_id or self._the_one(action)
        timelapse = self._owner.timelapse("get" if action == "follow" else action, timelapse_id)
        if action == "follow" or (action == "resume" and self._owner.is_alone and not self._detach):
            timelapse = self._followed(self._owner.timelapse("attend", timelapse_id))
        elif action == "stop" and self._owner.is_alone and timelapse["waiting"]:
            say(f"to process what it shot, run `bracketd timelapse --follow {timelapse_id}`")
        self._report(timelapse)

    def _the_one(self, action: str) -> str:
        items = self._owner.timelapses()
        fitting = [item for item in items if item["state"] in _WANTED[action]]
        fitting = fitting or [item for item in items if item["state"] in _ACTIVE]
        if action == "follow":
            fitting = fitting or [item for item in items if item["waiting"]]
        if len(fitting) != 1:
            ids = ", ".join(item["id"] for item in fitting)
            raise InputError(f"say which to {action}: {ids}" if ids else "no timelapse is on")
        return str(fitting[0]["id"])

    def _followed(self, timelapse: Json, *, is_new: bool = False) -> Json:
        owner, timelapse_id = self._owner, timelapse["id"]
        signal.signal(signal.SIGTERM, _terminate)
        try:
            with owner.answering():
                while timelapse["state"] in _ACTIVE or timelapse["waiting"]:
                    show_progress(_progress(timelapse))
                    time.sleep(_POLL_S)
                    status, timelapse = owner.status(), owner.timelapse("get", timelapse_id)
                    if is_new and owner.is_alone:
                        self._require_camera(status, timelapse)
                    self._tell_news(timelapse, status)
        except KeyboardInterrupt as interruption:
            again = f"`bracketd timelapse --follow {timelapse_id}`"
            if not owner.is_alone:
                say(f"{timelapse_id} goes on in the daemon; `bracketd timelapse --stop` ends it")
                return owner.timelapse("get", timelapse_id)
            if not isinstance(interruption, _Terminated):
                with suppress(InputError):
                    owner.timelapse("pause", timelapse_id)
                    again = f"`bracketd timelapse --resume {timelapse_id}`"
            raise BracketdError(f"{timelapse_id} was interrupted; {again} takes it up") from None
        finally:
            show_progress("")
        wants_outputs = timelapse["request"]["bracket"]["process"]
        if wants_outputs and timelapse["shot"] and not timelapse["processed"]:
            self._report(timelapse)
            raise BracketdError("no bracket could be processed; `bracketd list` says why")
        if timelapse["last_missed"] and not timelapse["shot"]:
            self._report(timelapse)
            raise BracketdError(f"every slot was missed: {timelapse['last_missed']['reason']}")
        return timelapse

    def _require_camera(self, status: Json, timelapse: Json) -> None:
        """Someone is at the terminal, and would rather hear at once that there is no camera."""
        camera = status["camera"]
        if camera["fault"] and camera["model"] is None:
            with suppress(InputError):
                self._owner.timelapse("stop", timelapse["id"])
            raise BracketdError(in_words(camera["fault"]))

    def _tell_news(self, timelapse: Json, status: Json | None = None) -> None:
        # The figures in a warning change from slot to slot; how it begins does not.
        news: dict[object, str] = {w[:20]: f"warning: {w}" for w in timelapse["warnings"]}
        if missed := timelapse["last_missed"]:
            news[missed["code"]] = f"slot {missed['slot']} was missed: {missed['reason']}"
        if status and status["worker"]["state"] == "compiling":
            news["compiling"] = "compiling the image kernels; shooting is not held up"
        if status and status["camera"]["compiling"]:
            news["simulator"] = "compiling the simulated camera's kernels; this happens once"
        for key, text in news.items():
            if key not in self._told and (not self._as_json or sys.stderr.isatty()):
                self._told.add(key)
                say(text)

    def _report(self, timelapse: Json) -> None:
        line = f"{timelapse['id']}  {_progress(timelapse)}"
        print(json.dumps(timelapse, indent=2) if self._as_json else line)


def _terminate(*_: object) -> None:
    raise _Terminated


def _progress(timelapse: Json) -> str:
    total = "" if timelapse["slots"] is None else f" of {timelapse['slots']}"
    parts = [f"{timelapse['shot']}{total} shot"]
    for key in ("missed", "processed", "waiting", "failed"):
        parts += [f"{timelapse[key]} {key}"] if timelapse[key] else []
    if timelapse["next_at"]:
        at, now = (datetime.fromisoformat(timelapse[key]) for key in ("next_at", "now"))
        parts.append(f"next at {at:{'%H:%M:%S' if at.date() == now.date() else '%Y-%m-%d %H:%M'}}")
    return f"{timelapse['state']}: {', '.join(parts)}"
