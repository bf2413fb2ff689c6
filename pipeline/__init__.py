"""Images in, images out. The names in `__all__` are bracketd's whole public Python API."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..config.errors import BracketdError, InputError
    from .api import merge_frames, process_files, read_image, tone_map, write_image
    from .image import Metadata, Radiance
    from .io.settings import OutputSettings
    from .recipe import Recipe
    from .report import FrameReport, Report
    from .tonemap.settings import ToneSettings

__all__ = [
    "BracketdError",
    "FrameReport",
    "InputError",
    "Metadata",
    "OutputSettings",
    "Radiance",
    "Recipe",
    "Report",
    "ToneSettings",
    "merge_frames",
    "process_files",
    "read_image",
    "tone_map",
    "write_image",
]

_HOMES = {
    "BracketdError": "..config.errors",
    "FrameReport": ".report",
    "InputError": "..config.errors",
    "Metadata": ".image",
    "OutputSettings": ".io.settings",
    "Radiance": ".image",
    "Recipe": ".recipe",
    "Report": ".report",
    "ToneSettings": ".tonemap.settings",
}


def __getattr__(name: str) -> Any:
    # On demand, so that the command line can read the settings without loading NumPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES.get(name, ".api"), __name__), name)
