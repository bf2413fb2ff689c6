"""The whole config file, and how a request, its preset and the defaults make one bracket."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from ..config.bracket import BracketSettings, Formats
from ..config.camera import AutoExposureSettings, CameraSettings, SimulatorSettings
from ..config.daemon import (
    HookSettings,
    ListenSettings,
    RecoverySettings,
    ServerSettings,
    StoreSettings,
)
from ..config.errors import InputError
from ..config.light import LightSettings
from ..config.places import absolute, default_data_dir, find_config
from ..config.timelapse import Place, TimelapseSettings
from ..config.toml import read_toml
from ..config.validation import UserPath, validate
from ..config.values import Model, Name, Note, parse_choice
from ..pipeline.io.outputs import parse_output
from ..pipeline.recipe import Recipe
from ..pipeline.tonemap.settings import OPERATORS

FORMAT_VERSION = 1
_POSITION = {"latitude", "longitude"}


def _not_newer(version: object) -> object:
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"version {version} is newer than this release reads; upgrade bracketd")
    return version


class Preset(BracketSettings):
    """What differs from `[bracket]` and `[recipe]`."""

    recipe: Recipe | None = None


class Labels(Model):
    """The user's own words on a bracket."""

    name: Name | None = None
    note: Note | None = None

    def labels(self) -> dict[str, Any]:
        """Those that were given; empty text removes one."""
        given = self.model_fields_set & Labels.model_fields.keys()
        return {key: getattr(self, key) or None for key in given}


class BracketRequest(Preset, Labels):
    """A bracket to shoot. What is left out comes from the preset, then from the config."""

    preset: str | None = None


class TimelapseRequest(TimelapseSettings):
    """A timelapse to start. Without a place of its own it is at the config's."""

    bracket: BracketRequest = Field(default_factory=BracketRequest)


class ReprocessRequest(Model):
    """Changes to a bracket's stored recipe and formats."""

    from_config: bool = False
    """Start from today's config, with the bracket's preset, instead."""
    preset: str | None = None
    """Start from this preset instead."""
    recipe: Recipe | None = None
    formats: Formats | None = None


@dataclass(frozen=True)
class Job:
    """A request with nothing left open."""

    bracket: BracketSettings
    recipe: Recipe
    preset: str | None = None

    def fields(self) -> dict[str, Any]:
        """As `bracket.json` holds it: every value used, and none of the unused tone mappers'."""
        tone = self.recipe.tonemap
        unused = OPERATORS.keys() - tone.model_dump(exclude_defaults=True).keys() - {tone.operator}
        return {
            "request": self.bracket.model_dump(mode="json"),
            "recipe": self.recipe.model_dump(mode="json", exclude={"tonemap": unused}),
            "preset": self.preset,
        }


