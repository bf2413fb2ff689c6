"""Shooting a pinhole for its PSF: LED off, metering and a bracket with it on, and off again.

The frames are ordinary brackets, so the routine is the same through a daemon and without one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from ...pipeline.calibration.psf_settings import no_spot

_AIM = 0.55
# Some sensors clip as low as three quarters of their tagged white.
_TELLING_LEVELS = 0.12, 0.72
_STRIDE = 16.0
_MOST_PROBES = 8
_MOST_CLIPPED_UNLIT = 0.02
_FIRST_S = 1 / 60
_LONGEST_PROBE_S = 8.0


@dataclass(frozen=True)
class Shot:
    path: Path
    shutter_s: float


class Shoot(Protocol):
    def __call__(self, *, light: bool, **request: Any) -> list[Shot]:
        """Shoot a bracket with the LED on or off. A shutter time that it lacks is snapped."""


@dataclass(frozen=True)
class Meter:
    """The two functions of `psf_frames`, which the daemon runs in a child."""

    clipped_share: Callable[[Path], float]
    spot_level: Callable[[Path, Path], float]


@dataclass(frozen=True)
class Series:
    """The frames of one aperture."""

    lit: list[Path]
    unlit: list[Path]


def shoot_pinhole(
    shoot: Shoot,
    meter: Meter,
    f_numbers: Sequence[float | None],
    evs: Sequence[float],
    repeats: int,
) -> list[Series]:
    """One series for each aperture; None is the camera's present one.

    The LED is switched on once and off once, however many apertures, since a person may do it.
    """

    def probe(light: bool, f_number: float | None) -> Callable[[float], Shot]:
        return lambda time_s: shoot(light=light, evs=[0], shutter_s=time_s, f_number=f_number)[0]

    room = _unlit_reference(probe(False, f_numbers[0]), meter)
    requests, lit = [], []
    for f_number in f_numbers:
        shutter_s = _metered_s(probe(True, f_number), room, meter)
        requests.append(
            {"evs": evs, "repeats": repeats, "shutter_s": shutter_s, "f_number": f_number}
        )
        lit.append([shot.path for shot in shoot(light=True, **requests[-1])])
    unlit = [[shot.path for shot in shoot(light=False, **request)] for request in requests]
    return [Series(*pair) for pair in zip(lit, unlit, strict=True)]


def _unlit_reference(probe: Callable[[float], Shot], meter: Meter) -> Shot:
    """A frame of the room, so that metering can tell the LED from other lights."""
    shot = probe(_FIRST_S)
    while meter.clipped_share(shot.path) > _MOST_CLIPPED_UNLIT:
        before, shot = shot, probe(max(shot.shutter_s / _STRIDE, 1e-6))
        if shot.shutter_s >= before.shutter_s:
            break
    return shot


def _metered_s(probe: Callable[[float], Shot], room: Shot, meter: Meter) -> float:
    """The shutter time that brings the spot to a little over half of white."""
    low, high = _TELLING_LEVELS
    wanted_s, too_long_s, tried_s = room.shutter_s, math.inf, set()
    for _ in range(_MOST_PROBES):
        shot = probe(wanted_s)
        level = meter.spot_level(shot.path, room.path)
        if low <= level <= high or shot.shutter_s in tried_s:
            break
        tried_s.add(shot.shutter_s)
        if level > high:
            too_long_s, wanted_s = shot.shutter_s, max(shot.shutter_s / _STRIDE, 1e-6)
        else:
            wanted_s = shot.shutter_s * _AIM / max(level, _AIM / _STRIDE)
            wanted_s = min(wanted_s, too_long_s / 2, _LONGEST_PROBE_S)
            if wanted_s <= shot.shutter_s:
                break
    if level == 0:
        raise no_spot(f"{shot.path}, with the LED on")
    return shot.shutter_s * min(_AIM / level, 2 if level < low else math.inf)
