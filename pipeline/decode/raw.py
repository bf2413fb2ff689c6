"""RAW files, through LibRaw."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
import rawpy
from numpy.typing import NDArray
from PIL.ExifTags import Base

from ...config.errors import InputError
from ...config.limits import check_size
from ..colour import REC709_TO_XYZ
from ..image import Doubles, Metadata, SensorColour
from . import exif
from .frame import Frame

_ORIENTATION_OF_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)


def decode_raw(name: str, data: bytes) -> Frame | None:
    """Decode a RAW file, or return None if LibRaw does not take it for one."""
    # Not closed here: the frame uses LibRaw's own buffer, and keeps it alive.
    raw = rawpy.RawPy()
    try:
        raw.open_buffer(io.BytesIO(data))
    except (rawpy.LibRawError, OSError):
        return None
    tags: exif.Tags = exif.read_tags(data)
    if data[2:4] in (b"*\0", b"\0*") and _is_plain_tiff(tags, raw.sizes):
        return None
    check_size(name, raw.sizes.raw_width, raw.sizes.raw_height)
    try:
        raw.unpack()
        tags = tags or _thumbnail_tags(raw)
        metadata, orientation = _metadata(raw, tags), _ORIENTATION_OF_FLIP[raw.sizes.flip & 7]
        regular = _is_regular(raw, is_dng=Base.DNGVersion in tags)
        frame = _sensor_frame(name, raw) if regular else _developed_frame(name, raw)
    except (rawpy.LibRawError, OSError, RuntimeError) as error:
        raise InputError(f"{name}: {_cause(error)}") from error
    if frame.span <= 0:
        raise InputError(f"{name}: the RAW file is damaged: its white level is below its black")
    return replace(frame, metadata=metadata, orientation=orientation)


def _is_plain_tiff(tags: exif.Tags, size: Any) -> bool:
    """LibRaw takes some grey TIFFs for mosaics. In a real RAW, a viewable picture is a preview."""
    viewable = tags.get(Base.PhotometricInterpretation) in (1, 2) and Base.DNGVersion not in tags
    shape = tags.get(Base.ImageWidth), tags.get(Base.ImageLength)
    return viewable and shape == (size.raw_width, size.raw_height) and Base.SubIFDs not in tags


def _cause(error: Exception) -> str:
    if isinstance(error, rawpy.LibRawFileUnsupportedError):
        return "LibRaw cannot unpack this kind of RAW compression; convert the file to DNG"
    return "the RAW data is truncated or damaged; copy the file again"


def _is_regular(raw: Any, *, is_dng: bool) -> bool:
    """Whether the sensor is grey or RGB with a known matrix, on an upright square grid."""
    size = raw.sizes
    upright = (
        size.top_margin + size.height <= size.raw_height
        and size.left_margin + size.width <= size.raw_width
    )
    if not upright or abs(size.pixel_aspect - 1) > 0.005:
        return False
    if raw.num_colors == 1:
        return True
    if raw.raw_type == rawpy.RawType.Flat and len(raw.raw_pattern) not in (2, 6):
        return False
    known_matrix = is_dng or raw.color_matrix.any() or raw.rgb_xyz_matrix.any()
    return bool(raw.num_colors == 3 and raw.color_desc.startswith(b"RGB") and known_matrix)


def _sensor_frame(name: str, raw: Any) -> Frame:
    visible = _visible(raw)
    black = np.array(raw.black_level_per_channel, np.float32)
    frame = Frame(
        name=name,
        codes=visible,
        white=float(raw.white_level),
        black=black[: visible.shape[2]].reshape(1, 1, -1),
        linear=True,
        colour=_sensor_colour(raw) if raw.num_colors == 3 else None,
    )
    if visible.shape[2] == raw.num_colors:
        return frame
    size = raw.sizes
    # raw_pattern starts at the corner of the masked margins; the second green is number 3.
    filters = np.roll(raw.raw_pattern, (-size.top_margin, -size.left_margin), axis=(0, 1))
    pattern = np.where(filters == 3, 1, filters).astype(np.uint8)
    return replace(frame, pattern=pattern, black=black[filters][:, :, None])


def _visible(raw: Any) -> NDArray[np.uint16]:
    """The codes without their margins, packed within LibRaw's buffer: new memory is slow."""
    rows = np.atleast_3d(raw.raw_image_visible)[:, :, : raw.num_colors]
    packed: NDArray[np.uint16] = raw.raw_image.reshape(-1)[: rows.size].reshape(rows.shape)
    if rows.size < raw.raw_image.size:
        for top in range(0, len(rows), 16):
            packed[top : top + 16] = rows[top : top + 16]
    return packed


def _developed_frame(name: str, raw: Any) -> Frame:
    """Let LibRaw take an unusual sensor to linear RGB, on a scale that the picture cannot move."""
    # The earliest cameras record no white balance, and LibRaw knows none for them.
    unbalanced = all(
        np.ptp(g[:3]) == 0 or min(g[:3]) <= 0
        for g in (raw.camera_whitebalance, raw.daylight_whitebalance)
    )
    rgb = raw.postprocess(
        gamma=(1, 1),
        output_bps=16,
        use_camera_wb=not unbalanced and min(raw.camera_whitebalance[:3]) > 0,
        use_auto_wb=unbalanced,
        no_auto_bright=True,
        adjust_maximum_thr=0,
        user_flip=0,
    )
    return Frame(name=name, codes=np.array(rgb, order="C"), white=65535.0, linear=True)


def _sensor_colour(raw: Any) -> SensorColour:
    balances = (raw.camera_whitebalance[:3], raw.daylight_whitebalance[:3], [1.0] * 3)
    gains = next(np.array(b, float) for b in balances if np.isfinite(b).all() and min(b) > 0)
    return SensorColour(white_balance=gains / gains.min(), to_rgb=_camera_to_rgb(raw))


def _camera_to_rgb(raw: Any) -> Doubles:
    from_xyz = np.array(raw.rgb_xyz_matrix[:3], float)
    if from_xyz.any():
        from_rgb = from_xyz @ REC709_TO_XYZ
        return np.asarray(np.linalg.pinv(from_rgb / from_rgb.sum(axis=1, keepdims=True)), float)
    embedded = np.array(raw.color_matrix[:, :3], float)
    return embedded if embedded.any() else np.eye(3)


def _thumbnail_tags(raw: Any) -> exif.Tags:
    """The tags of the embedded JPEG, for containers that are not TIFF, such as CR3 and RAF."""
    try:
        thumbnail = raw.extract_thumb().data
    except rawpy.LibRawError:
        return {}
    start = thumbnail.find(b"Exif\0\0", 0, 4096) if isinstance(thumbnail, bytes) else -1
    return exif.read_tags(thumbnail[start:]) if start >= 0 else {}


def _metadata(raw: Any, tags: exif.Tags) -> Metadata:
    """The EXIF values, and where one is missing, what LibRaw found in the maker's notes."""
    tagged, other = exif.metadata_from(tags), raw.other
    return replace(
        tagged,
        shutter_s=tagged.shutter_s or exif.positive(other.shutter_speed),
        f_number=tagged.f_number or exif.f_number(other.aperture),
        iso=tagged.iso or exif.positive(other.iso_speed),
        focal_length_mm=tagged.focal_length_mm or exif.positive(other.focal_length),
        lens=tagged.lens or raw.lens.model.strip() or None,
        artist=tagged.artist or other.artist.strip() or None,
        taken_at=tagged.taken_at or (other.timestamp if other.timestamp.year > 1970 else None),
    )
