"""Between display-encoded codes and linear light."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..colour import linear_to_srgb, srgb_to_linear
from ..decode.frame import Frame
from ..image import Floats
from .contents import Picture
from .pixels import map_bands, transform, upright


def linear_table(white: int, curve: Floats | None = None) -> Floats:
    """The light of each code from 0 to `white`, by a sampled curve or else by sRGB's."""
    levels = np.arange(white + 1) / white
    if curve is None:
        return srgb_to_linear(levels)
    return np.interp(levels, np.linspace(0, 1, len(curve)), curve).astype(np.float32)


def linearised(picture: Picture) -> Floats:
    """The light of an sRGB picture; white is 1."""
    return map_bands(linear_table(np.iinfo(picture.dtype).max).take, picture)


def frame_light(frame: Frame) -> Floats:
    """The light of a decoded picture or float file, upright and in Rec.709."""
    table = None if frame.linear else linear_table(int(frame.white), frame.curve)

    def convert(codes: NDArray[Any]) -> Floats:
        light = _three_planes(codes if table is None else table.take(codes, mode="clip"))
        return light if frame.primaries is None else transform(light, frame.primaries)

    return upright(map_bands(convert, frame.codes), frame.orientation)


def frame_picture(frame: Frame) -> Picture:
    """A decoded picture, upright and in sRGB. One that already is keeps its codes."""
    white = np.iinfo(frame.codes.dtype).max
    if frame.primaries is None and frame.curve is None and frame.white == white:
        return upright(_three_planes(frame.codes), frame.orientation)
    return map_bands(
        lambda light: linear_to_srgb(light) * white + 0.5,
        frame_light(frame),
        dtype=frame.codes.dtype,
    )


def at_depth(picture: Picture, dtype: Any) -> Picture:
    """The same picture as uint8 or uint16."""
    if picture.dtype == dtype:
        return picture
    scale = np.float32(np.iinfo(dtype).max / np.iinfo(picture.dtype).max)
    return map_bands(lambda band: band * scale + 0.5, picture, dtype=dtype)


def _three_planes(image: NDArray[Any]) -> NDArray[Any]:
    return image if image.shape[2] == 3 else np.repeat(image, 3, axis=2)
