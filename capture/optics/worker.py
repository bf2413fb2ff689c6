"""The optics' child process. Each method imports its heavy parts only once it runs there."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...pipeline.calibration.psf_settings import PsfSettings
from ..children.inside import Channel
from . import shelf
from .pinhole import Series
from .record import Measurement
from .requests import (
    AnalysisRequest,
    DesignRequest,
    MaskRequest,
    NewLens,
    Rendering,
    SaveRequest,
    SheetRequest,
)
from .views import Analysis, Layer, Lens, Lenses, PsfView, Rows, Saved, Scene, Scenes


class Worker:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def design(self, request: DesignRequest) -> Rows:
        """Its events are the steps of the search, in words."""
        from . import masks

        def note(step: str) -> None:
            self._channel.check_stop()
            self._channel.report(step)

        return masks.design(request, note)

    def analyse(self, request: AnalysisRequest) -> Analysis:
        from . import masks

        return masks.analyse(request)

    def sheet(self, request: SheetRequest) -> bytes:
        from . import masks

        return masks.printed(request)

    def mask_picture(self, request: MaskRequest) -> bytes:
        from . import masks

        return masks.picture(request)

    def mask_cells(self, png: bytes) -> MaskRequest:
        from . import masks

        return masks.cells_in(png)

    def lenses(self) -> Lenses:
        from . import lenses

        return lenses.listed()

    def lens(self, name: str) -> Lens:
        from . import lenses

        return lenses.described(name)

    def lens_file(self, name: str) -> bytes:
        from . import lenses

        return lenses.exported(name)

    def new_lens(self, request: NewLens) -> Lens:
        from . import lenses

        return lenses.create(request)

    def measured_psf(self, name: str, number: int) -> PsfView:
        from . import lenses

        return lenses.measured(name, number)

    def predicted_psf(self, name: str, distance_m: float, f_number: float | None) -> PsfView:
        from . import lenses

        return lenses.predicted(name, distance_m, f_number)

    def clipped_share(self, path: Path) -> float:
        from ...pipeline.calibration.psf_frames import clipped_share

        return clipped_share(path)

    def spot_level(self, lit: Path, unlit: Path) -> float:
        from ...pipeline.calibration.psf_frames import spot_level

        return spot_level(lit, unlit)

    def measure(
        self, series: Series, settings: PsfSettings, distance_m: float | None, n: int, path: Path
    ) -> Measurement:
        from . import psfs

        return psfs.measure(series, settings, distance_m, n, path)

    def psf(self, path: Path) -> PsfView:
        from . import psfs

        return psfs.shown(path)

    def save(self, measurements: Mapping[Path, Measurement], request: SaveRequest) -> Saved:
        from . import psfs

        return psfs.save(measurements, request)

    def scenes(self, root: Path, limit: int, before: str | None) -> Scenes:
        return shelf.find_scenes(root, limit, before)

    def scene(self, path: Path, sha256: str) -> Scene:
        from . import scenes

        return scenes.described(path, sha256)

    def layer_at(self, path: Path, sha256: str, x: float, y: float) -> Layer:
        from . import scenes

        return scenes.layer_at(path, sha256, x, y)

    def render(self, path: Path, sha256: str, tones: Mapping[str, Any], asked: Rendering) -> bytes:
        from . import scenes

        return scenes.rendered(path, sha256, tones, asked)
