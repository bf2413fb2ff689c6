"""The HTTP API: its routes, and the status that each kind of error gets."""

from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic import BaseModel

from ..capture.context import problem_of
from ..capture.daemon import Daemon, QueueFull, WrongState
from ..capture.settings import BracketRequest, Preset, ReprocessRequest
from ..capture.shooter import CameraBusy
from ..capture.status import Status
from ..capture.store.layout import NoSuchBracket
from ..capture.store.space import DiskLow
from ..config.errors import BracketdError, InputError
from ..config.validation import describe
from ..drivers.faults import Unsupported
from . import brackets, camera
from .gauges import StatusGauges
from .pages import add_pages

_STATUS_BY_ERROR: dict[type[Exception], int] = {
    NoSuchBracket: 404,
    WrongState: 409,
    CameraBusy: 409,
    InputError: 422,
    Unsupported: 422,
    QueueFull: 429,
    DiskLow: 507,
    OSError: 507,
    BracketdError: 503,
}


class Presets(BaseModel):
    items: dict[str, Preset]


def build_app(daemon: Daemon) -> FastAPI:
    # FastAPI's own documentation pages would load scripts from the internet.
    app = FastAPI(
        title="bracketd",
        version=version("bracketd"),
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.include_router(brackets.routes(daemon))
    app.include_router(camera.routes(daemon))
    app.add_exception_handler(RequestValidationError, _answer_invalid)
    for kind in (BracketdError, OSError):
        app.add_exception_handler(kind, _answer_error)

    add_pages(app)

    @app.get("/api/v1/status")
    def status() -> Status:
        """Camera, queue, disk and version, and whatever needs attention."""
        return daemon.status()

    @app.get("/api/v1/presets", response_model_exclude_unset=True)
    def presets() -> Presets:
        """The config's presets by name, each with what it changes."""
        return Presets(items=daemon.settings.presets)

    @app.get("/metrics", response_class=Response)
    def metrics() -> Response:
        """Prometheus metrics."""
        sources = (daemon.metrics.registry, StatusGauges(daemon.status()))
        return Response(
            b"".join(map(generate_latest, sources)), media_type=CONTENT_TYPE_PLAIN_0_0_4
        )

    return app


def _answer_error(_: Request, error: Exception) -> JSONResponse:
    status = next(code for kind, code in _STATUS_BY_ERROR.items() if isinstance(error, kind))
    return _answer(status, str(problem_of(error, "")))


def _answer_invalid(request: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, RequestValidationError)
    first = error.errors()[0]
    if first["type"] == "json_invalid":
        return _answer(422, f"the body is not JSON: {first['ctx']['error']}")
    model: type[BaseModel] = ReprocessRequest
    if not request.url.path.endswith("/reprocess"):
        model = BracketRequest if request.method == "POST" else camera.NewValue
    where = first["loc"][1:] or ([] if first["type"] == "value_error" else ["body"])
    return _answer(422, describe(model, {**first, "loc": where}))


def _answer(status: int, detail: str) -> JSONResponse:
    # JSON can spell half a surrogate pair, which cannot be sent back as UTF-8.
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
