"""Radiance pictures: RGBE and XYZE, three 8-bit mantissas that share an exponent."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ...config.limits import check_size
from ..colour import D65_XY, REC709_TO_XYZ, REC709_XY, XYZ_TO_REC709
from ..image import Floats, Metadata, Radiance
from ..kernels import bits_float, f32, float_bits, kernel
from .contents import Contents, DamagedError, Source
from .pixels import (
    encode_bands,
    finite,
    map_bands,
    square_pixels,
    to_rec709,
    transform,
)
from .runs import decode_radiance_rows, encode_rows

_RGBE, _XYZE = "32-bit_rle_rgbe", "32-bit_rle_xyze"
_CD_M2_PER_VALUE = {_RGBE: 179.0, _XYZE: 1.0}
_MAX_HEADER_BYTES = 2**20
_BLANK_LINE = re.compile(rb"\n\r?\n")
_SIZE_LINE = re.compile(rb"([-+])([XY]) +(\d{1,20}) +([-+])([XY]) +(\d{1,20}) *\r?\n")
_TEXTS = ("make", "model", "lens", "artist", "copyright")
_DATE = "%Y:%m:%d %H:%M:%S"
_STEP_OF_EXPONENT = np.ldexp(np.arange(256) > 0, np.arange(256) - 136, dtype=float).astype("f4")

Variables = Mapping[str, list[str]]
"""The header's assignments. Each program that handles a picture may add to a variable."""


def write(file: BinaryIO, source: Source, encoding: str = _RGBE) -> None:
    """Write RGBE, which cannot hold negative values."""
    rgb = source.radiance.rgb
    height, width = rgb.shape[:2]

    def encode(band: Floats) -> bytes:
        values = transform(finite(band), REC709_TO_XYZ) if encoding == _XYZE else finite(band)
        pixels = np.empty((len(band), width, 4), np.uint8)
        _pack(values.reshape(-1, 3), pixels.reshape(-1, 4))
        if not 8 <= width < 2**15:
            return pixels.tobytes()
        return encode_rows(pixels, 128, b"\2\2" + width.to_bytes(2, "big"))

    lines = ["#?RADIANCE", *_header_lines(source, encoding), "", f"-Y {height} +X {width}", ""]
    file.write("\n".join(lines).encode(errors="replace"))
    file.writelines(encode_bands(encode, rgb))


def write_xyze(file: BinaryIO, source: Source) -> None:
    """Write XYZE, which holds every visible colour."""
    write(file, source, _XYZE)


def read(path: Path) -> Contents:
    """Read either encoding, in any of the eight scan orders, with or without run lengths."""
    data = path.read_bytes()
    blank = _BLANK_LINE.search(data, 0, _MAX_HEADER_BYTES)
    size = _SIZE_LINE.match(data, blank.end()) if blank else None
    if size is None or size[2] == size[5]:
        raise DamagedError("its header does not end in a size such as -Y 480 +X 640")
    variables = _variables(data[: size.start()])
    encoding = variables.get("FORMAT", [_RGBE])[-1]
    if encoding not in _CD_M2_PER_VALUE:
        raise DamagedError(f"FORMAT={encoding[:40]!r} is not that of a picture")
    cd_m2_per_unit, matrix = _calibration(variables, encoding)
    pixels = _top_down(_decode(path, data, size), size)
    rgb = map_bands(lambda band: transform(_unpack(band), matrix), pixels)
    rgb = square_pixels(path, rgb, 1 / _product(variables, "PIXASPECT"))
    radiance = Radiance(rgb, cd_m2_per_unit=cd_m2_per_unit, metadata=_metadata(variables))
    return Contents.of(f"Radiance {encoding[-4:].upper()}", radiance)


@kernel
def _pack(values: Any, pixels: Any) -> None:
    """Fill (n, 4) bytes from (n, 3) finite values."""
    for i in range(len(values)):
        largest = max(values[i, 0], values[i, 1], values[i, 2])
        lit = largest > f32(1e-32)
        exponent = float_bits(largest) >> 23
        # The power of two that takes the largest value to between 128 and 256.
        scale = bits_float(np.int32((261 - exponent) << 23)) if lit else f32(0)
        for channel in range(3):
            pixels[i, channel] = np.uint8(max(values[i, channel], f32(0)) * scale)
        pixels[i, 3] = exponent + 2 if lit else 0


