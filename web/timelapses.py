"""Routes for timelapses."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from ..capture.daemon import Daemon
from ..capture.presets import refuse_paths
from ..capture.settings import TimelapseRequest
from ..capture.timelapse.record import Estimate, Missed, Shot
from ..capture.timelapse.views import Picture, Timelapse

MAX_PAGE = 500
MAX_POINTS = 5000

Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
SlotNumber = Annotated[int | None, Query(ge=-1, le=2**62)]


class TimelapsePage(BaseModel):
    items: list[Timelapse]
    next: str | None
    """Pass this as `before` to get the next page; null on the last."""


class MissedPage(BaseModel):
    items: list[Missed]
    next: int | None
    """Pass this as `before` to get the next page; null on the last."""


class ExposureCurve(BaseModel):
    items: list[Shot]


class PicturePage(BaseModel):
    items: list[Picture]
    next: int | None
    """Pass this as `after` to get the next page; null on the last."""
    total: int


def routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api/v1/timelapses", tags=["timelapses"])
    timelapses = daemon.timelapses

    @router.post("", status_code=202)
    def start_timelapse(response: Response, request: TimelapseRequest) -> Timelapse:
        """Start a timelapse. One that does not fit its interval or the disk has warnings."""
        refuse_paths(request.bracket.recipe)
        timelapse = timelapses.start(request)
        response.headers["location"] = f"{router.prefix}/{timelapse.id}"
        return timelapse

    @router.post("/estimate")
    def estimate_timelapse(request: TimelapseRequest) -> Estimate:
        """Say what a timelapse would take, without starting it."""
        refuse_paths(request.bracket.recipe)
        return timelapses.estimate(request)

    @router.get("")
    def list_timelapses(
        limit: Limit = 50, before: Annotated[str | None, Query(max_length=100)] = None
    ) -> TimelapsePage:
        """List timelapses, newest first."""
        items, following = timelapses.page(limit, before)
        return TimelapsePage(items=items, next=following)

    @router.get("/{id}")
    def get_timelapse(id: str) -> Timelapse:
        """A timelapse's state, counts and next slot."""
        return timelapses.get(id)

    @router.post("/{id}/pause")
    def pause_timelapse(id: str) -> Timelapse:
        """Let slots pass until it is resumed. They do not count towards `count`."""
        return timelapses.steer(id, "pause")

    @router.post("/{id}/resume")
    def resume_timelapse(id: str) -> Timelapse:
        """Go on with the next slot of the same grid."""
        return timelapses.steer(id, "resume")

    @router.post("/{id}/stop")
    def stop_timelapse(id: str) -> Timelapse:
        """End it for good. Its brackets are still processed."""
        return timelapses.steer(id, "stop")

    @router.get("/{id}/missed")
    def missed_slots(id: str, limit: Limit = 50, before: SlotNumber = None) -> MissedPage:
        """Runs of missed slots with their reasons, newest first."""
        items, following = timelapses.missed(id, limit, before)
        return MissedPage(items=items, next=following)

    @router.get("/{id}/curve")
    def exposure_curve(
        id: str, points: Annotated[int, Query(ge=2, le=MAX_POINTS)] = 500
    ) -> ExposureCurve:
        """Exposure and light over the run, evenly thinned to at most `points` slots."""
        return ExposureCurve(items=timelapses.curve(id, points))

    @router.get("/{id}/frames")
    def timelapse_frames(
        id: str,
        limit: Annotated[int, Query(ge=1, le=MAX_POINTS)] = 500,
        after: SlotNumber = None,
        spread: bool = False,
    ) -> PicturePage:
        """Processed brackets in order. With `spread`, at most `limit` over the whole run."""
        first = -1 if after is None else after
        items, following, total = timelapses.pictures(id, limit, first, spread=spread)
        return PicturePage(items=items, next=following, total=total)

    return router
