"""The pipeline's tables, in a form from which a client can build its menus."""

from collections.abc import Iterable

from pydantic import BaseModel

from ..capture.daemon import MAX_QUEUED
from ..capture.settings import Settings
from ..config.bracket import MAX_EV, BracketSettings
from ..config.limits import MAX_FRAMES
from ..config.values import Model
from ..pipeline.io.formats import FORMATS, spelling
from ..pipeline.recipe import Recipe
from ..pipeline.tonemap.settings import OPERATORS, ToneSettings, limits_of
from .uploads import MAX_UPLOAD_BYTES


class Parameter(BaseModel):
    """A setting that has either `choices` or a range."""

    name: str
    description: str
    default: float | str | None
    """Null is automatic."""
    choices: list[str] | None = None
    minimum: float | None = None
    maximum: float | None = None
    integer: bool = False


class Operator(BaseModel):
    """A tone mapper. Its parameters go in `recipe.tonemap.NAME`."""

    name: str
    description: str
    parameters: list[Parameter]


class FileFormat(BaseModel):
    """A kind of output."""

    name: str
    """As `formats` spells it."""
    description: str


class Limits(BaseModel):
    """Requests past these are refused."""

    frames: int = MAX_FRAMES
    ev: int = MAX_EV
    queued: int = MAX_QUEUED
    upload_bytes: int = MAX_UPLOAD_BYTES


class Options(BaseModel):
    """What can be asked for."""

    operators: list[Operator]
    controls: list[Parameter]
    """Keys of `recipe.tonemap` that work with every operator."""
    merging: list[Parameter]
    """Keys of `recipe` that choose a method."""
    formats: list[FileFormat]
    bracket: BracketSettings
    """What is shot when a request says nothing."""
    limits: Limits


def options_for(settings: Settings) -> Options:
    shared = [name for name in ToneSettings.model_fields if name not in (*OPERATORS, "operator")]
    methods = [name for name, field in Recipe.model_fields.items() if field.json_schema_extra]
    return Options(
        operators=[
            Operator(name=name, description=model.__doc__ or "", parameters=_parameters(model))
            for name, model in OPERATORS.items()
        ],
        controls=_parameters(ToneSettings, shared),
        merging=_parameters(Recipe, methods),
        formats=[
            FileFormat(name=spelling(f).replace("NAME.", "").lstrip("."), description=f.summary)
            for f in FORMATS.values()
        ],
        bracket=settings.bracket,
        limits=Limits(),
    )


def _parameters(model: type[Model], names: Iterable[str] | None = None) -> list[Parameter]:
    return [
        Parameter(
            name=name,
            description=field.description or "",
            default=field.default,
            choices=limits.get("enum"),
            minimum=limits.get("minimum"),
            maximum=limits.get("maximum"),
            integer=field.annotation is int,
        )
        for name in names or model.model_fields
        for field, limits in [(model.model_fields[name], limits_of(model, name))]
    ]
