"""Telling flicker from light as the frames come, with no view of what follows."""

import math

from ...config.values import Model
from .flicker import BEND_EV, DIAL_ERROR_EV, JUMP_SIGMAS, MEMORY, believed


class Follower(Model):
    """A series so far. Levels are relative to the last frame as it was shot."""

    frames: int = 0
    variance: float = 0.0
    last_step: float = 0.0
    usual_bend: float = 0.0
    last_jump: float = 0.0
    """It fades within a few frames."""
    light: float = 0.0
    """The best guess at the real level, which is too restless to show."""
    slope: float = 0.0
    correction: float = 0.0
    """The level that is shown, which bends towards the guess no faster than can be seen."""
    shown_slope: float = 0.0
    bias: float = 0.0
    """The mean of recent corrections. Flicker averages out; light that was missed does not."""
    unrest: float = 0.0
    """From 0 to 1: how quickly the light is followed, at the price of some flicker."""
    dial_error: float = 0.0

    def after(self, step: float, new_settings: bool, most_ev: float) -> "Follower":
        """The state at the next frame, which came out `step` stops brighter."""
        dial_error = DIAL_ERROR_EV if new_settings else 0.95 * self.dial_error
        bends = min(self.frames - 1, MEMORY)
        own = float(believed(self.variance, self.variance, bends, most_ev))
        flicker = max(own, dial_error)
        bend = step - self.last_step if self.frames else 0
        # Light bends the same way for a while, and flicker does not.
        noise = min((bend - self.usual_bend) ** 2 / 6, 9 * own**2)
        known = {
            "frames": self.frames + 1,
            "variance": self.variance + (noise - self.variance) / min(self.frames or 1, MEMORY),
            "last_step": step,
            "usual_bend": self.usual_bend + 0.1 * (bend - self.usual_bend),
            "dial_error": dial_error,
            "last_jump": 0.7 * self.last_jump,
        }
        surprise = step - self.light - self.slope
        sudden = min(abs(surprise), abs(step - self.slope))
        missed = step - self.shown_slope - self.correction
        again = abs(missed) > 2.5 * own and 0.3 < self.last_jump / missed < 2.5
        if again or sudden > JUMP_SIGMAS * (flicker if new_settings else own):
            return self.model_copy(update=known | self._jumped(step, surprise, again, flicker))
        return self.model_copy(update=known | self._moved(step, surprise, flicker))

    def _jumped(
        self, step: float, surprise: float, again: bool, flicker: float
    ) -> dict[str, float]:
        found = {"light": 0.0, "bias": 0.0, "correction": 0.0, "last_jump": step - self.slope}
        # After another like it, or after a drift the same way, a jump is the start of a steep fade.
        if again or self.correction * math.copysign(1, surprise) < -2.5 * flicker:
            slope = (step + self.last_step) / 2 if again else min(step, self.last_step, key=abs)
            found |= {"slope": slope, "shown_slope": slope, "unrest": max(self.unrest, 0.6)}
        return found

    def _moved(self, step: float, surprise: float, flicker: float) -> dict[str, float]:
        coasting = self.correction + self.shown_slope - step
        bias = self.bias + 0.3 * (coasting - self.bias)
        # The first frames' own flicker is still in what is shown.
        usual = max(flicker, 0.04) * (2.4 + 2 * 0.95 ** min(self.frames, 200))
        unrest = max(min(abs(bias) / usual - 1, 0.5) * 2, 0.96 * self.unrest)
        unrest = 1.0 if abs(coasting) > (JUMP_SIGMAS + 1) * max(flicker, 0.06) else unrest
        # An alpha-beta filter, which may be the quicker the less flicker there is.
        pace = min(max(abs(self.slope) - 0.025, 0), 0.1)  # Dusk also bends as it comes and goes.
        calm = max(0.17 + 1.5 * pace, 2 / (self.frames + 5), min(0.05 / flicker**0.55, 0.8))
        alpha = max(calm, 0.17 + 0.6 * unrest)
        light = (alpha - 1) * surprise
        slope = self.slope + alpha**2 / (2 - alpha) * surprise
        behind = light - (self.correction + slope - step)
        bend = BEND_EV + 0.05 * pace + 0.2 * unrest**2
        closing = _within(max(alpha, 0.2) * behind, math.sqrt(bend * abs(behind)))
        turn = _within(slope + closing - self.shown_slope, bend)
        # What flicker cannot explain is light, and is shown at once.
        correction = _within(coasting + turn, (JUMP_SIGMAS - 3 * unrest**4) * flicker)
        return {
            "light": light,
            "slope": slope,
            "bias": bias,
            "unrest": unrest,
            "correction": correction,
            "shown_slope": self.shown_slope + turn + 0.5 * (correction - coasting - turn),
        }


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
