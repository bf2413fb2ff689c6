"""The options of a PSF measurement. Light to import."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator

from ...config.errors import InputError
from ...config.values import Model, one_of, parse_choice, parse_number

MAX_WIDTH_PX = 400
CENTRES = ("outline", "centroid")
PAPER_MERGED = 0.2
PAPER_EXPOSURES = (0.39, 0.5, 0.8)
"""The published thresholds for an under-, a well- and an overexposed frame."""
_LEAST_REGION_PX = 16


def no_spot(name: str) -> InputError:
    return InputError(
        f"{name}: no spot of light stands out from the noise and stray light; "
        "check that the LED is on and in view, darken the room, or expose for longer"
    )


def _parse_threshold(value: object) -> float | str:
    text = str(value).strip()
    if text[:1].isalpha():
        return parse_choice(text, ("noise", "paper"))
    share = parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= share < 1:
        raise InputError(f"{value!r} is not a share of the peak; write it as 0.2 or 20%")
    return share


def _parse_region(value: object) -> object:
    if not isinstance(value, str):
        return value
    numbers = re.split(r"\s*[,;x×\s]\s*", value.strip())
    if len(numbers) != 4 or not all(re.fullmatch(r"[0-9]{1,6}", n) for n in numbers):
        raise InputError(f"{value[:60]!r} is not X,Y,W,H in pixels, such as 2800,1800,400,400")
    if min(map(int, numbers[2:])) < _LEAST_REGION_PX:
        raise InputError(f"it must be at least {_LEAST_REGION_PX} pixels wide and high")
    return numbers


class PsfSettings(Model):
    threshold: Annotated[float | Literal["noise", "paper"], BeforeValidator(_parse_threshold)] = (
        "noise"
    )
    per_exposure: bool = False
    centre: Annotated[str, one_of(CENTRES)] = "outline"
    region: Annotated[tuple[int, int, int, int] | None, BeforeValidator(_parse_region)] = None
    """Left, top, width and height in the upright picture. All light in it is one spot."""

    @property
    def share(self) -> float | None:
        """Of the merged spot's peak, below which taps are zero; None leaves it to the noise."""
        if isinstance(self.threshold, float):
            return self.threshold
        return PAPER_MERGED if self.threshold == "paper" else None

    def shares(self, count: int) -> list[float | None]:
        """Likewise for single frames, darkest first. The paper's three are spread over them."""
        if self.threshold != "paper":
            return [self.share] * count
        return [PAPER_EXPOSURES[3 * (2 * k + 1) // (2 * count)] for k in range(count)]
