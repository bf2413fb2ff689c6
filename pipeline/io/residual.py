"""A JPEG that carries what restores its radiance, after patent EP 3 166 298.

Beside the base picture it holds a second JPEG of three planes: the log of the ratio of scene to
picture luminance, and the two colour differences that are left once that ratio is applied.
"""

import struct
import zlib
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationError

from ...config.errors import InputError
from ...config.values import Model
from ..decode.pictures import decode_jpeg
from ..image import Floats, Radiance, SensorColour
from ..metrics.pu21 import display_gain, pu21_psnr
from . import jpeg
from . import segments as jfif
from .contents import Contents, DamagedError, Picture, Source
from .pictures import frame_picture, linear_table
from .pixels import finite, map_bands, subsample, transform, upright

VERSION = 1
_LABEL = b"bracketd-residual\0"
_PART = struct.Struct(">BH")
"""After the label: the version and the part's number. Part 0 is the header."""
_PART_BYTES = jfif.MAX_BODY_BYTES - len(_LABEL) - _PART.size

# These four are part of the stored format.
_TO_YCC = np.array(
    [
        [0.30078125, 0.59765625, 0.1015625],
        [-0.16739, -0.33261, 0.5],
        [0.5, -0.42737, -0.07263],
    ]
)
_LIGHT_OF_CODE = np.maximum(linear_table(255), linear_table(255)[4])
"""The base's black is lifted, since nothing multiplies zero into light."""
_CHROMA_KNEE = 0.1
"""Colour differences are stored as asinh(difference / knee): finely near zero, and far."""
_BLACK_GAP_STOPS = 2.0
"""Black is stored this far below every lit pixel, and anything in the gap's lower half is black."""

_MAX_CHROMA = 8.0
_MAX_SPAN_STOPS = 64.0
_OUTLIER_STOPS, _SUN_STOPS = 4.0, 24.0
"""How far a few pixels may stretch the range of ratios, downwards and upwards."""
_STEPS = (0.2, 0.14, 0.1, 0.07, 0.05, 0.03, 0.015)
"""Quantiser steps in the cosine transform, in the units of the planes."""
_TARGET_DB = 40.0

_Bound = Annotated[float, Field(ge=-200, le=200)]
_Gain = Annotated[float, Field(gt=0, le=1000)]
_Triple = tuple[_Bound, _Bound, _Bound]


class _Header(Model):
    width: int
    height: int
    crc32: int
    low: _Triple
    high: _Triple
    cd_m2_per_unit: Annotated[float, Field(gt=0)] | None = None
    white_balance: tuple[_Gain, _Gain, _Gain] | None = None
    sensor_to_rgb: tuple[_Triple, _Triple, _Triple] | None = None


def write(file: BinaryIO, source: Source) -> None:
    """Write the picture as any JPEG, with the residual in APP11 segments."""
    picture, radiance = source.picture(), source.radiance
    base = jpeg.encode(picture, source.settings.quality)
    # A residual against the base as it will be decoded also undoes its compression's errors.
    decoded = imagecodecs.jpeg8_decode(base)
    planes = map_bands(_residual, radiance.rgb, decoded)
    low, high = _ranges(planes)
    step = _choose_step(radiance.rgb, decoded, planes, low, high)
    layer = _encode_layer(planes, low, high, step)
    colour = radiance.colour
    header = _Header(
        width=picture.shape[1],
        height=picture.shape[0],
        crc32=zlib.crc32(layer),
        low=low.tolist(),
        high=high.tolist(),
        cd_m2_per_unit=radiance.cd_m2_per_unit,
        white_balance=colour.white_balance.tolist() if colour else None,
        sensor_to_rgb=colour.to_rgb.tolist() if colour else None,
    )
    head = jpeg.exif_segment(source.metadata, picture) + jpeg.icc_segment()
    file.write(jfif.with_segments(base, head + _split(header, layer)))


def recognise(path: Path) -> bool:
    """Whether this JPEG has our segments."""
    with path.open("rb") as file:
        return any(jfif.labelled(file, jfif.APP11, _LABEL))


def read(path: Path) -> Contents:
    """Read the base picture, and restore the radiance."""
    data = path.read_bytes()
    base = decode_jpeg(str(path), data)
    header, layer = _join(path, data)
    sizes = {base.shape, (header.height, header.width), _frame_size(layer)}
    if len(sizes) > 1 or base.codes.shape[2] != 3:
        raise DamagedError("its picture has been changed, and no longer fits the residual")
    rgb = _decode_layer(layer, base.codes, *np.array([header.low, header.high], np.float32))
    radiance = Radiance(
        upright(rgb, base.orientation),
        cd_m2_per_unit=header.cd_m2_per_unit,
        metadata=base.metadata,
        colour=_colour(header),
    )
    return Contents.of("JPEG with residual", radiance, frame_picture(base))


def _residual(rgb: Floats, base_codes: Picture) -> Floats:
    """Stops from picture to scene, and their difference in Cb and Cr per unit of luminance.

    A pixel without positive luminance is black: its stops are minus infinity.
    """
    scene = transform(finite(rgb), _TO_YCC)
    shown = transform(_LIGHT_OF_CODE[base_codes], _TO_YCC)
    lit = scene[..., :1] > 0
    with np.errstate(all="ignore"):
        difference = scene / scene[..., :1] - shown / shown[..., :1]
        planes = np.arcsinh(np.clip(difference, -_MAX_CHROMA, _MAX_CHROMA) / _CHROMA_KNEE)
        planes[..., 0] = np.log2(scene[..., 0] / shown[..., 0])
    return np.where(lit, planes, np.array([-np.inf, 0, 0], np.float32))


