"""Routes for the light, PSF calibrations, masks, lens profiles and refocusing."""

from fastapi import APIRouter

from ...capture.daemon import Daemon
from ...capture.optics.bench import Bench
from . import calibrations, lenses, masks, scenes


def routes(daemon: Daemon, bench: Bench) -> APIRouter:
    router = APIRouter(prefix="/api/v1")
    router.include_router(calibrations.light_routes(daemon))
    router.include_router(calibrations.routes(daemon, bench))
    router.include_router(masks.routes(bench))
    router.include_router(lenses.routes(bench))
    router.include_router(scenes.routes(daemon, bench))
    return router
