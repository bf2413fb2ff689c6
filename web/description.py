"""Completes the OpenAPI description with what FastAPI cannot see: the guard, errors, comments."""

import ast
import inspect
import sys
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, TypeAdapter

from ..capture.darkroom.subject import Histogram, Reading
from ..capture.settings import Preset, TimelapseRequest
from ..config.bracket import BracketSettings
from ..drivers.camera import Exposure, Setting
from ..pipeline.recipe import Recipe
from ..pipeline.report import Report
from .answers import Error
from .uploads import UploadRequest

_REF = "#/components/schemas/{model}"
_SUMMARY = """Shoot, process and view HDR brackets. Later releases may add fields, but remove none.

On any address but loopback, every route needs the token."""
_GUARD = {
    "400": "The Host header is foreign.",
    "401": "The token is needed, and is missing or wrong.",
    "403": "The request comes from another site's page.",
}
_OTHER = {
    "4XX": "404: not found. 409: its state forbids it. 413, 429: past a limit. 422: a bad value.",
    "5XX": "503: the camera or a child process has a fault. 507: the disk is low.",
}


def describe_api(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        api = get_openapi(
            title=app.title,
            version=app.version,
            description=_SUMMARY,
            routes=app.routes,
            separate_input_output_schemas=False,
        )
        _complete_schemas(api["components"]["schemas"])
        api["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        api["security"] = [{"token": []}, {}]
        for operations in api["paths"].values():
            for operation in operations.values():
                _add_errors(operation["responses"])
        app.openapi_schema = api
    return app.openapi_schema


def _add_errors(responses: dict[str, Any]) -> None:
    responses.pop("422", None)
    content = {"application/json": {"schema": _ref(Error)}}
    for status, meaning in (_GUARD | _OTHER).items():
        responses[status] = {"description": meaning, "content": content}


def _complete_schemas(schemas: dict[str, Any]) -> None:
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    kind: type
    for kind in (Error, UploadRequest, BracketSettings, Preset, Recipe, Report):
        schema = TypeAdapter(kind).json_schema(ref_template=_REF)
        for name, part in (schema.pop("$defs", {}) | {kind.__name__: schema}).items():
            schemas.setdefault(name, part)
    # A record keeps these as plain tables, so that those of another release still open.
    schemas["Bracket"]["properties"] |= {
        "request": _ref(BracketSettings),
        "recipe": _ref(Recipe),
        "report": {"anyOf": [_ref(Report), {"type": "null"}]},
    }
    schemas["Timelapse"]["properties"]["request"] = _ref(TimelapseRequest)
    schemas["Presets"]["properties"]["items"]["additionalProperties"] = _ref(Preset)
    for kind in (*_our_models(BaseModel), Exposure, Histogram, Reading, Report, Setting):
        properties = schemas.get(kind.__name__, {}).get("properties", {})
        for name, text in _field_comments(kind) if properties else ():
            properties.get(name, {}).setdefault("description", text)


def _ref(kind: type) -> dict[str, str]:
    return {"$ref": _REF.format(model=kind.__name__)}


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("bracketd.")


def _our_models(base: type) -> Iterator[type]:
    kind: type
    for kind in base.__subclasses__():
        yield from [kind] if _is_ours(kind) else []
        yield from _our_models(kind)


def _field_comments(kind: type) -> Iterator[tuple[str, str]]:
    """The strings under fields. Pydantic can read them too, but at every command's start."""
    for owner in filter(_is_ours, kind.__mro__):
        for field, comment in pairwise(_class_bodies(owner.__module__).get(owner.__name__, [])):
            match field, comment:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    yield name, inspect.cleandoc(text)


@cache
def _class_bodies(module: str) -> dict[str, list[ast.stmt]]:
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {node.name: node.body for node in tree.body if isinstance(node, ast.ClassDef)}
