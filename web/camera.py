"""Routes for the camera itself. It attends to them between brackets."""

import asyncio
import time
from concurrent.futures import Future
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Path, Query, Response
from pydantic import BaseModel, Field

from ..capture.children.session import Session
from ..capture.daemon import Daemon
from ..capture.planning import arrange, base_exposure, plan_offsets
from ..capture.presets import refuse_paths
from ..capture.settings import BracketRequest
from ..capture.shooter import CameraBusy
from ..capture.store.record import Step
from ..config.bracket import BracketSettings
from ..config.camera import Text
from ..config.errors import BracketdError
from ..drivers.camera import Capabilities, Exposure, Setting
from ..drivers.faults import CameraError
from .answers import binary

_R = TypeVar("_R")
_WAIT_FOR_TURN_S = 5.0
_LEAST_GAP_S = 0.04
_BUSY = "the camera is busy; try again when its bracket is done"
_Optional = Annotated[
    bool, Query(description="Answer 204, not an error, if the camera is busy or has a fault.")
]
_NOTHING_NOW: dict[int | str, dict[str, Any]] = {
    204: {"description": "With `optional`: the camera has nothing to give now."}
}


class Menu(BaseModel):
    """The camera's settings."""

    items: list[Setting]


class NewValue(BaseModel, extra="forbid"):
    """For an entry of the camera's menu."""

    value: Text = Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")
    """In the camera's own spelling: one of the setting's `choices`."""


class Plan(BaseModel):
    """What a request would shoot with the camera as it is."""

    present: Exposure
    """The camera's dials."""
    steps: list[Step]
    """Empty for `auto`, which is metered when it is shot, and if the camera cannot do it."""
    warnings: list[str]


class _LiveView:
    """All viewers share each frame, and the camera rests between two for as long as one takes."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._frame: asyncio.Task[bytes] | None = None
        self._next_at = 0.0

    async def frame(self) -> bytes:
        if self._frame is None or self._frame.done():
            self._frame = asyncio.create_task(self._fetch())
        return await asyncio.shield(self._frame)

    async def _fetch(self) -> bytes:
        await asyncio.sleep(self._next_at - time.monotonic())
        await _require_idle(self._daemon)
        began = time.monotonic()
        jpeg = await _outcome(self._daemon.live_view())
        now = time.monotonic()
        self._next_at = now + min(max(now - began, _LEAST_GAP_S), 1.0)
        return jpeg


def routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api/v1/camera", tags=["camera"])
    live, jpeg = _LiveView(daemon), binary("image/jpeg", description="A live-view frame.")
    jpeg["responses"] |= _NOTHING_NOW

    @router.get("/settings", response_model=Menu, responses=_NOTHING_NOW)
    async def settings(optional: _Optional = False) -> Menu | Response:
        """The camera's menu."""
        try:
            return Menu(items=await _outcome(daemon.camera_menu()))
        except BracketdError as error:
            return _nothing_now(error, optional)

    @router.put("/settings/{name}")
    async def change_setting(name: Annotated[str, Path(max_length=100)], new: NewValue) -> Setting:
        """Change one entry of the menu, and return it as read back."""
        return await _outcome(daemon.change_camera(name, new.value))

    @router.get("/live-view", **jpeg)
    async def live_view(optional: _Optional = False) -> Response:
        """One live-view frame. There is none while a bracket waits or is shot."""
        try:
            frame = await live.frame()
        except BracketdError as error:
            return _nothing_now(error, optional)
        return Response(frame, media_type="image/jpeg", headers={"cache-control": "no-store"})

    @router.post("/plan", response_model=Plan, responses=_NOTHING_NOW)
    async def plan(request: BracketRequest, optional: _Optional = False) -> Plan | Response:
        """The exposures that a request would get. Nothing is shot or changed."""
        refuse_paths(request.recipe)
        wanted = daemon.settings.resolve(request).bracket
        try:
            offer = await _outcome(daemon.errand(lambda link: link.call(Session.offer)()))
        except BracketdError as error:
            return _nothing_now(error, optional)
        return _plan(wanted, *offer)

    return router


def _plan(wanted: BracketSettings, offered: Capabilities, present: Exposure) -> Plan:
    if wanted.evs == "auto":
        return Plan(present=present, steps=[], warnings=[])
    try:
        base = base_exposure(wanted, offered, present)
        exposures, warnings = plan_offsets(wanted, offered, base)
    except CameraError as error:
        return Plan(present=present, steps=[], warnings=[str(error)])
    steps = arrange(exposures, wanted, offered, base)
    return Plan(present=present, steps=steps, warnings=list(dict.fromkeys(warnings)))


def _nothing_now(error: BracketdError, optional: bool) -> Response:
    if not optional:
        raise error
    return Response(status_code=204, headers={"cache-control": "no-store"})


async def _require_idle(daemon: Daemon) -> None:
    status = await asyncio.to_thread(daemon.status)
    if status.camera.state == "capturing" or status.queue.queued:
        raise CameraBusy(_BUSY)


async def _outcome(errand: Future[_R]) -> _R:
    """Wait without holding a thread. An errand that does not get its turn soon is withdrawn."""
    waiting = asyncio.wrap_future(errand)
    await asyncio.wait([waiting], timeout=_WAIT_FOR_TURN_S)
    if errand.cancel():
        raise CameraBusy(_BUSY)
    return await asyncio.shield(waiting)
