"""Checking settings, and saying in one line which is wrong and what was probably meant."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ValidationError

from .errors import InputError
from .places import expanded

_M = TypeVar("_M", bound=BaseModel)
_Location = Sequence[str | int]

UserPath = Annotated[Path, AfterValidator(expanded)]
"""A path as people type it, which may begin with `~`."""


def validate(model: type[_M], data: object, source: object = None) -> _M:
    """Build `model`, or raise an InputError that begins with `source`, such as a file's name."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        message = describe(model, error.errors()[0])
        raise InputError(f"{source}: {message}" if source else message) from None


def describe(model: type[BaseModel], error: Mapping[str, Any]) -> str:
    """Put one of pydantic's errors in words."""
    location = error["loc"]
    key = ".".join(part for part in location if isinstance(part, str) and part != "[key]")
    if error["type"] == "extra_forbidden":
        message = f"unknown key {key!r}; the nearest valid key is {_nearest(model, location)!r}"
    else:
        cause = str(error["msg"]).removeprefix("Value error, ")
        if error["type"] in ("model_type", "model_attributes_type", "dict_type"):
            cause = "should be a table of keys and values"
        elif error["type"] not in ("value_error", "missing", "too_long", "too_short"):
            cause = f"{cause.removeprefix('Input ')}, not {error['input']!r:.60}"
        message = f"{key}: {cause}" if key else cause
    return message if len(message) < 500 else f"{message[:250]}…{message[-200:]}"


def _nearest(model: type[BaseModel], location: _Location) -> str:
    """A close key of the same table; else the same name in another table; else the closest."""
    table = "".join(f"{part}." for part in location[:-1] if isinstance(part, str))
    name = str(location[-1])[:100].casefold().replace("-", "_")
    siblings = list(_table_at(model, location[:-1]).model_fields)
    elsewhere = {key.rpartition(".")[2]: key for key in reversed(list(_all_keys(model)))}
    if close := difflib.get_close_matches(name, siblings, n=1, cutoff=0.75):
        return table + close[0]
    if close := difflib.get_close_matches(name, elsewhere, n=1, cutoff=0.85):
        return elsewhere[close[0]]
    return table + difflib.get_close_matches(name, siblings, n=1, cutoff=0)[0]


def _table_at(model: type[BaseModel], location: _Location) -> type[BaseModel]:
    parts = iter(part for part in location if isinstance(part, str))
    for part in parts:
        annotation = model.model_fields[part].annotation if part in model.model_fields else None
        if get_origin(annotation) is dict:
            next(parts, None)  # A name that the user chose, such as a preset's.
        model = _model_in(annotation) or model
    return model


def _all_keys(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield name
        inner = _model_in(field.annotation)
        if inner and get_origin(field.annotation) not in (dict, tuple):
            yield from (f"{name}.{key}" for key in _all_keys(inner))


def _model_in(annotation: object) -> type[BaseModel] | None:
    if get_origin(annotation) is None:
        is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
        return annotation if is_model else None  # type: ignore[return-value]
    return next(filter(None, map(_model_in, get_args(annotation))), None)
