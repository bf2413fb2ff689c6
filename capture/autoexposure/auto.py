"""`--ev=auto`: probe the scene, then plan its bracket."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...config.camera import AutoExposureSettings
from ...drivers.camera import Capabilities, Exposure
from ...pipeline.decode.read import read_frame
from .ladder import base_ladder, higher_isos, nearest_rung
from .light import Rung
from .meter import gains_to_probe, ignores_exposure, light_of
from .planner import fewest_frames, shortfalls, total_s
from .reading import Reading, read_probe

MAX_PROBES = 8
_LONGEST_FIRST_PROBE_S = 0.25
_FIRST_PROBE_ON_BULB_S = 1 / 60
# A probe lasts at most this share of the longest frame allowed.
_PROBE_SHARE = 0.26


@dataclass(frozen=True)
class Plan:
    exposures: tuple[Exposure, ...]
    """Shortest first."""
    warnings: tuple[str, ...] = ()


def plan_bracket(
    capabilities: Capabilities,
    current: Exposure,
    settings: AutoExposureSettings,
    probe: Callable[[Exposure], Path],
) -> Plan:
    """`probe` shoots a frame and returns its file, RAW if there is one; it is read at once."""
    ladder = base_ladder(capabilities, current, settings)
    longest_s = max(_PROBE_SHARE * ladder[-1].true_s, _LONGEST_FIRST_PROBE_S)
    quick = [rung for rung in ladder if rung.true_s <= longest_s] or ladder[:1]
    start_s = current.shutter_s or _FIRST_PROBE_ON_BULB_S
    readings: list[Reading] = []
    rung: Rung | None = nearest_rung(quick, min(start_s, _LONGEST_FIRST_PROBE_S))
    while rung and len(readings) < MAX_PROBES:
        readings.append(read_probe(read_frame(probe(rung.exposure)), rung, settings))
        if ignores_exposure(readings):
            return _unmetered(ladder, start_s, settings)
        wanted = (nearest_rung(quick, g) for g in gains_to_probe(readings, settings.shadow_snr))
        rung = next((r for r in wanted if all(r != seen.rung for seen in readings)), None)
    light = light_of(readings)
    frames = fewest_frames(light, ladder, higher_isos(capabilities, current, settings), settings)
    warnings = shortfalls(light, frames, ladder, settings)
    return Plan(tuple(frame.exposure for frame in frames), tuple(warnings))


def _unmetered(ladder: list[Rung], around_s: float, settings: AutoExposureSettings) -> Plan:
    frames = list(dict.fromkeys(nearest_rung(ladder, around_s * 2**ev) for ev in (-2, 0, 2)))
    while len(frames) > settings.max_frames or (
        len(frames) > 1 and total_s(frames) > settings.max_total_s
    ):
        frames.pop()
    warning = (
        "the probe frames do not change with the shutter time, so the bracket is 2 EV either side "
        "of the camera's setting; turn off its flash and auto ISO"
    )
    return Plan(tuple(frame.exposure for frame in frames), (warning,))
