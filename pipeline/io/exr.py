"""OpenEXR."""

import contextlib
import io
import os
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import cv2
import numpy as np
import OpenEXR
from numpy.typing import NDArray

from ...config.errors import InputError
from ...config.limits import MAX_IMAGE_BYTES, check_size
from ..colour import LUMINANCE, rgb_to_xyz
from ..image import Floats, LayerMap, Radiance
from ..kernels import thread_count
from . import exr_header, exr_layers
from .contents import Contents, DamagedError, Source
from .exr_bands import write_in_bands
from .half import fits_half
from .pixels import map_bands, square_pixels, to_rec709, transform

_CAPTURING = threading.Lock()


def write(file: BinaryIO, source: Source) -> None:
    """Write scanlines of R, G and B, and of a scene's layers."""
    rgb, compression = source.radiance.rgb, source.settings.exr_compression
    half = source.settings.precision == "auto" and fits_half(rgb, 3)
    if compression == "dwaa" and not half:
        compression = "piz"  # DWA works in half, so it would lose what float is there to keep.
    header = exr_header.attributes(source.radiance, source.metadata)
    more = None
    if layers := source.radiance.layers:
        header, more = header | exr_layers.attributes(layers), partial(exr_layers.channels, layers)
    write_in_bands(file, header, rgb, compression, half=half, more=more)


def read(path: Path) -> Contents:
    """Read what a viewer would show: the display window, with square pixels, in Rec.709."""
    return _contents(path, *_load(path)[:2])


def read_scene(path: Path) -> tuple[Radiance, LayerMap]:
    """Read all-in-focus radiance and its layers."""
    header, channels, numbers = _load(path)
    radiance = _contents(path, header, channels).radiance
    assert radiance is not None
    return radiance, exr_layers.layers_from(path, header, numbers, radiance.rgb.shape)


def _contents(path: Path, header: dict[str, Any], channels: dict[str, NDArray[Any]]) -> Contents:
    rgb = _assemble(channels, header)
    matrix = to_rec709(header["chromaticities"]) if "chromaticities" in header else None
    if matrix is not None:
        rgb = transform(rgb, matrix)
    rgb = _in_display_window(rgb, _box(header["dataWindow"]), _box(header["displayWindow"]))
    radiance = Radiance(
        square_pixels(path, rgb, header["pixelAspectRatio"]),
        cd_m2_per_unit=exr_header.positive(header, "whiteLuminance"),
        metadata=exr_header.metadata_from(header),
        colour=exr_header.colour_from(header),
    )
    depth = {"float16": "half", "float32": "float"}.get(channels[next(iter(channels))].dtype.name)
    compression = header["compression"].name.removesuffix("_COMPRESSION")
    return Contents.of(f"OpenEXR, {depth or 'integer'}, {compression} compression", radiance)


def _load(path: Path) -> tuple[dict[str, Any], dict[str, NDArray[Any]], NDArray[Any] | None]:
    """The header, picture channels and any layer numbers of the first part that has some."""
    OpenEXR.set_global_thread_count(thread_count())
    with path.open("rb") as file, _complaints_as_errors():
        outline = OpenEXR.File(file, header_only=True)
        index, names = _choose_part(path, [part.header for part in outline.parts])
        file.seek(0)
        exr = OpenEXR.File(file, separate_channels=True)
        # The library drops a part whose pixels it cannot read, and carries on.
        if len(exr.parts) != len(outline.parts):
            raise DamagedError("its pixels cannot be decoded")
    part = exr.parts[index]
    channels = {role: part.channels[name].pixels for role, name in names.items()}
    numbers = part.channels.get(exr_layers.CHANNEL)
    return dict(part.header), channels, None if numbers is None else numbers.pixels


