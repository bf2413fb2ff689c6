"""Frames of a lit pinhole as light, less what the frames with the LED off show."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from ...config.errors import InputError
from ...config.limits import MAX_FRAMES
from ..colour import srgb_to_linear
from ..decode.frame import Frame
from ..image import Floats
from ..kernels import in_threads
from ..merge.exposures import tagged_exposures
from ..merge.loading import check_alike, read_source
from ..merge.shot import USABLE_SHARE
from ..spill import spilled
from ..tiles import Window, grown, repeated, whole
from .psf_search import Bools, without_specks

_LEAST_SIDE_PX = 16
_RESIDENT_FRAMES = 4
# Shutters and lamps repeat no better than this, so less of a difference in a highlight is no spot.
_REPEAT_ERROR = 0.08


@dataclass(frozen=True, eq=False)
class View:
    """A frame with the LED on, and those with it off that suit it best."""

    frame: Frame
    unlit: tuple[Frame, ...] = ()

    @property
    def period(self) -> int:
        return len(self.frame.cell)

    def light(self, window: Window, response: Floats | None) -> tuple[Floats, Bools]:
        """The LED's light (y, x, plane), and where a clipped sample hides it."""
        light, clipped = light_in(self.frame, window, response), clipped_in(self.frame, window)
        for frame in self.unlit:
            light -= light_in(frame, window, response) * (self._scale(frame) / len(self.unlit))
            clipped |= clipped_in(frame, window)
        return light, clipped

    def grey(self, window: Window) -> Floats:
        """What is surely the LED's, in the brightest plane: good enough to search and meter."""
        light = _brightest(self.frame, window)
        if not self.unlit:
            return light
        dark = self.unlit[0]
        stray = _brightest(dark, window) * self._scale(dark)
        light -= stray
        doubt = _REPEAT_ERROR * np.maximum(stray - 2 * np.median(stray[::5, ::5]), 0)
        light -= np.clip(light, -doubt, doubt)
        burnt = np.asarray(clipped_in(dark, window).any(axis=2), np.uint8)
        light[cv2.dilate(burnt, np.ones((3, 3))) > 0] = 0
        return light

    def _scale(self, unlit: Frame) -> float:
        return _exposure_ratio(self.frame, unlit) or 1.0


def read_frames(paths: Sequence[Path], times: Sequence[float] | None = None) -> list[Frame]:
    """Read RAW files, pictures or radiance files of one kind. `times` are of the first ones."""
    if len(paths) > 2 * MAX_FRAMES:
        raise InputError(f"{len(paths)} frames are more than the limit of {2 * MAX_FRAMES}")

    def read(place: int) -> Frame:
        frame = read_source(paths[place], alone=len(paths) == 1)
        if min(frame.shape) < _LEAST_SIDE_PX:
            raise InputError(f"{frame.name}: too small to hold a spot and its surroundings")
        if times is not None and place < len(times):
            frame = replace(frame, metadata=replace(frame.metadata, shutter_s=times[place]))
        is_resident = place < _RESIDENT_FRAMES or frame.codes.size < 2**22
        return frame if is_resident else replace(frame, codes=spilled(frame.codes))

    frames = in_threads(read, range(len(paths)), most=4)
    check_alike(frames)
    return frames


def paired(lit: Sequence[Frame], unlit: Sequence[Frame]) -> list[View]:
    """By their exposure tags; without tags, in the order given."""
    if not unlit:
        return [View(frame) for frame in lit]
    if tagged_exposures([frame.metadata for frame in (*lit, *unlit)]) is not None:
        return [View(frame, _nearest(frame, unlit)) for frame in lit]
    if len(lit) != len(unlit):
        raise InputError(
            f"{unlit[0].name}: without exposure tags, frames with the LED off cannot be matched; "
            "give one for each frame with it on, in the same order"
        )
    return [View(frame, (dark,)) for frame, dark in zip(lit, unlit, strict=True)]


def light_in(frame: Frame, window: Window, response: Floats | None = None) -> Floats:
    """(y, x, plane), 1 at white. `response` is (channel, level); by default the file's curve."""
    codes = frame.codes[window]
    if frame.linear:
        return np.asarray((codes - repeated(frame.black, window)) / np.float32(frame.span))
    planes = range(codes.shape[2])
    return np.dstack([_table(frame, response, plane)[codes[:, :, plane]] for plane in planes])


def clipped_in(frame: Frame, window: Window) -> Bools:
    """(y, x, plane): samples near the tagged white. Radiance files have no such level."""
    codes = frame.codes[window]
    if codes.dtype.kind == "f":
        return np.zeros(codes.shape, bool)
    return np.asarray(codes >= frame.white - (1 - USABLE_SHARE) * frame.span)


def clipped_share(path: Path) -> float:
    """The share of a frame that is clipped, for metering with the LED off."""
    (frame,) = read_frames([path])
    return float(clipped_in(frame, whole(frame.shape))[::3, ::3].any(axis=2).mean())


def spot_level(lit: Path, unlit: Path) -> float:
    """The level, 1 at white, where the LED adds most; 0 if it adds nothing. For metering."""
    frame, dark = read_frames([lit, unlit])
    view, window = View(frame, (dark,)), whole(frame.shape)
    if clipped_in(frame, window)[::3, ::3].any(axis=2).mean() > 0.25:
        return 1.0
    added = view.grey(window)
    y, x = np.unravel_index(without_specks(added, view.period).argmax(), added.shape)
    near = grown((slice(y, y + 1), slice(x, x + 1)), 1, frame.shape)
    level = float(light_in(frame, near).max())
    return level if added[near].max() > 0.25 * level else 0.0


def _brightest(frame: Frame, window: Window) -> Floats:
    values = light_in(frame, window) if frame.linear else frame.codes[window]
    top = np.ascontiguousarray(functools.reduce(np.maximum, np.moveaxis(values, 2, 0)))
    return top if frame.linear else _table(frame, None, 0)[top]


def _table(frame: Frame, response: Floats | None, plane: int) -> Floats:
    levels = np.linspace(0, 1, round(frame.white) + 1, dtype=np.float32)
    curve = frame.curve if response is None else response[min(plane, len(response) - 1)]
    if curve is None:
        return srgb_to_linear(levels)
    return np.interp(levels, np.linspace(0, 1, len(curve)), curve).astype(np.float32)


def _exposure_ratio(frame: Frame, other: Frame) -> float | None:
    tagged = tagged_exposures([frame.metadata, other.metadata])
    return None if tagged is None else float(tagged[0] / tagged[1])


def _nearest(frame: Frame, unlit: Sequence[Frame]) -> tuple[Frame, ...]:
    stops = np.log2([_exposure_ratio(frame, dark) or 1.0 for dark in unlit])
    # Scaling a shorter frame up multiplies its noise, so a longer one is preferred.
    distance = np.abs(stops) * np.where(stops > 0, 2, 1)
    distance += [10 * (dark.metadata.f_number != frame.metadata.f_number) for dark in unlit]
    return tuple(d for d, far in zip(unlit, distance, strict=True) if far < distance.min() + 0.01)
