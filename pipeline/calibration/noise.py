"""`calibrate noise` on files."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...config.errors import InputError
from ...config.limits import MAX_FRAMES
from ..decode.frame import Frame
from ..decode.read import read_frame
from ..image import Floats
from ..kernels import in_threads
from ..merge.levels import find_clip, sample_levels
from ..merge.loading import check_alike
from ..merge.shot import USABLE_SHARE
from . import sensor
from .files import MAX_HOT_PIXELS, NoiseFile, SensorModel

_HOT_FRAMES = 4
"""Hot pixels are sought in this many of the longest frames that are not mostly clipped."""


@dataclass(frozen=True)
class _Measured:
    path: Path
    frame: Frame
    """Without its codes, so that any number of frames fits in memory."""
    blocks: sensor.Blocks
    levels: Floats


def calibrate_noise(paths: Sequence[Path]) -> NoiseFile:
    """A model for each ISO among RAW frames of a still scene. Lens-cap frames may be among them."""
    if len(paths) > MAX_FRAMES:
        raise InputError(f"{len(paths)} frames are more than the limit of {MAX_FRAMES}")
    measured = in_threads(_measure, dict.fromkeys(paths), most=4)
    check_alike([item.frame for item in measured])
    by_iso = defaultdict(list)
    for item in sorted(measured, key=lambda item: item.levels.mean()):
        by_iso[item.frame.metadata.iso or 0].append(item)
    return NoiseFile(sensors=tuple(_model(by_iso[iso]) for iso in sorted(by_iso)))


def _measure(path: Path) -> _Measured:
    frame = read_frame(path)
    if not frame.linear or frame.codes.dtype.kind != "u":
        raise InputError(f"{path}: not a RAW file; a camera's processing hides its sensor's noise")
    hollow = replace(frame, codes=np.broadcast_to(np.uint16(0), frame.codes.shape))
    return _Measured(path, hollow, sensor.blocks_of(frame), sample_levels(frame))


def _model(group: Sequence[_Measured]) -> SensorModel:
    frame, blocks = group[0].frame, [item.blocks for item in group]
    if len(group) < 2:
        raise InputError(f"{frame.name} is the only frame at its ISO; noise takes two or more")
    tagged_dn = np.mean([item.frame.channel_black for item in group], axis=0, dtype=float)
    clip = find_clip([item.levels for item in group])
    clip_dn = float(frame.black.mean()) + clip * frame.span
    usable_dn = clip_dn - (1 - USABLE_SHARE) * frame.span
    black_dn = sensor.black_level(blocks, tagged_dn, usable_dn)
    gain, read_noise_dn = sensor.photon_transfer(blocks, black_dn, usable_dn)
    visible = [item for item in group if np.median(item.levels) < clip / 2]
    visible.sort(key=lambda item: (-(item.frame.metadata.shutter_s or 0), np.median(item.levels)))
    # Lens-cap frames, which sort first in the group, show them best.
    chosen = dict.fromkeys(item.path for item in (*group[:2], *visible[:_HOT_FRAMES]))
    sightings = Counter(
        pixel
        for path in chosen
        for pixel in sensor.hot_pixels(
            read_frame(path), float(black_dn.mean()), gain, read_noise_dn
        )
    )
    return SensorModel(
        make=frame.metadata.make,
        model=frame.metadata.model,
        iso=frame.metadata.iso,
        width=frame.shape[1],
        height=frame.shape[0],
        gain_dn_per_electron=float(f"{gain:.4g}"),
        read_noise_dn=float(f"{read_noise_dn:.4g}"),
        black_dn=tuple(black_dn.round(2)),
        tagged_black_dn=tuple(tagged_dn.round(2)),
        clip_dn=round(clip_dn) if group[-1].levels.max() > USABLE_SHARE * clip else None,
        tagged_white_dn=frame.white,
        hot_pixels=tuple(sorted(pixel for pixel, _ in sightings.most_common(MAX_HOT_PIXELS))),
    )
