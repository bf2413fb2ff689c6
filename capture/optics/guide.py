"""The guided PSF calibration, the same at a terminal and in the console."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ...drivers.light.light import ManualLight
from ...drivers.sim import controls
from .pinhole import Meter, Series, Shot, shoot_pinhole
from .plan import POSITIONS, Placement, Plan


@dataclass(frozen=True)
class Hands:
    """What the routine needs of whoever runs it. Requests and brackets are the API's JSON."""

    shoot: Callable[[dict[str, Any]], Mapping[str, Any]]
    """Return the finished bracket, or raise its error."""
    ask: Callable[[str], None]
    """Have the user do something, and wait until they say that it is done."""
    tell: Callable[[str], None]
    meter: Meter
    on_bracket: Callable[[bool], None] = lambda lit: None


class Guide:
    """Use it in a `with` block, which ends with the LED off. `status` is the daemon's."""

    def __init__(self, plan: Plan, status: Mapping[str, Any], hands: Hands) -> None:
        self._plan, self._hands = plan, hands
        is_manual = status["light"]["kind"] == "manual"
        self._manual = ManualLight(hands.ask, hands.tell) if is_manual else None
        is_simulated = status["camera"]["wanted"] == "sim"
        self._simulator = Path(status["disk"]["data_dir"], "simulator") if is_simulated else None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if self._manual:
            self._cleanup.callback(self._manual.close)
        if self._simulator:
            self._cleanup.callback(controls.move_pinhole, self._simulator)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def shoot(self) -> Iterator[tuple[Placement, Series]]:
        """Each series as soon as it is shot, so that a mistake shows before the next is set up."""
        plan, meter = self._plan, self._hands.meter
        for placement in plan.placements():
            self._place(placement)
            apertures = plan.apertures or [None]
            for series in shoot_pinhole(self._bracket, meter, apertures, plan.ev, plan.repeats):
                yield placement, series

    def _place(self, placement: Placement) -> None:
        distance_m, position = placement.distance_m, placement.position
        if self._simulator:
            x, y = POSITIONS[position] if position else (None, None)
            controls.move_pinhole(self._simulator, distance_m=distance_m, x=x, y=y)
        elif len(self._plan.placements()) > 1:
            parts = [
                f"{distance_m:g} m from the lens" if distance_m else "",
                f"at the {position.replace('-', ' ')} of the picture" if position else "",
            ]
            where = ", ".join(filter(None, parts))
            self._hands.ask(f"Put the pinhole {where}, without touching the focus")

    def _bracket(self, *, light: bool, **request: Any) -> list[Shot]:
        if self._manual:
            self._manual.switch(light)
        self._hands.on_bracket(light)
        # Whatever the config's own bracket is, this one has just what is asked here.
        plain = {"process": False, "repeats": 1, "order": "given", "equal_exposure": False}
        request["name"] = f"PSF calibration, LED {'on' if light else 'off'}"
        given = {key: value for key, value in request.items() if value is not None}
        bracket = self._hands.shoot(plain | given | {"light": None if self._manual else light})
        return [Shot(Path(f["path"]), f["requested"]["shutter_s"]) for f in bracket["frames"]]
