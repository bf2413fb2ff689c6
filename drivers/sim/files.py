"""The simulated camera's files: DNG, and a JPEG developed as cameras do it, both with EXIF."""

import io
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from typing import Any

import cv2
import numpy as np
from PIL import Image, TiffTags
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import IFDRational, ImageFileDirectory_v2

from .scene import Floats
from .sensor import Codes, Sensor

MAKE, MODEL = "bracketd", "Simulated camera"
_CFA, _D65, _UNCOMPRESSED, _LOSSLESS_JPEG, _SRGB = 32803, 21, 1, 7, 1


@dataclass(frozen=True, kw_only=True)
class Tags:
    """What the files say about a frame. None is left out."""

    shutter_s: float | None
    iso: float | None
    f_number: float | None
    focal_length_mm: float | None
    taken_at: datetime
    orientation: int
    serial: str


def encode_dng(codes: Codes, sensor: Sensor, tags: Tags, *, compress: bool = False) -> bytes:
    """One strip of 16-bit codes; compressed, it is lossless JPEG, as slow to read as a camera's."""
    height, width = codes.shape
    strip = _lossless_jpeg(codes) if compress else codes.astype("<u2").tobytes()
    short, long, byte = TiffTags.SHORT, TiffTags.LONG, TiffTags.BYTE
    entries: list[tuple[int, int, Any]] = [
        (Tag.NewSubfileType, long, 0),
        (Tag.ImageWidth, long, width),
        (Tag.ImageLength, long, height),
        (Tag.BitsPerSample, short, 16),
        (Tag.Compression, short, _LOSSLESS_JPEG if compress else _UNCOMPRESSED),
        (Tag.PhotometricInterpretation, short, _CFA),
        (Tag.StripOffsets, long, 0),  # Pillow adds the length of the header.
        (Tag.SamplesPerPixel, short, 1),
        (Tag.RowsPerStrip, long, height),
        (Tag.StripByteCounts, long, len(strip)),
        (Tag.CFARepeatPatternDim, short, (2, 2)),
        (0x828E, byte, bytes(channel for _, _, channel in sensor.cell)),  # TIFF/EP's CFAPattern
        (Tag.DNGVersion, byte, bytes([1, 4, 0, 0])),
        (Tag.DNGBackwardVersion, byte, bytes([1, 1, 0, 0])),
        (Tag.UniqueCameraModel, TiffTags.ASCII, f"{MAKE} {MODEL}"),
        (Tag.BlackLevel, long, sensor.black_dn),
        (Tag.WhiteLevel, long, sensor.white_dn),
        (Tag.ColorMatrix1, TiffTags.SIGNED_RATIONAL, _rationals(sensor.xyz_to_camera)),
        (Tag.AsShotNeutral, TiffTags.RATIONAL, _rationals(sensor.neutral)),
        (Tag.CalibrationIlluminant1, short, _D65),
    ]
    directory = ImageFileDirectory_v2()
    directory.update(_exif(tags))
    for tag, kind, value in entries:
        directory.tagtype[tag] = kind
        directory[tag] = value
    header = io.BytesIO()
    directory.save(header)
    return header.getvalue() + strip


def _lossless_jpeg(codes: Codes) -> bytes:
    import imagecodecs

    return bytes(imagecodecs.jpeg8_encode(codes, lossless=True, predictor=1, bitspersample=16))


def encode_jpeg(picture: np.ndarray, tags: Tags, quality: int) -> bytes:
    entries = _exif(tags)
    entries |= {Tag.XResolution: 72, Tag.YResolution: 72, Tag.ResolutionUnit: 2}
    entries |= {Tag.YCbCrPositioning: 1}
    entries[IFD.Exif] |= {
        Tag.ColorSpace: _SRGB,
        Tag.ExifImageWidth: picture.shape[1],
        Tag.ExifImageHeight: len(picture),
        Tag.FlashPixVersion: b"0100",
    }
    exif = Image.Exif()
    exif.update(entries)
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=quality, subsampling="4:2:2", exif=exif)
    return file.getvalue()


