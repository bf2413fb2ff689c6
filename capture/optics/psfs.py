"""Measured PSFs, in the child: from frames to files, and from those into a lens profile."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...config.errors import InputError
from ...pipeline.calibration.psf import Psf, measure_psfs
from ...pipeline.calibration.psf_files import Destination, added_to, describe
from ...pipeline.calibration.psf_settings import PsfSettings
from ...pipeline.image import Floats
from ...pipeline.io.read import read_radiance
from ...pipeline.optics.profile import save_profile
from ...pipeline.orientation import as_stored
from . import lenses
from .drawing import psf_view
from .pinhole import Series
from .record import Measurement, plot_path
from .requests import SaveRequest
from .views import PsfView, Saved

_SHARED = ("f_number", "width_px", "snr", "centre", "frame_shape", "orientation", "warnings")


def measure(
    series: Series, settings: PsfSettings, distance_m: float | None, number: int, path: Path
) -> Measurement:
    psf, *others = measure_psfs(series.lit, series.unlit, settings)
    if others:
        raise InputError("the aperture changed within the bracket; set the camera to manual mode")
    Destination(path, None, None, plot_path(path)).write(psf, distance_m, "", [])
    return Measurement(
        **{name: getattr(psf, name) for name in _SHARED},
        number=number,
        distance_m=distance_m,
        description=describe(psf, distance_m),
    )


def shown(path: Path) -> PsfView:
    return psf_view(_taps(path))


def save(measurements: Mapping[Path, Measurement], request: SaveRequest) -> Saved:
    """Add all of them, or none."""
    name, lens, warnings = lenses.path_of(request.lens).stem, lenses.load(request.lens), []
    for path, entry in measurements.items():
        if (distance_m := entry.distance_m or request.distance_m) is None:
            raise InputError("distance_m: a profile needs the distance from lens to pinhole")
        psf = Psf(
            **{field: getattr(entry, field) for field in _SHARED},
            taps=as_stored(_taps(path), entry.orientation),
            exposures=(),
        )
        lens, remarks = added_to(lens, psf, distance_m)
        warnings += remarks
    save_profile(lens, name)
    return Saved(lens=lenses.described(name), warnings=warnings)


def _taps(path: Path) -> Floats:
    rgb = read_radiance(path).rgb
    return rgb[:, :, :1] if np.ptp(rgb, axis=2).max() == 0 else rgb
