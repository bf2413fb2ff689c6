"""From files or arrays to shots: decoded, checked against each other, and darkest first."""

import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ...config.files import check_readable
from ...config.limits import MAX_FRAMES, MAX_IMAGE_BYTES
from ..calibration.files import SensorModel
from ..decode.frame import Frame
from ..decode.pictures import frame_from_array
from ..decode.prefetch import Prefetched
from ..decode.read import read_frame
from ..image import Doubles
from ..io.read import identify, read_radiance
from ..kernels import in_threads
from ..recipe import Recipe
from ..spill import spilled
from .corrections import sensor_model, subtract_darks, with_sensor_model
from .exposures import tagged_exposures
from .levels import brightness, find_clip, quantiles, sample_levels
from .noise import Noise, block_statistics, estimate_noise
from .preview import make_preview
from .shot import Shot

FrameSource = str | os.PathLike[str] | NDArray[Any] | Frame

_RESIDENT_FRAMES = 5
_RESIDENT_SAMPLES = 10_000_000
_LEAST_SIDE_PX = 6


@dataclass(frozen=True)
class _Loaded:
    shot: Shot
    sensor: SensorModel | None
    blocks: Doubles
    fingerprint: int
    peak: float


def load_shots(sources: Sequence[FrameSource], recipe: Recipe) -> tuple[list[Shot], list[str]]:
    """Return the shots worth merging, and a warning for each frame that was left out."""
    _check_request(sources, recipe)
    darks = in_threads(read_frame, recipe.darks, most=4)
    loaded = in_threads(
        lambda k: _load(sources[k], k, recipe, darks, len(sources) == 1),
        range(len(sources)),
        most=4,
    )
    check_alike([item.shot.frame for item in loaded])
    loaded, warnings = _without_repeats(loaded)
    loaded.sort(
        key=lambda item: (brightness(item.shot.levels), item.shot.frame.metadata.shutter_s or 0)
    )
    blank = _blank([item.shot for item in loaded])
    warnings += [f"{shot.frame.name}: black in spite of its exposure; left out" for shot in blank]
    return _with_sensor_levels([item for item in loaded if item.shot not in blank]), warnings


def check_alike(frames: Sequence[Frame]) -> None:
    """Refuse frames that cannot be of one bracket, naming the one that differs from most."""
    for describe, remedy in (
        (_kind, "merge one kind of file at a time"),
        (_size, "all frames must have one size"),
    ):
        descriptions = [describe(frame) for frame in frames]
        usual = max(descriptions, key=descriptions.count)
        for frame, description in zip(frames, descriptions, strict=True):
            if description != usual:
                other = frames[descriptions.index(usual)].name
                raise InputError(f"{frame.name} is {description} but {other} is {usual}; {remedy}")


def _size(frame: Frame) -> str:
    return f"{frame.shape[1]}x{frame.shape[0]} pixels"


def _kind(frame: Frame) -> str:
    if frame.pattern is not None:
        return f"a RAW mosaic ({''.join('RGB'[c] for c in frame.pattern.flat)})"
    colour = "grey" if frame.codes.shape[2] == 1 else "colour"
    if frame.linear:
        return f"a linear {colour} image"
    return f"a {colour} picture of {round(frame.white).bit_length()} bits"


def _check_request(sources: Sequence[FrameSource], recipe: Recipe) -> None:
    if isinstance(sources, str):
        raise InputError(f"frames are given as a list; write [{sources!r}]")
    if not 1 <= len(sources) <= MAX_FRAMES:
        raise InputError(f"{len(sources)} frames were given; a bracket has 1 to {MAX_FRAMES}")
    if recipe.times is not None and len(recipe.times) != len(sources):
        raise InputError(f"{len(recipe.times)} times for {len(sources)} frames; give one for each")
    for source in (*sources, *recipe.paths()):
        if isinstance(source, str | os.PathLike):
            check_readable(Path(source), MAX_IMAGE_BYTES)


