"""The guided side of `calibrate psf`: where the pinhole goes, and who switches the LED."""

import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator

from ..capture.pinhole import Series, Shot, shoot_pinhole
from ..config.bracket import MAX_EV, Aperture, split_list
from ..config.errors import InputError
from ..config.values import Metres, Model, Number, parse_choice
from ..drivers.light.light import ManualLight
from ..drivers.sim import controls
from .owner import Owner, follow, report, say

POSITIONS = {
    "centre": (0.5, 0.5),
    "left": (0.15, 0.5),
    "right": (0.85, 0.5),
    "top": (0.5, 0.15),
    "bottom": (0.5, 0.85),
    "top-left": (0.15, 0.15),
    "top-right": (0.85, 0.15),
    "bottom-left": (0.15, 0.85),
    "bottom-right": (0.85, 0.85),
}
_Offset = Annotated[Number, Field(ge=-MAX_EV, le=MAX_EV)]
_SETS = {
    "center": ["centre"],
    "corners": [name for name in POSITIONS if "-" in name],
    "grid": list(POSITIONS),
}


def _parse_positions(value: object) -> list[str]:
    words = filter(None, re.split(r"[\s,;]+", str(value)))
    names = [parse_choice(word, [*POSITIONS, *_SETS]) for word in words]
    return [position for name in names for position in _SETS.get(name, [name])]


def _split_distances(value: object) -> list[object]:
    return split_list(re.sub(r"(?i)(?<=\d)\s+(?=[cm]?m|ft|in\b)", "", str(value)))


@dataclass(frozen=True)
class Placement:
    """Where the pinhole stands; None is wherever it is."""

    distance_m: float | None
    position: str | None


class Plan(Model):
    """The options of the routine, named as their flags."""

    distance: Annotated[tuple[Metres, ...], BeforeValidator(_split_distances)] = ()
    apertures: Annotated[tuple[Aperture, ...], BeforeValidator(split_list)] = ()
    positions: Annotated[tuple[str, ...], BeforeValidator(_parse_positions)] = ()
    ev: Annotated[tuple[_Offset, ...], BeforeValidator(split_list), Field(min_length=1)] = (
        -2,
        0,
        2,
    )
    repeats: int = Field(default=1, ge=1, le=10)

    @field_validator("distance", "apertures", "positions")
    @classmethod
    def _each_once(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(values))

    def placements(self) -> list[Placement]:
        distances, positions = self.distance or [None], self.positions or [None]
        return [Placement(distance_m, name) for distance_m in distances for name in positions]

    def label(self, placement: Placement, f_number: float | None) -> str:
        """What sets one PSF's files apart from the others'; empty if there is only one."""
        parts = [
            len(self.distance) > 1 and f"{placement.distance_m:g}m",
            len(self.apertures) > 1 and f_number and f"f{f_number:g}",
            len(self.positions) > 1 and placement.position,
        ]
        return "-".join(part for part in parts if isinstance(part, str))


class Guide:
    """Use it in a `with` block, which ends with the LED off."""

    def __init__(self, owner: Owner, plan: Plan) -> None:
        status = owner.status()
        self._owner, self._plan = owner, plan
        self._hand = ManualLight(_ask, say) if status["light"]["kind"] == "manual" else None
        is_simulated = status["camera"]["wanted"] == "sim"
        self._simulator = Path(status["disk"]["data_dir"], "simulator") if is_simulated else None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if self._hand:
            self._cleanup.callback(self._hand.close)
        if self._simulator:
            self._cleanup.callback(controls.move_pinhole, self._simulator)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def shoot(self) -> Iterator[tuple[Placement, Series]]:
        """Each series as soon as it is shot, so that a mistake shows before the next is set up."""
        plan = self._plan
        for placement in plan.placements():
            self._place(placement)
            for series in shoot_pinhole(
                self._bracket, plan.apertures or [None], plan.ev, plan.repeats
            ):
                yield placement, series

    def _place(self, placement: Placement) -> None:
        distance_m, position = placement.distance_m, placement.position
        if self._simulator:
            x, y = POSITIONS[position] if position else (None, None)
            controls.move_pinhole(self._simulator, distance_m=distance_m, x=x, y=y)
        elif len(self._plan.placements()) > 1:
            where = [
                f"{distance_m:g} m from the lens" if distance_m else "",
                f"at the {position.replace('-', ' ')} of the picture" if position else "",
            ]
            _ask(f"Put the pinhole {', '.join(filter(None, where))}, without touching the focus")

    def _bracket(self, *, light: bool, **request: Any) -> list[Shot]:
        if self._hand:
            self._hand.switch(light)
        # Whatever the config's own bracket is, this one has just what is asked here.
        plain = {"process": False, "repeats": 1, "order": "given", "equal_exposure": False}
        given = {key: value for key, value in request.items() if value is not None}
        submitted = self._owner.submit(plain | given | {"light": None if self._hand else light})
        bracket = follow(self._owner, submitted, quiet=False)
        if bracket["error"]:
            report(bracket, as_json=False)
        return [Shot(Path(f["path"]), f["requested"]["shutter_s"]) for f in bracket["frames"]]


def _ask(instruction: str) -> None:
    print(f"{instruction}, then press Enter: ", end="", file=sys.stderr, flush=True)
    if not (sys.stdin and sys.stdin.readline()):
        print(file=sys.stderr)
        raise InputError(
            "nobody answered; run this at a terminal, or for one placement set a serial light "
            "under [light] in the config"
        )
