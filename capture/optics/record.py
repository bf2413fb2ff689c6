"""A calibration's folder, `calibrations/ID`: `calibration.json`, and each PSF with its plot."""

import re
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, Field

from ...config.files import write_durably
from ...config.values import Model
from ...pipeline.calibration.files import encoded, load
from ..store.record import Problem
from .requests import CalibrationRequest
from .views import NotFound

_NAME = "calibration.json"
_ID = re.compile(r"\d{8}-\d{6}-\d{3}", re.ASCII)
_MAX_BYTES = 8 * 2**20


class Prompt(Model):
    number: int
    text: str


class Measurement(Model):
    number: int = Field(ge=1)
    """Its files are `psf-NUMBER.exr`, upright, and `psf-NUMBER-plot.png`."""
    distance_m: float | None
    f_number: float | None
    width_px: int
    snr: float
    centre: tuple[int, int]
    """Row and column on the sensor."""
    frame_shape: tuple[int, int]
    """The sensor's height and width."""
    orientation: int = Field(ge=1, le=8)
    """As in EXIF."""
    description: str
    warnings: tuple[str, ...]


class Calibration(Model):
    format: Literal["bracketd-calibration"] = "bracketd-calibration"
    version: Literal[1] = 1
    id: str
    created_at: AwareDatetime
    request: CalibrationRequest
    state: Literal["running", "waiting", "done", "failed"] = "running"
    step: Literal["room", "lit", "unlit", "measuring"] = "room"
    """For each place: the dark room, metering and a bracket with the LED on, one with it off."""
    prompt: Prompt | None = None
    """While it is `waiting`: what the user is to do before they answer."""
    expected: int
    """How many PSFs there will be."""
    psfs: tuple[Measurement, ...] = ()
    brackets: tuple[str, ...] = ()
    reminder: str | None = None
    """Set if a light that is switched by hand may still be on."""
    error: Problem | None = None


def folder_of(root: Path, calibration_id: str) -> Path:
    return root / "calibrations" / calibration_id


def all_ids(root: Path) -> list[str]:
    """Newest first."""
    names = (path.parent.name for path in root.glob(f"calibrations/*/{_NAME}"))
    return sorted(filter(_ID.fullmatch, names), reverse=True)


def psf_path(root: Path, calibration_id: str, number: int) -> Path:
    return folder_of(root, calibration_id) / f"psf-{number}.exr"


def plot_path(psf: Path) -> Path:
    return psf.with_name(f"{psf.stem}-plot.png")


def read_calibration(root: Path, calibration_id: str) -> Calibration:
    path = folder_of(root, calibration_id) / _NAME
    if not _ID.fullmatch(calibration_id) or not path.is_file():
        raise NotFound(f"there is no calibration {calibration_id[:60]!r}")
    stored = load(path, Calibration, "calibrate again", _MAX_BYTES)
    return stored.model_copy(update={"id": calibration_id})


def write_calibration(root: Path, calibration: Calibration) -> None:
    folder = folder_of(root, calibration.id)
    folder.mkdir(parents=True, exist_ok=True)
    write_durably(folder / _NAME, encoded(calibration))
