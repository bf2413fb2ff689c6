"""What the user knows about the camera: its sensor model, dark frames and flat frames."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ..calibration.files import NoiseFile, SensorModel, load, stored_path
from ..colour import linear_to_srgb, srgb_to_linear
from ..decode.frame import Frame
from ..image import Floats
from ..recipe import Recipe
from ..tiles import Window, repeated, tiles, whole
from .shot import Shot

_DIMMEST_FLAT = 0.05
"""Where a flat frame is darker than this share of its centre, as around a fisheye, gain stops."""


def sensor_model(frame: Frame, recipe: Recipe) -> SensorModel | None:
    """The model for a frame's camera and ISO: from the recipe's file, else from the stored ones."""
    tags, path = frame.metadata, recipe.noise_file
    if path is None and recipe.use_calibration and frame.linear:
        path = stored_path(tags.make, tags.model, tags.iso)
        path = path if path and path.exists() else None
    if path is None:
        return None
    for sensor in load(path, NoiseFile).sensors:
        described = (
            sensor.model,
            sensor.iso,
            (sensor.height, sensor.width),
            sensor.tagged_white_dn,
        )
        same = described == (tags.model, tags.iso, frame.shape, frame.white)
        if same and len(sensor.black_dn) == len(sensor.tagged_black_dn) == len(frame.channel_black):
            return sensor
    if recipe.noise_file:
        raise InputError(f"{path}: holds no model for the camera, size and ISO of {frame.name}")
    return None


def with_sensor_model(frame: Frame, sensor: SensorModel) -> Frame:
    """Correct the black level, and repair the hot pixels in place."""
    gap = np.subtract(sensor.black_dn, sensor.tagged_black_dn).astype(np.float32)
    x, y = np.array(sensor.hot_pixels, np.intp).reshape(-1, 2).T
    inside = (x >= 0) & (y >= 0) & (x < sensor.width) & (y < sensor.height)
    x, y = x[inside], y[inside]
    around = np.sort(same_colour_neighbours(frame, x, y), axis=0)
    # The mean of the middle two of four follows an edge better than the mean of all.
    repair = (
        around[1:3].mean(axis=0).round()
        if frame.codes.dtype.kind == "u"
        else around[1:3].mean(axis=0)
    )
    frame.codes[y, x] = np.minimum(frame.codes[y, x], repair)
    return replace(frame, black=frame.black + gap[frame.cell])


def same_colour_neighbours(frame: Frame, x: NDArray[np.intp], y: NDArray[np.intp]) -> Floats:
    """(4, n, plane): the codes one cell of the pattern away, in each direction."""
    step, (height, width) = len(frame.cell), frame.shape

    def moved(position: NDArray[np.intp], by: int, size: int) -> NDArray[np.intp]:
        beyond = (position + by < 0) | (position + by >= size)
        return np.where(beyond, position - by, position + by).clip(0, size - 1)

    places = [(moved(y, by, height), x) for by in (-step, step)]
    places += [(y, moved(x, by, width)) for by in (-step, step)]
    return np.array([frame.codes[place] for place in places], np.float32)


def subtract_darks(frame: Frame, darks: Sequence[Frame]) -> None:
    """Subtract, in place, the mean of the dark frames nearest in time and ISO, scaled to fit."""
    scales = np.array([_dark_current(frame, dark) for dark in darks])
    # Scaling a short dark frame up multiplies its noise, so a longer one is preferred.
    distance = np.abs(np.log(scales)) * np.where(scales > 1, 3, 1)
    chosen = [
        (d, s)
        for d, s, far in zip(darks, scales, distance, strict=True)
        if far < distance.min() + 0.01
    ]
    for tile in tiles(whole(frame.shape)):
        signal = np.mean([_light(dark, tile) * np.float32(scale) for dark, scale in chosen], axis=0)
        light = _light(frame, tile) - signal
        levels = light if frame.linear else linear_to_srgb(light)
        codes = levels * frame.span + repeated(frame.black, tile)
        if frame.codes.dtype.kind == "u":
            codes = np.rint(codes).clip(0, np.iinfo(frame.codes.dtype).max)
        # A clipped sample must still look clipped.
        unclipped = frame.codes[tile] < frame.white - 0.02 * frame.span
        unclipped &= frame.codes[tile] < max(frame.codes[tile].max(), frame.white / 2)
        np.copyto(frame.codes[tile], codes, casting="unsafe", where=unclipped)


def flat_field(flats: Sequence[Frame], like: Shot) -> Floats:
    """(y, x, plane): the mean light of the flat frames, 1 in the centre in every channel."""
    field = np.zeros(like.frame.codes.shape, np.float32)
    for flat in flats:
        shot = replace(like, frame=flat)
        if np.mean(shot.levels_in(whole(flat.shape))[::5, ::5] > like.usable_level) > 0.01:
            raise InputError(f"{flat.name}: this flat frame is clipped; expose it to mid-grey")
        for tile in tiles(whole(flat.shape)):
            field[tile] += shot.light_of(shot.levels_in(tile))
    cell = like.frame.cell
    for y, x, plane in np.ndindex(cell.shape):
        sites = field[y :: len(cell), x :: len(cell), plane]
        rows, columns = (slice(n * 2 // 5, n * 3 // 5 + 1) for n in sites.shape)
        centre = float(np.median(sites[rows, columns]))
        if centre < 0.01 * len(flats):
            raise InputError(f"{flats[0].name}: this flat frame is too dark; expose it to mid-grey")
        # Smoothing keeps the flat's own noise out of the result; dust and vignetting are wider.
        sites[:] = cv2.GaussianBlur(np.ascontiguousarray(sites), (0, 0), 1.5) / centre
    return np.maximum(field, _DIMMEST_FLAT, out=field)


def _dark_current(frame: Frame, dark: Frame) -> float:
    """How many times a dark frame's signal a frame holds."""
    a, b = frame.metadata, dark.metadata
    time = a.shutter_s / b.shutter_s if a.shutter_s and b.shutter_s else 1.0
    return time * (a.iso / b.iso if a.iso and b.iso else 1.0)


def _light(frame: Frame, tile: Window) -> Floats:
    levels = (frame.codes[tile] - repeated(frame.black, tile)) / np.float32(frame.span)
    return levels if frame.linear else srgb_to_linear(levels)
