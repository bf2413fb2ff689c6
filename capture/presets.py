"""Presets saved through the API. They lie in `presets.json`, and work like the config's own."""

import json
import logging
import threading
from typing import Any

from pydantic import BaseModel

from ..config.errors import BracketdError, InputError
from ..config.files import read_text, write_durably
from ..config.limits import MAX_TEXT_BYTES
from ..config.validation import validate
from ..pipeline.recipe import Recipe
from .context import Context
from .settings import BracketRequest, Preset, Settings

FORMAT_VERSION = 1
MAX_SAVED = 200
MAX_NAME_LENGTH = 60

log = logging.getLogger(__name__)


class NoSuchPreset(InputError):
    """None of that name has been saved."""


class PresetConflict(InputError):
    """The name is the config's, or the file cannot be rewritten without loss."""


class _File(BaseModel, extra="allow"):
    presets: dict[str, Preset]


def refuse_paths(recipe: Recipe | None) -> None:
    if recipe and recipe.paths():
        raise InputError("recipe: files cannot be named over HTTP; name them in a config's preset")


class SavedPresets:
    """Adds them to the context's settings. The config's preset hides a saved one of its name."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._path = context.store.root / "presets.json"
        self._lock = threading.Lock()
        self._saved: dict[str, Preset] = {}
        self.revision = 0
        self.problem: str | None = None
        """Why the file could not be read. It is then left alone, and the daemon runs without it."""
        context.settings = self.added_to(context.settings)

    def added_to(self, configured: Settings) -> Settings:
        """Read the file again, and return the config's settings with its presets."""
        with self._lock:
            self._configured = configured
            self._read()
            return self._combined(self._saved)

    def names(self) -> list[str]:
        return [name for name in self._saved if name not in self._configured.presets]

    def save(self, name: str, preset: Preset) -> None:
        if name != name.strip() or not name.isprintable() or not 0 < len(name) <= MAX_NAME_LENGTH:
            raise InputError(f"a preset's name is one line of 1 to {MAX_NAME_LENGTH} characters")
        refuse_paths(preset.recipe)
        with self._lock:
            self._require_ours(name)
            saved = self._saved | {name: preset}
            if len(saved) > MAX_SAVED:
                raise InputError(f"the limit of {MAX_SAVED} saved presets is reached; delete some")
            self._combined(saved).resolve(BracketRequest(preset=name))
            self._write(saved)

    def delete(self, name: str) -> None:
        with self._lock:
            self._require_ours(name)
            if name not in self._saved:
                raise NoSuchPreset(f"no preset {name[:MAX_NAME_LENGTH]!r} has been saved")
            self._write({key: preset for key, preset in self._saved.items() if key != name})

    def _require_ours(self, name: str) -> None:
        if name in self._configured.presets:
            raise PresetConflict(f"the preset {name!r} is the config's; change it in that file")
        self._read()
        if self.problem:
            raise PresetConflict(self.problem)

    def _combined(self, saved: dict[str, Preset]) -> Settings:
        return self._configured.model_copy(update={"presets": saved | self._configured.presets})

    def _read(self) -> None:
        try:
            self._saved, self.problem = self._load() if self._path.exists() else {}, None
        except (BracketdError, OSError) as error:
            log.warning("%s", error)
            self._saved, self.problem = {}, str(error)

    def _load(self) -> dict[str, Preset]:
        text = read_text(self._path)
        try:
            data: dict[str, Any] = json.loads(text)
            version = int(data["format_version"])
        except json.JSONDecodeError as error:
            raise InputError(
                f"{self._path}, line {error.lineno}: damaged ({error.msg}); correct or delete it"
            ) from None
        except (ValueError, KeyError, TypeError, RecursionError, OverflowError):
            raise InputError(f"{self._path}: damaged; correct or delete it") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self._path}: format version {version} is newer than this release reads "
                f"({FORMAT_VERSION}); upgrade bracketd"
            )
        presets = validate(_File, data, self._path).presets
        if any(preset.recipe and preset.recipe.paths() for preset in presets.values()):
            raise InputError(f"{self._path}: a preset names a file; move it to the config")
        return presets

    def _write(self, saved: dict[str, Preset]) -> None:
        presets = {k: p.model_dump(mode="json", exclude_unset=True) for k, p in saved.items()}
        data = json.dumps({"format_version": FORMAT_VERSION, "presets": presets}, indent=2)
        if len(data) >= MAX_TEXT_BYTES:
            raise InputError("the saved presets would pass their limit of 1 MiB; delete some")
        write_durably(self._path, data.encode() + b"\n")
        self._saved, self._context.settings = saved, self._combined(saved)
        self.revision += 1
