"""Routes for timelapses."""

from fastapi import APIRouter

from ..capture.daemon import Daemon


def routes(daemon: Daemon) -> APIRouter:
    return APIRouter(prefix="/api/v1/timelapses", tags=["timelapses"])
