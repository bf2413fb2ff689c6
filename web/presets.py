"""Routes for presets, and the tables from which the console's menus are made."""

from typing import Annotated, Any

from fastapi import APIRouter, Path
from pydantic import BaseModel, field_serializer

from ..capture.daemon import Daemon
from ..capture.settings import Preset
from .options import Options, options_for

# A name may hold a slash, as in "f/8".
_ONE = "/presets/{name:path}"
_Name = Annotated[str, Path(max_length=200)]


class Presets(BaseModel):
    """Each preset holds only what it changes."""

    items: dict[str, Preset]
    saved: list[str]
    """Those that were saved through the API. The others are the config's, and read-only."""
    problem: str | None
    """Why the saved ones could not be read."""
    revision: int
    """Saves and deletions since the daemon started: two that cancel out still make an event."""

    @field_serializer("items", when_used="json")
    def _differences(self, items: dict[str, Preset]) -> dict[str, dict[str, Any]]:
        return {name: p.model_dump(mode="json", exclude_unset=True) for name, p in items.items()}


def presets_of(daemon: Daemon) -> Presets:
    saved = daemon.presets
    return Presets(
        items=daemon.settings.presets,
        saved=saved.names(),
        problem=saved.problem,
        revision=saved.revision,
    )


def routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api/v1", tags=["presets"])

    @router.get("/presets")
    def list_presets() -> Presets:
        """The config's presets and the saved ones, by name."""
        return presets_of(daemon)

    @router.put(_ONE)
    def save_preset(name: _Name, preset: Preset) -> Presets:
        """Save a preset, replacing a saved one of that name. It can name no file."""
        daemon.presets.save(name, preset)
        return presets_of(daemon)

    @router.delete(_ONE)
    def delete_preset(name: _Name) -> Presets:
        """Delete a saved preset."""
        daemon.presets.delete(name)
        return presets_of(daemon)

    @router.get("/options")
    def options() -> Options:
        """Tone mappers and their parameters, methods, formats, defaults and limits."""
        return options_for(daemon.settings)

    return router
