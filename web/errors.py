"""The status and the words that each kind of error gets."""

from typing import get_args, get_type_hints

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from ..capture.context import problem_of
from ..capture.daemon import QueueFull, WrongState
from ..capture.darkroom.host import DarkroomBusy
from ..capture.lamp import LightBusy
from ..capture.optics.views import Conflict, NotFound
from ..capture.presets import NoSuchPreset, PresetConflict
from ..capture.shooter import CameraBusy
from ..capture.store.layout import NoSuchBracket
from ..capture.store.space import DiskLow
from ..config.errors import BracketdError, InputError
from ..config.validation import describe
from ..drivers.faults import Unsupported

_STATUS_BY_ERROR: dict[type[Exception], int] = {
    NoSuchBracket: 404,
    NoSuchPreset: 404,
    NotFound: 404,
    WrongState: 409,
    Conflict: 409,
    LightBusy: 409,
    PresetConflict: 409,
    CameraBusy: 409,
    InputError: 422,
    Unsupported: 422,
    QueueFull: 429,
    DarkroomBusy: 429,
    DiskLow: 507,
    OSError: 507,
    BracketdError: 503,
}


def add_error_handlers(app: FastAPI) -> None:
    app.add_exception_handler(RequestValidationError, _answer_invalid)
    for kind in (BracketdError, OSError):
        app.add_exception_handler(kind, _answer_error)


def _answer_error(_: Request, error: Exception) -> JSONResponse:
    status = next(code for kind, code in _STATUS_BY_ERROR.items() if isinstance(error, kind))
    return _answer(status, str(problem_of(error, "")))


def _answer_invalid(request: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, RequestValidationError)
    first = error.errors()[0]
    if first["type"] == "json_invalid":
        return _answer(422, f"the body is not JSON: {first['ctx']['error']}")
    where = first["loc"][1:] or ([] if first["type"] == "value_error" else first["loc"])
    return _answer(422, describe(_model_of(request), {**first, "loc": where}))


def _model_of(request: Request) -> type[BaseModel]:
    """The model that the route takes, whose keys are the ones to suggest."""
    hints = get_type_hints(request.scope["endpoint"])
    kinds = (k for name, h in hints.items() if name != "return" for k in (h, *get_args(h)))
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), BaseModel)


def _answer(status: int, detail: str) -> JSONResponse:
    # JSON can spell half a surrogate pair, which cannot be sent back as UTF-8.
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