def _restore(planes: Floats, base_codes: Picture) -> Floats:
    """From the ratio and the two differences, all linear."""
    scene = transform(_LIGHT_OF_CODE[base_codes], _TO_YCC)
    scene[..., 1:] += planes[..., 1:] * scene[..., :1]
    return transform(scene * planes[..., :1], np.linalg.inv(_TO_YCC))


def _ranges(planes: Floats) -> tuple[Floats, Floats]:
    """What codes 0 and 255 stand for. A few near-black pixels may not coarsen all the others."""
    low = np.array([planes[..., i].min() for i in range(3)])
    high = np.array([planes[..., i].max() for i in range(3)])
    stops = subsample(planes[..., 0])
    stops = stops[np.isfinite(stops)]
    if not stops.size:
        stops = np.array([max(high[0], -120)])
    darkest, brightest = np.percentile(stops, [0.01, 99.9])
    low[0] = max(low[0], darkest - _OUTLIER_STOPS, brightest - _MAX_SPAN_STOPS)
    high[0] = min(high[0], brightest + _SUN_STOPS)
    high = np.maximum(high, low + np.float32(0.25))
    low[0] -= _BLACK_GAP_STOPS
    return low, high


def _encode_layer(planes: Floats, low: Floats, high: Floats, step: float) -> bytes:
    per_unit = 255 / (high - low)
    lowest_lit = low + np.array([_BLACK_GAP_STOPS, 0, 0], np.float32)

    def quantise(band: Floats) -> Floats:
        return np.where(band > -np.inf, (np.clip(band, lowest_lit, high) - low) * per_unit + 0.5, 0)

    codes = map_bands(quantise, planes, dtype=np.uint8)
    return jpeg.encode_evenly(codes, "YCbCr", step * per_unit[0], step * per_unit[1:].min())


def _decode_layer(layer: bytes, base: Picture, low: Floats, high: Floats) -> Floats:
    codes = imagecodecs.jpeg8_decode(layer, colorspace="YCbCr", outcolorspace="YCbCr")
    values = (low + np.arange(256)[:, None] * (high - low) / 255).astype(np.float32)
    stops, chroma = values[:, 0], np.clip(values[:, 1:], -10, 10)
    ratios = np.exp2(np.minimum(stops, 110)) * (stops > low[0] + _BLACK_GAP_STOPS / 2)
    table = np.column_stack([ratios, np.sinh(chroma) * _CHROMA_KNEE])
    return map_bands(lambda band, shown: _restore(table[band, np.arange(3)], shown), codes, base)


def _choose_step(rgb: Floats, base: Picture, planes: Floats, low: Floats, high: Floats) -> float:
    """The coarsest step that reaches the target. Saturated colours need finer ones."""
    rgb, base, planes = map(_some_block_rows, (rgb, base, planes))
    truth = finite(rgb)
    cd_m2_per_unit = np.float64(display_gain(truth))
    for step in _STEPS:
        restored = _decode_layer(_encode_layer(planes, low, high, step), base, low, high)
        if pu21_psnr(restored * cd_m2_per_unit, truth * cd_m2_per_unit) >= _TARGET_DB:
            break
    return step


def _some_block_rows(image: NDArray[Any]) -> NDArray[Any]:
    """About half a megapixel of whole JPEG blocks, which are coded independently."""
    every = max(1, image.shape[0] * image.shape[1] // 2**19)
    return np.compress(np.arange(len(image)) // 8 % every == 0, image, axis=0)


def _split(header: _Header, layer: bytes) -> bytes:
    parts = [header.model_dump_json(exclude_none=True).encode()]
    parts += [layer[at : at + _PART_BYTES] for at in range(0, len(layer), _PART_BYTES)]
    return b"".join(
        jfif.segment(jfif.APP11, _LABEL + _PART.pack(VERSION, number) + part)
        for number, part in enumerate(parts)
    )


def _join(path: Path, data: bytes) -> tuple[_Header, bytes]:
    parts = {}
    for found in jfif.labelled(data, jfif.APP11, _LABEL):
        version, number = _PART.unpack_from(found.body)
        if version > VERSION:
            raise InputError(f"{path}: its residual has version {version}; upgrade bracketd")
        parts[number] = found.body[_PART.size :]
    try:
        header = _Header.model_validate_json(parts.pop(0, b""))
    except ValidationError:
        raise DamagedError("its residual's header is missing or unreadable") from None
    layer = b"".join(part for _, part in sorted(parts.items()))
    if zlib.crc32(layer) != header.crc32:
        raise DamagedError("its residual is incomplete or fails its checksum")
    return header, layer


def _frame_size(layer: bytes) -> tuple[int, ...]:
    frames = [found.body for found in jfif.segments(layer) if found.marker == jfif.FRAME]
    return struct.unpack_from(">xHH", frames[0]) if frames else ()


def _colour(header: _Header) -> SensorColour | None:
    if header.white_balance is None or header.sensor_to_rgb is None:
        return None
    to_rgb: NDArray[np.float64] = np.array(header.sensor_to_rgb)
    if not np.linalg.cond(to_rgb) < 1e6:
        raise DamagedError("its sensor matrix cannot be inverted")
    return SensorColour(white_balance=np.array(header.white_balance), to_rgb=to_rgb)
