"""The fewest frames that cover a metered scene within the limits."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...config.camera import AutoExposureSettings
from .ladder import at_iso, nearest_rung
from .light import Light, Rung

Frames = list[Rung]

# Room for the error of metering, and for light that changes before the bracket is shot.
_HIGHLIGHT_HEADROOM = 2**-0.15
_SNR_MARGIN = 1.05
# Short of the target, a longer bracket is not worth it for less than this.
_WORTHWHILE = 1.07
_AMPLE = 2.0
_A_MOMENT_S = 1.0


def fewest_frames(
    light: Light, ladder: Sequence[Rung], isos: Sequence[float], limits: AutoExposureSettings
) -> Frames:
    """Hold the highlights, then reach the target ratio, or come as near as the limits allow.

    `isos` are those above the ladder's, which are used only where time does not suffice.
    """
    ceiling = _HIGHLIGHT_HEADROOM * light.clip_level / light.highlight
    first = max(sum(rung.gain <= ceiling for rung in ladder) - 1, 0)
    usable, target = ladder[first:], limits.shadow_snr

    def merit(plan: Frames) -> float:
        # At the limit on time each further percent costs whole frames, so the margin turns round.
        at_limit = plan[-1].label_s >= ladder[-1].label_s
        return light.worst_snr(plan) * (_SNR_MARGIN if at_limit else 1 / _SNR_MARGIN)

    scored = [(merit(plan), plan) for plan in _plans(light, usable, (), limits)]
    if isos and max(snr for snr, _ in scored) < target:
        scored += [(merit(plan), plan) for plan in _plans(light, usable, isos, limits)]
    best = max(snr for snr, _ in scored)
    enough = target if best >= target else best / _WORTHWHILE

    def cost(snr: float, plan: Frames) -> tuple[float, ...]:
        # Once the frames are counted, cleaner shadows are worth a moment more.
        reward = min(snr, _AMPLE * target) if total_s(plan) <= _A_MOMENT_S else enough
        return len(plan), plan[-1].boost, -len(set(plan)), -reward, total_s(plan)

    return min((entry for entry in scored if entry[0] >= enough), key=lambda e: cost(*e))[1]


def total_s(plan: Frames) -> float:
    return sum(frame.label_s for frame in plan)


def _plans(
    light: Light, ladder: Sequence[Rung], isos: Sequence[float], limits: AutoExposureSettings
) -> Iterator[Frames]:
    """Even spreads up to each rung, or up to each ISO on it, with and without repeats."""
    for end, longest in enumerate(ladder):
        # Raising the ISO is for exposures near the limit on time.
        if isos and longest.true_s * 16 < ladder[-1].true_s:
            continue
        boosted = [at_iso(longest, iso) for iso in isos]
        for top in range(1, len(isos) + 1) if isos else (0,):
            rungs = [*ladder[: end + 1], *boosted[:top]]
            for spread in _spreads(rungs, limits):
                if total_s(spread) <= limits.max_total_s or len(spread) == 1:
                    yield spread
                    yield from _with_repeats(light, spread, limits)


def _spreads(rungs: Sequence[Rung], limits: AutoExposureSettings) -> Iterator[Frames]:
    """From the first rung to the last in even steps, in each count of frames that may serve."""
    if len(rungs) == 1:
        yield [rungs[0]]
    low, stops = rungs[0].gain, math.log2(rungs[-1].gain / rungs[0].gain)
    neighbours = set(pairwise(rungs))
    for count in range(2, min(limits.max_frames, len(rungs)) + 1):
        step = stops / (count - 1)
        if step > limits.max_step_ev + 0.01 and count < len(rungs):
            continue
        plan = list(dict.fromkeys(nearest_rung(rungs, low * 2 ** (step * n)) for n in range(count)))
        # A gap in the body's own list is allowed whatever its size.
        if all(
            (a, b) in neighbours or math.log2(b.gain / a.gain) <= limits.max_step_ev + 0.01
            for a, b in pairwise(plan)
        ):
            yield plan
            if step < 1:
                return


def _with_repeats(light: Light, plan: Frames, limits: AutoExposureSettings) -> Iterator[Frames]:
    """The plan with its longest frame repeated as the shadows need, as far as there is room."""
    each, so_far = (light.snr(light.shadow, frames) ** 2 for frames in (plan[-1:], plan))
    time_left_s = limits.max_total_s - total_s(plan)
    room = min(limits.max_frames - len(plan), int(time_left_s / plan[-1].label_s))
    for snr in (limits.shadow_snr / _SNR_MARGIN, limits.shadow_snr * _SNR_MARGIN):
        if snr**2 > so_far and each > 0 and room > 0:
            yield plan + plan[-1:] * min(math.ceil((snr**2 - so_far) / each), room)


def shortfalls(
    light: Light, plan: Frames, ladder: Sequence[Rung], limits: AutoExposureSettings
) -> Iterator[str]:
    """Say where the limits cut the range, and which."""
    if light.highlight * plan[0].gain >= light.clip_level:
        yield (
            "the highlights clip even in the camera's shortest exposure; "
            "close the aperture or fit a neutral-density filter"
        )
    snr = light.worst_snr(plan)
    if 0 < snr < limits.shadow_snr / _SNR_MARGIN:
        stops = math.log2(light.grain.level_for(limits.shadow_snr) / light.grain.level_for(snr))
        binding = {
            "max_frames": len(plan) >= limits.max_frames,
            "max_shutter_s": plan[-1].label_s >= ladder[-1].label_s,
            "max_total_s": total_s(plan) + plan[-1].label_s > limits.max_total_s,
        }
        names = [name for name, binds in binding.items() if binds] or list(binding)
        yield (
            f"the limits cut {stops:.1f} stops from the shadows, whose signal-to-noise ratio is "
            f"{snr:.2g} instead of {limits.shadow_snr:g}; raise {' or '.join(names)}, "
            "or open the aperture"
        )
