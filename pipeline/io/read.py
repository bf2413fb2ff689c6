"""Reading any image. Its content decides how, never its suffix."""

import logging
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...config.errors import InputError
from ...config.files import check_readable
from ...config.limits import MAX_IMAGE_BYTES
from ..image import LayerMap, Radiance
from .contents import Contents, DamagedError
from .formats import FORMATS, Format, format_for_suffix
from .pictures import frame_light, frame_picture, linearised

_MAGIC_BYTES = 16
# Libraries that parse a damaged file raise nearly anything.
_DAMAGE = (
    *(DamagedError, ValueError, TypeError, LookupError, ArithmeticError, RuntimeError),
    *(SyntaxError, EOFError, OSError, struct.error, zlib.error),
)

# tifffile logs each odd tag, which would reach the terminal beside our own message.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def read_radiance(path: str | Path) -> Radiance:
    """Read any image as linear Rec.709. A picture's white becomes 1; a RAW file is developed."""
    return radiance_of(read_contents(Path(path)))


def read_scene(path: Path) -> tuple[Radiance, LayerMap]:
    """Read a scene file: all-in-focus radiance and its layers."""
    entry = identify(path)
    if entry is not FORMATS["exr"]:
        raise InputError(f"{path}: not a scene file, which is an EXR from `bracketd layers`")
    with _damage_as_input_error(path, entry):
        scene: tuple[Radiance, LayerMap] = entry.module().read_scene(path)
    return scene


def radiance_of(contents: Contents) -> Radiance:
    """A file's radiance or, for a plain picture, the light that it stands for."""
    if contents.radiance is not None:
        return contents.radiance
    assert contents.picture is not None
    light = linearised(contents.picture) if contents.light is None else contents.light()
    return Radiance(light, metadata=contents.metadata)


def read_contents(path: Path, *, mosaic: bool = False) -> Contents:
    """Read what a file holds. With `mosaic`, a camera's RAW file keeps its mosaic too."""
    entry = identify(path)
    if entry is None:
        return _read_camera_file(path, mosaic)
    with _damage_as_input_error(path, entry):
        contents: Contents = entry.module().read(path)
    return contents


def identify(path: Path) -> Format | None:
    """The radiance format of a file, from its header. None for a picture or a camera's RAW."""
    check_readable(path, MAX_IMAGE_BYTES)
    start = _first_bytes(path)
    for entry in FORMATS.values():
        if start.startswith(entry.magic):
            recognise = getattr(entry.module(), "recognise", None)
            if recognise is None or recognise(path):
                return entry
    return None


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_MAGIC_BYTES)


def _read_camera_file(path: Path, mosaic: bool) -> Contents:
    from ..decode.read import read_frame

    try:
        frame = read_frame(path)
    except InputError as error:
        named = format_for_suffix(path.suffix)
        if named and named.holds_radiance and not _first_bytes(path).startswith(named.magic):
            cause = f"not the {named.name} file that its name suggests, nor another readable image"
            raise InputError(f"{path}: {cause}") from error
        raise
    if not frame.linear:
        return Contents(
            description=f"picture, {int(frame.white).bit_length()} bits",
            picture=frame_picture(frame),
            light=lambda: frame_light(frame),
            metadata=frame.metadata,
        )
    if frame.codes.dtype.kind == "f":  # A float TIFF whose tags only the frame decoder could read.
        return Contents.of("TIFF, float", Radiance(frame_light(frame), metadata=frame.metadata))
    from ..merge.bracket import merge_bracket
    from ..recipe import Recipe

    return Contents.of("camera RAW", merge_bracket([frame], Recipe(), keep_mosaic=mosaic).radiance)


@contextmanager
def _damage_as_input_error(path: Path, entry: Format) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"{path}: a truncated or damaged {entry.name} file: {cause}") from error
