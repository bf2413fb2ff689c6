"""AVIF. We write 10-bit PQ in Rec.2020; we read PQ, HLG and ordinary pictures."""

import struct
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from ...config.limits import check_size
from ..colour import (
    D65_XY,
    REC709_TO_REC2020,
    XYZ_TO_REC709,
    linear_to_pq,
    pq_to_linear,
    rgb_to_xyz,
)
from ..decode import exif
from ..decode.frame import Frame
from ..decode.profiles import colour_space
from ..image import Doubles, Floats
from ..kernels import thread_count
from . import heif
from .contents import Contents, DamagedError, Source
from .display import PEAK_CD_M2, WHITE_CD_M2, display_exposure, radiance_from_display, scale_note
from .exif import exif_block
from .pictures import frame_light, frame_picture
from .pixels import across_channels, finite, map_bands, subsample, transform

# Code points of ITU-T H.273.
_REC2020, _DISPLAY_P3 = 9, 12
_PQ, _HLG = 16, 18
_TO_REC709 = {
    _REC2020: np.linalg.inv(REC709_TO_REC2020),
    _DISPLAY_P3: XYZ_TO_REC709 @ rgb_to_xyz(((0.68, 0.32), (0.265, 0.69), (0.15, 0.06)), D65_XY),
}
_BITS = 10
_SPEED = 8


def write(file: BinaryIO, source: Source) -> None:
    """Write the radiance itself, exposed to match the picture's mid-tones."""
    rgb = source.radiance.rgb
    white = display_exposure(source).white

    def displayed(band: Floats) -> Floats:
        """Rec.2020, with 1 at PQ's peak. Brighter colours are dimmed whole, to keep their hue."""
        wide = np.maximum(transform(finite(band), REC709_TO_REC2020), 0)
        peak = np.float32(white * PEAK_CD_M2 / WHITE_CD_M2)
        return np.asarray(wide / np.maximum(across_channels(np.maximum, wide), peak)[..., None])

    codes = map_bands(
        lambda band: linear_to_pq(displayed(band)) * (2**_BITS - 1) + 0.5, rgb, dtype="u2"
    )
    bare = imagecodecs.avif_encode(
        codes,
        # 100 would switch to lossless RGB, which few viewers show.
        min(source.settings.quality, 99),
        speed=_SPEED,
        bitspersample=_BITS,
        pixelformat=imagecodecs.AVIF.PIXEL_FORMAT.YUV444,
        primaries=_REC2020,
        transfer=_PQ,
        matrix=_REC2020,
        numthreads=thread_count(),
    )
    note = scale_note(white, source.radiance.cd_m2_per_unit)
    tags = exif_block(source.metadata, rgb.shape[1], rgb.shape[0], note, srgb=False)
    peak_cd_m2 = float(pq_to_linear(codes.max() / (2**_BITS - 1))) * PEAK_CD_M2
    mean_cd_m2 = float(across_channels(np.maximum, displayed(subsample(rgb))).mean()) * PEAK_CD_M2
    file.write(heif.with_metadata(bytes(bare), tags, round(peak_cd_m2), round(mean_cd_m2)))


def recognise(path: Path) -> bool:
    """Whether AVIF is among the brands of the first box. Canon's CR3 files begin alike."""
    with path.open("rb") as file:
        start = file.read(256)
    return start[4:8] == b"ftyp" and b"avif" in start[8 : start[3]]


def read(path: Path) -> Contents:
    """Read the primary image: PQ or HLG as radiance, anything else as a picture."""
    data = path.read_bytes()
    listed = heif.properties(data)
    named = dict(listed)
    if b"ispe" not in named:
        raise DamagedError("it gives no size")
    check_size(path, *struct.unpack(">4xII", named[b"ispe"]))
    codes = np.atleast_3d(imagecodecs.avif_decode(data, 0, numthreads=thread_count()))
    codes = _turned(codes[:, :, : 3 if codes.shape[2] >= 3 else 1], listed)
    white = 255 if codes.dtype == np.uint8 else 2 ** _deep_bits(named) - 1
    colours = {body[:4]: body[4:] for kind, body in listed if kind == b"colr"}
    primaries, transfer = struct.unpack_from(">HH", colours.get(b"nclx", bytes(4)))
    tags = exif.read_tags(heif.exif(data))
    matrix, curve = _TO_REC709.get(primaries), None
    if transfer in (_PQ, _HLG):
        light = _hdr_light(codes, white, transfer, matrix)
        kind = "PQ" if transfer == _PQ else "HLG"
        return Contents.of(f"AVIF, {kind}", radiance_from_display(path, light, tags))
    if b"prof" in colours:
        matrix, curve = colour_space(colours[b"prof"], {})
    frame = Frame(name=str(path), codes=codes, white=white, primaries=matrix, curve=curve)
    return Contents(
        description=f"picture, {white.bit_length()} bits",
        picture=frame_picture(frame),
        light=lambda: frame_light(frame),
        metadata=exif.metadata_from(tags),
    )


def _deep_bits(named: dict[bytes, bytes]) -> int:
    if b"av1C" in named:
        return 12 if named[b"av1C"][2] & 0x20 else 10
    return 12 if named[b"pixi"][5] == 12 else 10  # A grid of tiles has no codec settings itself.


def _turned(codes: NDArray[Any], listed: list[tuple[bytes, bytes]]) -> NDArray[Any]:
    for kind, body in listed:
        if kind == b"irot":
            codes = np.rot90(codes, body[0] & 3)
        elif kind == b"imir":
            codes = np.flip(codes, body[0] & 1)
    return codes


def _hdr_light(codes: NDArray[Any], white: int, transfer: int, matrix: Doubles | None) -> Floats:
    """Rec.709, with 1 at the white of an ordinary picture."""
    levels = np.arange(white + 1) / white
    if transfer == _PQ:
        table = pq_to_linear(levels) * PEAK_CD_M2 / WHITE_CD_M2
    else:
        table = _from_hlg(levels) / _from_hlg(0.75)
    light_of_code = table.astype(np.float32)

    def convert(band: NDArray[Any]) -> Floats:
        light = light_of_code.take(np.broadcast_to(band, (*band.shape[:2], 3)), mode="clip")
        return light if matrix is None else transform(light, matrix)

    return map_bands(convert, codes)


def _from_hlg(signal: Any) -> Any:
    upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(signal <= 0.5, signal**2 / 3, upper)