def _unpack(pixels: NDArray[np.uint8]) -> Floats:
    # Mantissas are rounded down when written, so each stands for the middle of its step.
    # Zero stays zero, or pure colours would pale.
    mantissas = pixels[..., :3]
    middles = mantissas + np.float32(0.5) * (mantissas > 0)
    return np.asarray(middles * _STEP_OF_EXPONENT[pixels[..., 3:]])


def _decode(path: Path, data: bytes, size: re.Match[bytes]) -> NDArray[np.uint8]:
    rows, columns = int(size[3]), int(size[6])
    check_size(path, columns, rows)
    body = np.frombuffer(data, np.uint8, offset=size.end())
    pixels = np.empty((rows, columns, 4), np.uint8)
    sound_rows = decode_radiance_rows(body, pixels)
    if sound_rows < rows:
        raise DamagedError(f"its pixels break off in row {sound_rows + 1} of {rows}")
    return pixels


def _top_down(pixels: NDArray[np.uint8], size: re.Match[bytes]) -> NDArray[np.uint8]:
    if size[2] == b"X":
        pixels = pixels.swapaxes(0, 1)
    sign = {size[2]: size[1], size[5]: size[4]}
    return pixels[:: 1 if sign[b"Y"] == b"-" else -1, :: 1 if sign[b"X"] == b"+" else -1]


def _header_lines(source: Source, encoding: str) -> list[str]:
    variables = {name.upper(): getattr(source.metadata, name) for name in _TEXTS}
    if taken_at := source.metadata.taken_at:
        variables["CAPDATE"] = f"{taken_at:{_DATE}}"
    if cd_m2 := source.radiance.cd_m2_per_unit:
        variables["CD_M2_PER_UNIT"] = f"{cd_m2:.9g}"
        variables["EXPOSURE"] = f"{_CD_M2_PER_VALUE[encoding] / cd_m2:.9g}"
    if encoding == _RGBE:
        variables["PRIMARIES"] = " ".join(f"{v:g}" for v in (*np.ravel(REC709_XY), *D65_XY))
    # Some readers want FORMAT last, and some have room for 127 bytes a line.
    variables["FORMAT"] = encoding
    lines = (f"{name}={' '.join(value.split())}" for name, value in variables.items() if value)
    return [line.encode(errors="replace")[:125].decode(errors="ignore") for line in lines]


def _variables(header: bytes) -> Variables:
    variables = defaultdict(list)
    # Indented lines are the history of other pictures, and so match no name.
    for line in header.decode(errors="replace").split("\n"):
        name, _, value = line.partition("=")
        variables[name].append(value.strip())
    return dict(variables)


def _product(variables: Variables, name: str, count: int = 1) -> Any:
    product = np.ones(count)
    for value in variables.get(name, ()):
        with suppress(ValueError), np.errstate(all="ignore"):
            product = product * np.array(value.split()[:count], float).reshape(count)
            if ((product > 1e-30) & (product < 1e30)).all():
                continue
        raise DamagedError(f"{name}={value[:40]!r} is not a usable factor")
    return product if count > 1 else float(product[0])


def _calibration(variables: Variables, encoding: str) -> tuple[float | None, NDArray[np.float64]]:
    """The luminance of 1.0, and the matrix that takes stored values to radiance."""
    exposure, standard = _product(variables, "EXPOSURE"), _CD_M2_PER_VALUE[encoding]
    # Programs that know no luminance write no exposure, or 1.
    cd_m2_per_unit = None if exposure == 1 else standard
    if "CD_M2_PER_UNIT" in variables:
        cd_m2_per_unit = _product(variables, "CD_M2_PER_UNIT")
    gain = standard / exposure / (cd_m2_per_unit or standard)
    gain = 1.0 if math.isclose(gain, 1, rel_tol=1e-7) else gain
    colours = XYZ_TO_REC709 if encoding == _XYZE else None
    if encoding == _RGBE and "PRIMARIES" in variables:
        primaries = np.array(variables["PRIMARIES"][-1].split(), float)
        # Photoshop writes zeros.
        colours = to_rec709(primaries) if primaries.any() else None
    matrix = np.diag(gain / _product(variables, "COLORCORR", 3))
    return cd_m2_per_unit, matrix if colours is None else colours @ matrix


def _metadata(variables: Variables) -> Metadata:
    fields: dict[str, Any] = {name: variables.get(name.upper(), [None])[-1] for name in _TEXTS}
    with suppress(KeyError, ValueError):
        fields["taken_at"] = datetime.strptime(variables["CAPDATE"][-1], _DATE)
    return Metadata(**fields)
