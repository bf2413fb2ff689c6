"""The exposures among which metering and planning choose."""

import math
from collections.abc import Sequence

from ...config.camera import AutoExposureSettings
from ...drivers.camera import MAX_BULB_S, Capabilities, Exposure
from ...drivers.faults import NotReady
from .light import Rung

# Speeds below this are made by overexposing, and hold no more highlights.
LOWEST_TRUE_ISO = 100
_SHORTEST_STOP = -17


def base_ladder(body: Capabilities, now: Exposure, limits: AutoExposureSettings) -> list[Rung]:
    """Ascending: lower ISOs at the fastest speed, then each allowed speed at the present ISO."""
    if not body.shutters_s and not body.bulb:
        raise NotReady("the camera does not let the host set its shutter")
    longest_s = min(limits.max_shutter_s, limits.max_total_s, MAX_BULB_S)
    thirds = range(3 * _SHORTEST_STOP, math.ceil(3 * math.log2(longest_s)) + 1)
    labels_s = {*body.shutters_s, *(body.nearest_shutter_s(2 ** (k / 3)) for k in thirds)}
    labels_s.add(body.nearest_shutter_s(longest_s))
    allowed_s = sorted(s for s in labels_s if s <= longest_s * 1.001) or [min(labels_s)]
    timed = [Rung(Exposure(s, now.iso, now.f_number), s, body.true_s(s)) for s in allowed_s]
    lower = [iso for iso in body.isos if LOWEST_TRUE_ISO <= iso < (now.iso or 0)]
    return [at_iso(timed[0], iso) for iso in lower] + timed


def higher_isos(body: Capabilities, now: Exposure, limits: AutoExposureSettings) -> list[float]:
    return [iso for iso in body.isos if (now.iso or math.inf) < iso <= (limits.max_iso or 0)]


def at_iso(rung: Rung, iso: float) -> Rung:
    exposure = Exposure(rung.exposure.shutter_s, iso, rung.exposure.f_number)
    return Rung(exposure, rung.label_s, rung.true_s, rung.boost * iso / (rung.exposure.iso or iso))


def nearest_rung(ladder: Sequence[Rung], gain: float) -> Rung:
    return min(ladder, key=lambda rung: max(rung.gain / gain, gain / rung.gain))
