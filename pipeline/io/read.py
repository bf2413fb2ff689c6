"""Reading any image, recognised by its content."""

from pathlib import Path

from ..image import Radiance
from . import exr


def read_radiance(path: Path) -> Radiance:
    """Read a file as linear Rec.709."""
    radiance = exr.read(Path(path)).radiance
    assert radiance
    return radiance
