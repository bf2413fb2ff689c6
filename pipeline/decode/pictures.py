"""JPEG, PNG and TIFF frames, and frames given as arrays."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ...config.limits import check_size
from . import exif
from .frame import Frame
from .profiles import colour_space

_LOST_DATA = ("premature end", "bad huffman", "bad arithmetic", "instead of rst")
_DAMAGE = (
    *(OSError, ValueError, SyntaxError, RuntimeError, LookupError, TypeError, ArithmeticError),
    *(EOFError, struct.error, zlib.error),
)


def decode_jpeg(name: str, data: bytes) -> Frame:
    """Decode a JPEG, refusing one with missing data rather than filling it with grey."""
    import simplejpeg
    from PIL.JpegImagePlugin import JpegImageFile

    with _damage_as_input_error(name, "JPEG"):
        image = JpegImageFile(io.BytesIO(data))
        check_size(name, *image.size)
        try:
            pixels = simplejpeg.decode_jpeg(data, "GRAY" if image.mode == "L" else "RGB")
        except ValueError as error:
            if any(sign in str(error).lower() for sign in _LOST_DATA):
                raise
            # Some cameras bend the standard in harmless ways, which Pillow accepts.
            pixels = np.array(image.convert("RGB"))
    tags = exif.read_tags(image.info.get("exif", b""))
    return _tagged(frame_from_array(name, pixels), tags, image.info.get("icc_profile"))


def decode_png(name: str, data: bytes) -> Frame:
    """Decode a PNG of any depth."""
    import imagecodecs
    from PIL.PngImagePlugin import PngImageFile

    with _damage_as_input_error(name, "PNG"):
        image = PngImageFile(io.BytesIO(data))
        check_size(name, *image.size)
        image.verify()
        pixels = imagecodecs.png_decode(data)
    tags = exif.read_tags(image.info.get("exif", b""))
    return _tagged(frame_from_array(name, pixels), tags, image.info.get("icc_profile"))


def decode_tiff(name: str, data: bytes) -> Frame:
    """Decode the first picture of a grey, RGB or palette TIFF."""
    import tifffile

    kind = tifffile.PHOTOMETRIC
    with _damage_as_input_error(name, "TIFF"), tifffile.TiffFile(io.BytesIO(data)) as tiff:
        page = tiff.pages.first
        if page.is_dng or (page.subifds and page.is_reduced):
            raise InputError(f"{name}: a RAW file that is truncated, damaged or unknown to LibRaw")
        if page.photometric not in (kind.MINISBLACK, kind.RGB, kind.PALETTE, kind.YCBCR):
            raise InputError(f"{name}: this TIFF is neither grey nor RGB; save it as RGB")
        check_size(name, page.imagewidth, page.imagelength * page.imagedepth)
        if page.samplesperpixel > 4:
            raise InputError(f"{name}: {page.samplesperpixel} channels; a frame has at most 4")
        if max(np.add(page.dataoffsets, page.databytecounts)) > len(data):
            raise EOFError("its pixels end early")
        pixels = page.asarray(maxworkers=1)
        if page.photometric == kind.PALETTE:
            pixels = np.asarray(page.colormap).T[pixels]
        elif page.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        frame = frame_from_array(name, pixels)
        if page.photometric != kind.PALETTE and not frame.linear:
            frame = replace(frame, white=2.0**page.bitspersample - 1)
        return _tagged(frame, exif.read_tags(data), page.iccprofile)


def frame_from_array(name: str, pixels: NDArray[Any]) -> Frame:
    """Wrap grey or RGB pixels, with or without alpha: tone-curved integers, or linear floats."""
    if pixels.ndim not in (2, 3) or np.atleast_3d(pixels).shape[2] not in (1, 2, 3, 4):
        raise InputError(f"{name}: shape {pixels.shape} is not (height, width[, 1 to 4 channels])")
    check_size(name, pixels.shape[1], pixels.shape[0])
    pixels = np.atleast_3d(pixels)
    coverage = None
    if pixels.shape[2] in (2, 4):
        alpha, pixels = pixels[:, :, -1], pixels[:, :, :-1]
        if alpha.min() < alpha.max():
            coverage = (alpha >= alpha.max() / 2).astype(np.uint8)
    if pixels.dtype.kind == "f":
        values = np.array(pixels, np.float32, order="C")
        finite = np.isfinite(values)
        np.nan_to_num(values, copy=False, posinf=values.max(initial=1, where=finite), neginf=0)
        return Frame(name=name, codes=values, white=1.0, linear=True, coverage=coverage)
    if pixels.dtype.kind != "u" or pixels.itemsize > 2:
        raise InputError(f"{name}: {pixels.dtype} samples; a frame has 8 or 16 bits, or floats")
    codes = np.require(pixels, pixels.dtype.newbyteorder("="), ("C", "W"))
    white = np.iinfo(codes.dtype).max
    if coverage is None:
        coverage = _inside_blue_border(codes, white)
    return Frame(name=name, codes=codes, white=float(white), coverage=coverage)


def _inside_blue_border(codes: NDArray[Any], white: int) -> NDArray[np.uint8] | None:
    """Find the pure blue with which some tools fill the edges of a frame that they aligned."""
    if codes.shape[2] != 3:
        return None
    edges = (codes[0], codes[-1], codes[:, 0], codes[:, -1])
    if max((edge == (0, 0, white)).all(axis=1).mean() for edge in edges) < 0.1:
        return None
    blue = (codes[:, :, 0] == 0) & (codes[:, :, 1] == 0) & (codes[:, :, 2] == white)
    if blue.mean() > 0.1:
        return None
    import cv2

    # Resampling has mixed the fill into its neighbours.
    return np.asarray(1 - cv2.dilate(blue.view(np.uint8), np.ones((5, 5), np.uint8)), np.uint8)


def _tagged(frame: Frame, tags: exif.Tags, profile: bytes | None) -> Frame:
    primaries, curve = colour_space(profile, tags) if frame.codes.shape[2] == 3 else (None, None)
    return replace(
        frame,
        metadata=exif.metadata_from(tags),
        orientation=exif.orientation_from(tags),
        primaries=primaries,
        curve=curve,
    )


@contextmanager
def _damage_as_input_error(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        detail = str(error).partition("\n")[0]
        raise InputError(f"{name}: the {kind} file is truncated or damaged ({detail})") from error
