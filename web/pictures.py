"""Routes that show a bracket. The darkroom's children do the work."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field, model_validator

from ..capture.daemon import Daemon
from ..capture.darkroom.service import Darkroom
from ..capture.darkroom.subject import OVERVIEW_PX, Histogram, Layer, Reading, Region, Subject, Tags
from ..capture.darkroom.worker import Worker
from ..config.errors import InputError
from ..config.limits import MAX_FRAMES, MAX_PIXELS
from ..pipeline.tonemap.settings import ToneSettings
from .answers import binary, outcome

MAX_VIEW_PX = 4096
_JPEG = binary("image/jpeg", description="The picture, in sRGB.")
_VERSION = "The bracket's `updated_at`. With it, the answer may be cached for good."
_Version = Annotated[str | None, Query(max_length=100, description=_VERSION)]
_Place = Annotated[int, Field(ge=0, le=MAX_PIXELS)]
_Length = Annotated[int, Field(ge=1, le=MAX_PIXELS)]


class View(BaseModel, extra="forbid", allow_inf_nan=False):
    layer: Layer = "picture"
    frame: int = Field(1, ge=1, le=MAX_FRAMES, description="For `frame`: its place, from 1.")
    ev: float = Field(0, ge=-40, le=40, description="For `radiance`: stops to brighten by.")
    x: _Place = Field(0, description="With `y`, `width` and `height`, a part in full-size pixels.")
    y: _Place = 0
    width: _Length | None = None
    height: _Length | None = None
    size: int = Field(OVERVIEW_PX, ge=16, le=MAX_VIEW_PX, description="The longer side, at most.")
    v: str | None = Field(None, max_length=100, description=_VERSION)

    @model_validator(mode="after")
    def _whole_region(self) -> "View":
        if (self.x or self.y or self.width or self.height) and not (self.width and self.height):
            raise InputError("a part of the picture needs both width and height")
        return self

    def region(self) -> Region | None:
        return Region(self.x, self.y, self.width, self.height or 1) if self.width else None


def routes(daemon: Daemon, darkroom: Darkroom) -> APIRouter:
    router = APIRouter(prefix="/api/v1/brackets/{id}", tags=["pictures"])

    async def subject_of(bracket_id: str) -> Subject:
        return await asyncio.to_thread(lambda: darkroom.subject(daemon.get(bracket_id)))

    @router.get("/thumbnail", **_JPEG)
    async def thumbnail(request: Request, id: str, v: _Version = None) -> Response:
        """The picture at 480 px."""
        made = await asyncio.to_thread(lambda: darkroom.thumbnail(daemon.get(id)))
        return _jpeg(made if isinstance(made, bytes) else await outcome(request, made), v)

    @router.get("/preview", **_JPEG)
    async def preview(request: Request, id: str, v: _Version = None) -> Response:
        """The picture at up to 1600 px. Until it is processed, a quick merge of its frames."""
        call = await asyncio.to_thread(lambda: darkroom.preview(daemon.get(id)))
        return _jpeg(await outcome(request, call), v)

    @router.get("/view", **_JPEG)
    async def view(request: Request, id: str, view: Annotated[View, Query()]) -> Response:
        """A layer of the bracket, whole or in part.

        `picture` is the result, `radiance` has no tone curve, `false-colour` shows luminance,
        `ghosts` marks where a frame was left out, `blurred` is the result without deblurring, and
        `frame` is one of the camera's. The headers X-Full-Width and X-Full-Height give its size.
        """
        call = darkroom.slow.call(Worker.view, urgent=True)(
            await subject_of(id), view.layer, view.frame, view.ev, view.region(), view.size
        )
        made = await outcome(request, call)
        response = _jpeg(made.jpeg, view.v)
        response.headers["x-full-width"] = str(made.full_width)
        response.headers["x-full-height"] = str(made.full_height)
        return response

    @router.get("/histogram")
    async def histogram(request: Request, id: str) -> Histogram:
        """The scene's range, and the scale of false colour."""
        call = darkroom.slow.call(Worker.histogram, urgent=True)(await subject_of(id))
        return await outcome(request, call)

    @router.get("/tags")
    async def tags(request: Request, id: str) -> Tags:
        """The camera, lens and author, from the EXIF data."""
        subject = await subject_of(id)
        host = darkroom.printer if subject.jpeg else darkroom.slow
        return await outcome(request, host.call(Worker.tags, urgent=True)(subject))

    @router.get("/reading")
    async def reading(
        request: Request,
        id: str,
        x: _Place,
        y: _Place,
        radius: Annotated[int, Query(ge=0, le=100)] = 0,
    ) -> Reading:
        """The radiance at a pixel of the full size, or the mean of a square around it."""
        call = darkroom.slow.call(Worker.reading, urgent=True)(await subject_of(id), x, y, radius)
        return await outcome(request, call)

    @router.post("/develop", **_JPEG)
    async def develop(
        request: Request, id: str, tone: ToneSettings, draft: bool = False
    ) -> Response:
        """Try a `recipe.tonemap` at 1600 px, or as a quick draft. Nothing is stored."""
        subject = await subject_of(id)
        slow, quick = darkroom.slow, darkroom.quick.call(Worker.draft)
        if not draft:
            return _jpeg(
                await outcome(request, slow.call(Worker.develop, urgent=True)(subject, tone))
            )
        jpeg = await outcome(request, quick(subject.key, tone))
        if jpeg is None:
            small = await outcome(request, slow.call(Worker.draft_radiance, urgent=True)(subject))
            jpeg = await outcome(request, quick(subject.key, tone, small))
        assert jpeg is not None
        return _jpeg(jpeg)

    return router


def _jpeg(data: bytes, version: str | None = None) -> Response:
    caching = "private, max-age=31536000, immutable" if version else "no-store"
    return Response(data, media_type="image/jpeg", headers={"cache-control": caching})