class Settings(Model):
    format_version: Annotated[int, BeforeValidator(_not_newer)] = FORMAT_VERSION
    data_dir: UserPath = Field(default_factory=default_data_dir)
    server: ServerSettings = Field(default_factory=ServerSettings)
    camera: CameraSettings = Field(default_factory=CameraSettings)
    light: LightSettings = Field(default_factory=LightSettings)
    bracket: BracketSettings = Field(default_factory=BracketSettings)
    auto: AutoExposureSettings = Field(default_factory=AutoExposureSettings)
    recipe: Recipe = Field(default_factory=Recipe)
    presets: dict[str, Preset] = Field(default_factory=dict, max_length=1000)
    place: Place = Field(default_factory=Place)
    timelapses: dict[Name, TimelapseRequest] = Field(default_factory=dict, max_length=20)
    listen: ListenSettings = Field(default_factory=ListenSettings)
    hooks: HookSettings = Field(default_factory=HookSettings)
    store: StoreSettings = Field(default_factory=StoreSettings)
    recovery: RecoverySettings = Field(default_factory=RecoverySettings)
    simulator: SimulatorSettings = Field(default_factory=SimulatorSettings)

    @model_validator(mode="after")
    def _every_preset_works(self) -> Self:
        uses = {"bracket": None, **{f"presets.{name}": name for name in self.presets}}
        for key, name in (uses | {"listen": self.listen.preset}).items():
            try:
                self.resolve(BracketRequest(preset=name))
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        return self

    @model_validator(mode="after")
    def _every_timelapse_works(self) -> Self:
        for name, request in self.timelapses.items():
            from .timelapse.timetable import check_schedule

            try:
                check_schedule(self.resolve_timelapse(request)[0])
            except InputError as error:
                raise InputError(f"timelapses.{name}: {error}") from None
        return self

    def as_written(self) -> dict[str, Any]:
        """Every setting, such that reading them back gives the same. Presets stay differences."""
        differences = self.model_dump(
            mode="json", include={"presets", "timelapses"}, exclude_unset=True
        )
        written = self.model_dump(mode="json") | differences
        if self.recipe.layers is not None and self.recipe.layers == type(self.recipe.layers)():
            # An empty table says what no table says.
            written["recipe"]["layers"] = None
        return written

    def resolve(self, request: BracketRequest) -> Job:
        """Lay the request over its preset, and that over the defaults."""
        name = self._preset_name(request.preset)
        layers = [self.presets[name], request] if name else [request]
        bracket = _overlay(*map(_given, [self.bracket, *layers]))
        own = bracket.pop("recipe", None) or {}
        recipe = _overlay(_given(self.recipe), own)
        for key in ("preset", *Labels.model_fields):
            bracket.pop(key, None)
        if len(set(bracket.get("apertures", ()))) < 2:
            # `[recipe.layers]` is for aperture brackets, and must not fail all the others.
            recipe["layers"] = recipe["layers"] if "layers" in own else None
        elif not (recipe.get("fusion") or recipe.get("deblur")):
            recipe["layers"] = recipe.get("layers") or {}
        return _job(bracket, recipe, name)

    def jobs(self) -> Iterator[Job]:
        """The brackets that the config describes."""
        presets = (BracketRequest(preset=name) for name in (None, *self.presets))
        for request in (*presets, *(timelapse.bracket for timelapse in self.timelapses.values())):
            with suppress(InputError):
                yield self.resolve(request)

    def resolve_timelapse(self, request: TimelapseRequest) -> tuple[TimelapseSettings, Job]:
        place = self.place.model_dump(exclude=set() if request.latitude is None else _POSITION)
        place["timezone"] = request.timezone or self.place.timezone
        return request.model_copy(update=place), self.resolve(request.bracket)

    def resolve_again(self, stored: Mapping[str, Any], change: ReprocessRequest) -> Job:
        """The job for processing a stored bracket once more. `stored` is from `Job.fields`."""
        request = dict(stored["request"], process=True)
        if change.from_config or change.preset:
            shot = {"apertures": request["apertures"]} if request.get("apertures") else {}
            shot["preset"] = change.preset or stored["preset"]
            fresh = self.resolve(validate(BracketRequest, shot))
            stored, request["formats"] = fresh.fields(), fresh.bracket.formats
        request["formats"] = change.formats or request["formats"]
        recipe = _overlay(stored["recipe"], _given(change.recipe) if change.recipe else {})
        return _job(request, recipe, stored["preset"])

    def _preset_name(self, name: str | None) -> str | None:
        if name is None or name in self.presets:
            return name
        if not self.presets:
            raise InputError(f"preset: the config has none; add a table [presets.{name[:60]}]")
        try:
            return parse_choice(name[:100], self.presets)
        except InputError as error:
            raise InputError(f"preset: {error}") from None


@dataclass(frozen=True)
class SettingsSource:
    """A config file and the options that override it, kept so that both can be read again."""

    config: Path | None = None
    options: Mapping[str, object] = field(default_factory=dict)
    """By dotted key, such as `server.port`; None is an option that was not given."""

    def load(self) -> Settings:
        file = find_config(self.config)
        data = read_toml(file) if file else {}
        if isinstance(data.get("data_dir"), str) and not data["data_dir"].strip():
            raise InputError(f"{file}: data_dir: should be the path of a folder, not ''")
        settings = validate(Settings, data, file)
        return self._with_options(_anchored(settings, file.parent) if file else settings)

    def without_file(self) -> Settings:
        return self._with_options(Settings())

    def _with_options(self, settings: Settings) -> Settings:
        overrides = [_nested(k, v) for k, v in self.options.items() if v is not None]
        merged = validate(Settings, _overlay(_given(settings), *overrides), "options")
        return _anchored(merged, Path.cwd())  # type: ignore[no-any-return]


def _job(bracket: Mapping[str, Any], recipe: Mapping[str, Any], preset: str | None) -> Job:
    job = Job(validate(BracketSettings, bracket), validate(Recipe, recipe, "recipe"), preset)
    for prefix, colon, suffix in (name.rpartition(":") for name in job.bracket.formats):
        try:
            # An unknown prefix would be taken for a part of the file's name.
            if parse_output(f"{prefix}{colon}*.{suffix}").path.stem != "*":
                raise InputError(f"no format is called {prefix!r}")
        except InputError as error:
            raise InputError(f"formats: {error}") from None
    return job


def _given(model: BaseModel) -> dict[str, Any]:
    return model.model_dump(exclude_unset=True)


def _overlay(*layers: Mapping[str, Any]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for key, value in (item for layer in layers for item in layer.items()):
        if isinstance(merged.get(key), dict) and (isinstance(value, dict) or key == "recipe"):
            value = _overlay(merged[key], value or {})
        merged[key] = value
    return merged


def _nested(dotted_key: str, value: object) -> dict[str, Any]:
    key, _, rest = dotted_key.partition(".")
    return {key: _nested(rest, value) if rest else value}


def _anchored(value: Any, base: Path) -> Any:
    """Make every path that was given absolute: the daemon's own folder means nothing to users."""
    if isinstance(value, Path):
        return absolute(value, base)
    if isinstance(value, BaseModel):
        given = {key: _anchored(getattr(value, key), base) for key in value.model_fields_set}
        return value.model_copy(update=given)
    if isinstance(value, tuple):
        return tuple(_anchored(item, base) for item in value)
    if isinstance(value, dict):
        return {key: _anchored(item, base) for key, item in value.items()}
    return value
