"""Routes for the camera itself. It attends to them between brackets."""

import asyncio
from concurrent.futures import Future
from typing import Annotated, TypeVar

from fastapi import APIRouter, Path, Response
from pydantic import BaseModel, Field

from ..capture.daemon import Daemon
from ..capture.shooter import CameraBusy
from ..config.camera import Text
from ..drivers.camera import Setting

_R = TypeVar("_R")
_WAIT_FOR_TURN_S = 5.0


class Menu(BaseModel):
    items: list[Setting]


class NewValue(BaseModel, extra="forbid"):
    value: Text = Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")
    """In the camera's own spelling: one of the setting's `choices`."""


def routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api/v1/camera", tags=["camera"])

    @router.get("/settings")
    async def settings() -> Menu:
        """The camera's menu."""
        return Menu(items=await _outcome(daemon.camera_menu()))

    @router.put("/settings/{name}")
    async def change_setting(name: Annotated[str, Path(max_length=100)], new: NewValue) -> Setting:
        """Change one entry of the menu, and return it as read back."""
        return await _outcome(daemon.change_camera(name, new.value))

    @router.get(
        "/live-view", response_class=Response, responses={200: {"content": {"image/jpeg": {}}}}
    )
    async def live_view() -> Response:
        """One live-view frame."""
        jpeg = await _outcome(daemon.live_view())
        return Response(jpeg, media_type="image/jpeg", headers={"cache-control": "no-store"})

    return router


async def _outcome(errand: Future[_R]) -> _R:
    """Wait without holding a thread. An errand that does not get its turn soon is withdrawn."""
    waiting = asyncio.wrap_future(errand)
    await asyncio.wait([waiting], timeout=_WAIT_FOR_TURN_S)
    if errand.cancel():
        raise CameraBusy("the camera is busy; try again when its bracket is done")
    return await asyncio.shield(waiting)
