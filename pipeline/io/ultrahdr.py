"""Ultra HDR: an ordinary JPEG, followed by a JPEG of the gains that restore its highlights."""

import struct
from pathlib import Path
from typing import Any, BinaryIO

import cv2
import imagecodecs
import numpy as np
from numpy.typing import NDArray

from ..decode.exif import read_tags
from ..decode.pictures import decode_jpeg
from ..image import Floats
from . import gain_metadata, ifd, jpeg
from . import segments as jfif
from .contents import Contents, DamagedError, Picture, Source
from .display import display_exposure, radiance_from_display, scale_note
from .gain_metadata import GainCurve, representable
from .pictures import frame_picture, linear_table
from .pixels import finite, map_bands, transform, upright

_INDEX_LABEL = b"MPF\0"
_INDEX_ENTRIES = 0xB002
_PRIMARY = 0x030000
_OFFSET = 1 / 256
"""Added to both pictures before dividing, so that the gains of black are calm."""
_GAIN_LIMIT_STOPS = 14.0
_STEP_STOPS = 0.16
"""The gain map's quantiser step, in the cosine transform."""
_MIN_SPAN_STOPS = 0.25
_COMMON_HEADROOM_STOPS = 3.0
_MAX_HEADROOM_STOPS = 24.0


def write(file: BinaryIO, source: Source) -> None:
    """Write our picture as the base, and a full-size gain for each of its channels."""
    picture = source.picture()
    base = jpeg.encode(picture, source.settings.quality)
    white, headroom_stops, dimming_stops = display_exposure(source)
    # A display applies the share of the map that it has headroom for. Where the map darkens the
    # mid-tones, ask for so much that a common display takes no more than a stop from them.
    headroom_stops = max(headroom_stops, _COMMON_HEADROOM_STOPS * dimming_stops)
    # Gains against the base as it will be decoded also undo its compression's errors.
    gain_map = _gain_map(source.radiance.rgb, white, imagecodecs.jpeg8_decode(base), headroom_stops)
    note = scale_note(white, source.radiance.cd_m2_per_unit)
    head = jpeg.exif_segment(source.metadata, picture, note)
    head += gain_metadata.primary_segments(len(gain_map)) + jpeg.icc_segment()
    primary_bytes = len(base) + len(head) + len(_index(0, 0, 0))
    # The map's offset counts from the index's own TIFF header.
    origin = next(jfif.segments(base)).end + len(head) + 4 + len(_INDEX_LABEL)
    head += _index(primary_bytes, len(gain_map), primary_bytes - origin)
    file.writelines((jfif.with_segments(base, head), gain_map))


def recognise(path: Path) -> bool:
    """Whether this JPEG announces a gain map and has an index of further images."""
    announced = indexed = False
    with path.open("rb") as file:
        for _, _, body in jfif.segments(file):
            indexed |= body.startswith(_INDEX_LABEL)
            announced |= body.startswith(gain_metadata.ISO_LABEL)
            if body.startswith(gain_metadata.XMP_LABEL):
                announced |= gain_metadata.HDRGM.encode() in body
    return announced and indexed


def read(path: Path) -> Contents:
    """Read the base picture, and the radiance with all of the gain applied."""
    data = path.read_bytes()
    gain_map, curve = _find_gain_map(data)
    base = decode_jpeg(str(path), data)
    codes = decode_jpeg(f"{path} (gain map)", gain_map).codes
    if codes.shape[:2] != base.shape:
        codes = np.atleast_3d(cv2.resize(codes, base.shape[::-1], interpolation=cv2.INTER_LINEAR))
    light_of_code, gain_of_code = linear_table(255, base.curve), _gain_table(curve)
    channels = np.arange(3)

    def apply(base_codes: Picture, gain_codes: NDArray[np.uint8]) -> Floats:
        light = (light_of_code[base_codes] + curve.base_offset) * gain_of_code[gain_codes, channels]
        light = np.maximum(light - curve.other_offset, 0)
        return light if base.primaries is None else transform(light, base.primaries)

    light = upright(map_bands(apply, base.codes, codes), base.orientation)
    exif = next(jfif.labelled(data, jfif.APP1, b"Exif\0\0"), None)
    radiance = radiance_from_display(path, light, read_tags(exif.body if exif else b""))
    return Contents.of("Ultra HDR JPEG", radiance, frame_picture(base))


def _gain_map(rgb: Floats, white: float, base: Picture, headroom_stops: float) -> bytes:
    stops_of_code = np.log2(linear_table(255) + np.float32(_OFFSET))

    def gain_stops(scene: Floats, base_codes: Picture) -> Floats:
        light = np.clip(finite(scene), 0, min(white * 2**_GAIN_LIMIT_STOPS, 1e30)) / np.float32(
            white
        )
        stops = np.log2(light + np.float32(_OFFSET)) - stops_of_code[base_codes]
        return np.asarray(np.minimum(stops, _GAIN_LIMIT_STOPS))

    stops = map_bands(gain_stops, rgb, base)
    low = representable(float(stops.min()))
    high = representable(max(float(stops.max()), low + _MIN_SPAN_STOPS))
    per_stop = 255 / (high - low)

    def quantise(band: Floats) -> NDArray[Any]:
        return np.asarray(np.clip((band - low) * per_stop + 0.5, 0, 255))

    codes = map_bands(quantise, stops, dtype=np.uint8)
    bare = jpeg.encode_evenly(codes, "RGB", _STEP_STOPS * per_stop, _STEP_STOPS * per_stop)
    headroom_stops = representable(min(max(headroom_stops, _MIN_SPAN_STOPS), _MAX_HEADROOM_STOPS))
    return jfif.with_segments(bare, gain_metadata.map_segments(low, high, _OFFSET, headroom_stops))


def _gain_table(curve: GainCurve) -> Floats:
    """(code, channel) to gain."""
    share = (np.arange(256, dtype=np.float32)[:, None] / 255) ** (1 / curve.gamma)
    return np.asarray(np.exp2(curve.min_stops + (curve.max_stops - curve.min_stops) * share))


def _index(primary_bytes: int, map_bytes: int, map_offset: int) -> bytes:
    """The multi-picture segment. It is big-endian, as some readers take for granted."""
    entries = struct.pack(">8I", _PRIMARY, primary_bytes, 0, 0, 0, map_bytes, map_offset, 0)
    directory = b"".join(
        (
            struct.pack(">4sIH", b"MM\0*", ifd.HEADER_BYTES, 3),
            struct.pack(">HHI4s", 0xB000, 7, 4, b"0100"),
            struct.pack(">HHII", 0xB001, 4, 1, 2),
            struct.pack(">HHII", _INDEX_ENTRIES, 7, len(entries), 50),
            bytes(4),
        )
    )
    return jfif.segment(jfif.APP2, _INDEX_LABEL + directory + entries)


def _find_gain_map(data: bytes) -> tuple[bytes, GainCurve]:
    index = next(jfif.labelled(data, jfif.APP2, _INDEX_LABEL), jfif.Segment(0, 0, b""))
    layout = ">4I" if index.body.startswith(b"MM") else "<4I"
    entries = read_tags(index.body).get(_INDEX_ENTRIES, b"")
    for _, size, offset, _ in list(struct.iter_unpack(layout, entries))[1:16]:
        image = data[index.offset + offset : index.offset + offset + size]
        if curve := gain_metadata.read_curve(image):
            return image, curve
    raise DamagedError("the gain map that it announces is missing")