def _load(
    source: FrameSource, place: int, recipe: Recipe, darks: Sequence[Frame], alone: bool
) -> _Loaded:
    if isinstance(source, Frame):
        frame = source
    elif isinstance(source, np.ndarray):
        frame = frame_from_array(f"frame {place + 1}", source.copy() if darks else source)
    else:
        frame = read_source(source, alone)
    if min(frame.shape) < (_LEAST_SIDE_PX if frame.pattern is not None else 1):
        raise InputError(f"{frame.name}: {_size(frame)} is too small to demosaic")
    if recipe.times is not None:
        frame = replace(frame, metadata=replace(frame.metadata, shutter_s=recipe.times[place]))
    if darks:
        check_alike([frame, frame, *darks])
        subtract_darks(frame, darks)
    if sensor := sensor_model(frame, recipe):
        # A dark frame has already taken out any error in the black level.
        frame = with_sensor_model(frame, sensor if not darks else _at_tagged_black(sensor))
    levels, preview = sample_levels(frame), make_preview(frame)
    blocks = block_statistics(frame) if frame.linear else np.empty((3, 0))
    fingerprint, peak = zlib.crc32(preview.mean.data), float(preview.peak.max())
    if place >= max(_RESIDENT_FRAMES, _RESIDENT_SAMPLES / frame.codes.size):
        frame = replace(frame, codes=spilled(frame.codes))
        preview = replace(preview, mean=spilled(preview.mean), peak=spilled(preview.peak))
    shot = Shot(frame=frame, place=place, levels=levels, preview=preview)
    return _Loaded(shot, sensor, blocks, fingerprint, peak)


def read_source(source: str | os.PathLike[str], alone: bool) -> Frame:
    """A camera's file, or a radiance file. In a bracket, a JPEG with HDR data is just a JPEG."""
    path = Path(source)
    kind = identify(path)
    if kind is None or (kind.holds_picture and not alone):
        return source.take() if isinstance(source, Prefetched) else read_frame(path)
    radiance = read_radiance(path)
    frame = frame_from_array(str(path), radiance.rgb)
    return replace(frame, metadata=radiance.metadata, cd_m2_per_unit=radiance.cd_m2_per_unit)


def _at_tagged_black(sensor: SensorModel) -> SensorModel:
    return sensor.model_copy(update={"black_dn": sensor.tagged_black_dn})


def _without_repeats(loaded: Sequence[_Loaded]) -> tuple[list[_Loaded], list[str]]:
    kept: dict[object, _Loaded] = {}
    warnings = []
    for item in loaded:
        tags = item.shot.frame.metadata
        key = (
            item.fingerprint,
            brightness(item.shot.levels),
            tags.shutter_s,
            tags.iso,
            tags.f_number,
        )
        if (first := kept.setdefault(key, item)) is not item:
            names = item.shot.frame.name, first.shot.frame.name
            warnings.append(f"{names[0]}: the same picture as {names[1]}; used once")
    return list(kept.values()), warnings


def _blank(shots: Sequence[Shot]) -> list[Shot]:
    """Frames whose shutter or flash failed: black, while a shorter exposure is not."""
    tagged = tagged_exposures([shot.frame.metadata for shot in shots])
    if tagged is None:
        return []
    tops = np.array([quantiles(shot.levels)[:, -1].mean() for shot in shots])
    return [
        shot
        for shot, top, exposure in zip(shots, tops, tagged, strict=True)
        if top < 0.02 and (tops[tagged < exposure] > 10 * max(top, 0.005)).any()
    ]


def _with_sensor_levels(loaded: Sequence[_Loaded]) -> list[Shot]:
    """Set the clipping level and the noise, which frames of one ISO share."""

    def iso(item: _Loaded) -> float:
        return (item.shot.frame.metadata.iso or 0) if item.shot.frame.linear else 0

    shots: dict[Shot, Shot] = {}
    for _, members in groupby(sorted(loaded, key=iso), iso):
        group = list(members)
        frame, sensor = group[0].shot.frame, group[0].sensor
        # Floats have no white of their own: beyond 1, they clip no lower than their highest value.
        highest = 1.0 if frame.codes.dtype.kind == "u" else max(1.0, *(i.peak for i in group))
        clip = find_clip([item.shot.levels for item in group], highest)
        if sensor is None:
            step = 1 / frame.span if frame.codes.dtype.kind == "u" else 1e-6
            noise = estimate_noise([item.blocks for item in group], clip, step)
        else:
            noise = Noise(
                sensor.gain_dn_per_electron / frame.span, (sensor.read_noise_dn / frame.span) ** 2
            )
            if sensor.clip_dn is not None:
                clip = min(clip, (sensor.clip_dn - float(frame.black.mean())) / frame.span)
        shots |= {item.shot: replace(item.shot, clip=clip, noise=noise) for item in group}
    return [shots[item.shot] for item in loaded]
