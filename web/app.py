"""The HTTP API and the console, put together."""

import warnings
from functools import partial
from importlib.metadata import version

from fastapi import FastAPI, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from ..capture.daemon import Daemon
from ..capture.darkroom.service import Darkroom
from ..capture.optics.bench import Bench
from ..capture.status import Status
from . import brackets, camera, optics, pictures, presets, session, timelapses, uploads
from .answers import binary
from .description import describe_api
from .errors import add_error_handlers
from .events import Events
from .gauges import StatusGauges
from .pages import add_pages


def build_app(daemon: Daemon, token: str | None = None) -> FastAPI:
    # FastAPI silences this as it wraps a model, but ours are built later, at their first use.
    warnings.filterwarnings("ignore", "The 'alias' attribute with value")
    # FastAPI's own documentation pages would load scripts from the internet.
    app = FastAPI(
        title="bracketd",
        version=version("bracketd"),
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.openapi = partial(describe_api, app)  # type: ignore[method-assign]
    darkroom, bench = Darkroom(daemon), Bench(daemon)
    app.state.events = events = Events(daemon.context.changes)
    events.on_audience = darkroom.expect_viewers
    events.follow("bracket", daemon.get)
    events.follow("timelapse", daemon.timelapses.get)
    events.watch("status", daemon.status, every_s=2.0)
    events.watch("presets", partial(presets.presets_of, daemon))
    events.watch("optics", bench.activity)

    @app.get("/api/v1/status", tags=["status"])
    def status() -> Status:
        """Camera, queue, disk and version, and whatever needs attention."""
        return daemon.status()

    @app.get("/metrics", tags=["status"], **binary("text/plain", description="The metrics."))
    def metrics() -> Response:
        """Prometheus metrics."""
        sources = (daemon.metrics.registry, StatusGauges(daemon.status()))
        return Response(
            b"".join(map(generate_latest, sources)), media_type=CONTENT_TYPE_PLAIN_0_0_4
        )

    for router in (
        events.routes(),
        brackets.routes(daemon),
        uploads.routes(daemon),
        pictures.routes(daemon, darkroom),
        camera.routes(daemon),
        presets.routes(daemon),
        timelapses.routes(daemon),
        optics.routes(daemon, bench),
        session.routes(token),
    ):
        app.include_router(router)
    add_error_handlers(app)
    add_pages(app)
    return app
