"""From a request to the exposures that the camera really has. No camera is touched here."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from ..config.bracket import BracketSettings
from ..drivers.camera import Capabilities, Exposure
from ..drivers.faults import NotReady, Unsupported
from .store.record import Step

# Snapping to half stops is off by a quarter at most; more than this is the end of a range.
_TOLERANCE_EV = 0.34


def base_exposure(request: BracketSettings, offered: Capabilities, present: Exposure) -> Exposure:
    """The camera's present setting, with whatever the request sets in its place."""
    for wanted, choices, name, now in (
        ((request.f_number, *request.apertures), offered.f_numbers, "aperture", present.f_number),
        ((request.iso, *request.isos), offered.isos, "ISO", present.iso),
    ):
        if not choices and set(wanted) - {None, now}:
            raise Unsupported(
                f"the camera does not let its {name} be set",
                f"leave the {name} out of the request, and set it by hand",
            )
    snapped = offered.snap(Exposure(request.shutter_s, request.iso, request.f_number))
    return Exposure(
        snapped.shutter_s or present.shutter_s,
        snapped.iso or present.iso,
        snapped.f_number or present.f_number,
    )


def plan_offsets(
    request: BracketSettings, offered: Capabilities, base: Exposure
) -> tuple[list[Exposure], list[str]]:
    """One exposure for each combination of aperture, ISO and offset, and warnings."""
    if base.shutter_s is None:
        raise NotReady(
            "the camera's shutter is on Bulb or automatic, so there is no speed to bracket around",
            "choose a speed on the camera, or give one with --shutter",
        )
    evs = (0.0,) if request.evs == "auto" else request.evs
    exposures, warnings = [], []
    series = itertools.product(request.apertures or [None], request.isos or [None], evs)
    for f_number, iso, ev in series:
        snapped = offered.snap(Exposure(None, iso, f_number))
        step = Exposure(None, snapped.iso or base.iso, snapped.f_number or base.f_number)
        wanted_s = offered.true_s(base.shutter_s) * 2**ev
        if request.equal_exposure:
            wanted_s /= 2 ** _stops_of_aperture_and_iso(step, base)
        shutter_s = _nearest_shutter_s(offered, wanted_s, base.shutter_s)
        exposures.append(replace(step, shutter_s=shutter_s))
        if abs(math.log2(offered.true_s(shutter_s) / wanted_s)) > _TOLERANCE_EV:
            warnings.append(_beyond(f"{ev:+g} EV", f"{format_shutter(shutter_s)}"))
        warnings += _missed("f/", f_number or request.f_number, step.f_number, power=2)
        warnings += _missed("ISO ", iso or request.iso, step.iso, power=1)
    if request.shutter_s and abs(math.log2(request.shutter_s / base.shutter_s)) > _TOLERANCE_EV:
        warnings.append(_beyond(format_shutter(request.shutter_s), format_shutter(base.shutter_s)))
    return exposures, warnings


def arrange(
    exposures: Sequence[Exposure], request: BracketSettings, offered: Capabilities, base: Exposure
) -> list[Step]:
    """Put the exposures in the chosen order, each as often as it is to be repeated."""
    base = base if base.shutter_s else exposures[len(exposures) // 2]
    steps = [_step(exposure, offered, base) for exposure in exposures]
    if request.order != "given":
        steps.sort(key=lambda step: step.ev, reverse=request.order == "bright-first")
    if request.order == "middle-first":
        middle = (len(steps) - 1) // 2
        steps = [steps[i] for i in sorted(range(len(steps)), key=lambda i: abs(i - middle))]
    return [step for step in steps for _ in range(request.repeats)]


def format_shutter(seconds: float) -> str:
    return f"1/{1 / seconds:.0f} s" if seconds < 0.29 else f"{seconds:.4g} s"


def _nearest_shutter_s(offered: Capabilities, wanted_s: float, present_s: float) -> float:
    if offered.shutters_s or offered.is_bulb(wanted_s):
        return offered.nearest_shutter_s(wanted_s)
    if not math.isclose(wanted_s, present_s):
        raise NotReady("the camera does not let its shutter speed be set")
    return present_s


def _step(exposure: Exposure, offered: Capabilities, base: Exposure) -> Step:
    ev = _stops_of_aperture_and_iso(exposure, base)
    if exposure.shutter_s and base.shutter_s:
        ev += math.log2(offered.true_s(exposure.shutter_s) / offered.true_s(base.shutter_s))
    return Step(
        ev=round(ev, 2) + 0.0,
        shutter_s=exposure.shutter_s,
        f_number=exposure.f_number or base.f_number,
        iso=exposure.iso or base.iso,
    )


def _stops_of_aperture_and_iso(exposure: Exposure, base: Exposure) -> float:
    gain = exposure.iso / base.iso if exposure.iso and base.iso else 1.0
    opening = base.f_number / exposure.f_number if exposure.f_number and base.f_number else 1.0
    return math.log2(gain * opening**2)


def _missed(prefix: str, wanted: float | None, got: float | None, *, power: int) -> list[str]:
    if wanted and got and abs(power * math.log2(got / wanted)) > _TOLERANCE_EV:
        return [_beyond(f"{prefix}{wanted:g}", f"{prefix}{got:g}")]
    return []


def _beyond(wanted: str, used: str) -> str:
    return f"{wanted} is beyond what the camera offers; the nearest, {used}, was used"