def _choose_part(path: Path, headers: list[dict[str, Any]]) -> tuple[int, dict[str, str]]:
    samples = 0
    for header in headers:
        if header.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile):
            raise InputError(f"{path}: deep EXR files are not supported; flatten it first")
        for window in ("displayWindow", "dataWindow"):
            left, top, right, bottom = _box(header[window])
            check_size(path, right - left, bottom - top)
        samples += (right - left) * (bottom - top) * len(header["channels"])
    if samples * 2 > MAX_IMAGE_BYTES:
        raise InputError(f"{path}: its channels hold more than {MAX_IMAGE_BYTES >> 30} GiB")
    names = [[channel.name for channel in header["channels"]] for header in headers]
    for roles in (("R", "G", "B"), ("Y", "RY", "BY"), ("Y",)):
        for index, present in enumerate(names):
            if found := _find_layer(present, roles):
                return index, found
    if len(names[0]) == 1:
        return 0, {"Y": names[0][0]}
    raise InputError(f"{path}: no R, G, B or Y among its channels {', '.join(names[0][:8])}")


def _find_layer(names: list[str], roles: tuple[str, ...]) -> dict[str, str]:
    """Channels by role: the unnamed layer's, else a renderer's combined pass, else any layer's."""
    by_upper = {name.upper(): name for name in names}
    layers = {name[: name.rfind(".") + 1] for name in by_upper}
    for layer in sorted(layers, key=lambda name: (name != "", "COMBINED" not in name, name)):
        if all(layer + role in by_upper for role in roles):
            return {role: by_upper[layer + role] for role in roles}
    return {}


def _assemble(channels: Mapping[str, NDArray[Any]], header: Mapping[str, Any]) -> Floats:
    left, top, right, bottom = _box(header["dataWindow"])
    planes = [_full_size(plane, bottom - top, right - left) for plane in channels.values()]
    if "RY" not in channels:
        return map_bands(lambda *bands: np.stack(bands, axis=2), *(planes * 3)[:3])
    weights = LUMINANCE
    if "chromaticities" in header:
        xy = np.reshape(header["chromaticities"], (4, 2))
        weights = rgb_to_xyz(xy[:3], xy[3])[1].astype(np.float32)

    def from_luminance_and_chroma(y: Floats, ry: Floats, by: Floats) -> Floats:
        y = y.astype(np.float32)
        with np.errstate(all="ignore"):
            red, blue = y + y * ry, y + y * by
            green = (y - weights[0] * red - weights[2] * blue) / weights[1]
        return np.stack([red, green, blue], axis=2)

    return map_bands(from_luminance_and_chroma, *planes)


def _full_size(plane: NDArray[Any], height: int, width: int) -> NDArray[Any]:
    """Interpolate a subsampled channel, whose samples sit on the first pixel of their cells."""
    if plane.shape == (height, width):
        return plane
    shrink = np.array([[plane.shape[1] / width, 0, 0], [0, plane.shape[0] / height, 0]])
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(
        plane.astype(np.float32), shrink, (width, height), None, flags, cv2.BORDER_REPLICATE
    )


def _box(window: Any) -> tuple[int, int, int, int]:
    """Left, top, and one past right and bottom."""
    (left, top), (right, bottom) = window
    return int(left), int(top), int(right) + 1, int(bottom) + 1


def _in_display_window(rgb: Floats, data: tuple[int, ...], display: tuple[int, ...]) -> Floats:
    if data == display:
        return rgb
    shown = np.zeros((display[3] - display[1], display[2] - display[0], 3), np.float32)
    left, top = max(data[0], display[0]), max(data[1], display[1])
    right, bottom = min(data[2], display[2]), min(data[3], display[3])

    def overlap(box: tuple[int, ...]) -> tuple[slice, slice]:
        return slice(top - box[1], bottom - box[1]), slice(left - box[0], right - box[0])

    if left < right and top < bottom:
        shown[overlap(display)] = rgb[overlap(data)]
    return shown


@contextlib.contextmanager
def _complaints_as_errors() -> Iterator[None]:
    """Catch what the library prints, which has no switch, and make its first line the cause.

    If all goes well, whatever other threads printed meanwhile is passed on.
    """
    printed = io.StringIO()
    with _CAPTURING, tempfile.TemporaryFile() as log:
        terminal = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            with contextlib.redirect_stdout(printed):
                yield
        except (RuntimeError, DamagedError) as error:
            log.seek(0)
            cause = log.readline().decode(errors="replace").partition(") ")[2].strip()
            raise DamagedError(cause or str(error).replace("'<python_buffer>'", "it")) from error
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)
        log.seek(0)
        os.write(2, b"".join(line for line in log if not line.startswith(b"<python_buffer>")))
        sys.stdout.write(printed.getvalue())