def _exif(tags: Tags) -> dict[int, Any]:
    stamp = tags.taken_at.strftime("%Y:%m:%d %H:%M:%S")
    measures = {
        Tag.ExposureTime: tags.shutter_s,
        Tag.FNumber: tags.f_number,
        Tag.FocalLength: tags.focal_length_mm,
    }
    details: dict[int, Any] = {tag: _rationals(v)[0] for tag, v in measures.items() if v}
    if tags.iso:
        details[Tag.ISOSpeedRatings] = min(round(tags.iso), 65535)
    details |= {
        Tag.ExifVersion: b"0231",
        Tag.DateTimeOriginal: stamp,
        Tag.SubsecTimeOriginal: f"{tags.taken_at.microsecond // 1000:03}",
        Tag.BodySerialNumber: tags.serial,
    }
    return {
        Tag.Make: MAKE,
        Tag.Model: MODEL,
        Tag.Orientation: tags.orientation,
        Tag.DateTime: stamp,
        IFD.Exif: details,
    }


def _rationals(values: Any) -> tuple[IFDRational, ...]:
    fractions = (Fraction(float(v)) for v in np.ravel(values))
    # Both terms must fit in 31 bits.
    return tuple(IFDRational(f.limit_denominator(int(1e9 / (1 + abs(f))))) for f in fractions)


def tone_curve(linear: np.ndarray, contrast: float) -> np.ndarray:
    """The JPEG's response from 0..1 to 0..1: sRGB at contrast 0, a full S on top of it at 1."""
    v = np.clip(linear, 0, 1)
    srgb = np.where(v <= 0.0031308, 12.92 * v, 1.055 * v ** (1 / 2.4) - 0.055)
    return np.asarray(srgb + contrast * (srgb**2 * (3 - 2 * srgb) - srgb))


def develop(codes: Codes, sensor: Sensor, contrast: float) -> np.ndarray:
    """Balance, clip, demosaic, convert to Rec.709 and apply the curve; 8 bits a channel."""
    balanced = codes.astype(np.float32) - sensor.black_dn
    for row, column, channel in sensor.cell:
        balanced[row::2, column::2] /= sensor.range_dn * sensor.neutral[channel]
    top = ((sensor.clip_dn or sensor.white_dn) - sensor.black_dn) / sensor.range_dn
    camera = _demosaic(np.minimum(balanced, top, out=balanced), sensor)
    to_rec709 = np.linalg.inv(sensor.from_rec709 / sensor.neutral[:, None])
    linear = cv2.transform(camera, to_rec709 * 65535)
    table = np.rint(255 * tone_curve(np.arange(65536) / 65535, contrast)).astype(np.uint8)
    return np.asarray(table[np.clip(linear, 0, 65535, out=linear).astype(np.uint16)])


def _demosaic(mosaic: Floats, sensor: Sensor) -> Floats:
    """Green along the smoother direction, then red and blue as differences from green."""

    def filtered(values: np.ndarray, taps: Any) -> np.ndarray:
        return cv2.filter2D(values, -1, np.atleast_2d(np.asarray(taps, np.float32)))

    # The square root keeps a highlight from ringing into the shadow beside it.
    root = np.sign(mosaic) * np.sqrt(abs(mosaic))
    estimate, bend = np.array([[-1, 2, 2, 2, -1]]) / 4, np.array([[1, -1, 0, 1, -1]])
    rough_x, rough_y = (cv2.blur(filtered(root, t) ** 2, (3, 3)) + 1e-9 for t in (bend, bend.T))
    along_x, along_y = filtered(root, estimate), filtered(root, estimate.T)
    green = along_y + (along_x - along_y) * rough_y / (rough_x + rough_y)
    for row, column, channel in sensor.cell:
        if channel == 1:
            green[row::2, column::2] = root[row::2, column::2]
    planes = [green] * 3
    for row, column, channel in sensor.cell:
        if channel != 1:
            sparse = np.zeros_like(root)
            sparse[row::2, column::2] = root[row::2, column::2] - green[row::2, column::2]
            planes[channel] = green + filtered(sparse, np.outer([1, 2, 1], [1, 2, 1]) / 4)
    return np.asarray(cv2.merge([plane * abs(plane) for plane in planes]), np.float32)
