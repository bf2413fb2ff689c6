"""A hand on the simulated body, from any process: files dropped into its state folder.

`touch STATE/press` presses its shutter, and `touch STATE/power-cycle` turns it off and on.
The pinhole shines while `STATE/led` exists.
"""

import json
import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from ...config.camera import PinholeSettings
from ..camera import Exposure


def press_shutter(state_dir: Path, *exposures: Exposure) -> None:
    """Shoot once at the present dials, or once per exposure, as the body's own bracketing does."""
    state_dir.mkdir(parents=True, exist_ok=True)
    partial = state_dir / f".press-{time.time_ns()}"
    partial.write_text(json.dumps([asdict(exposure) for exposure in exposures]))
    partial.replace(state_dir / partial.name[1:])


def reset_simulated_port(state_dir: Path | None) -> None:
    if state_dir is not None and state_dir.is_dir():
        (state_dir / "port-reset").touch()


def power_cycle(state_dir: Path) -> None:
    (state_dir / "power-cycle").touch()


def switch_led(state_dir: Path, on: bool) -> None:
    if on:
        state_dir.mkdir(parents=True, exist_ok=True)
        (state_dir / "led").touch()
    else:
        (state_dir / "led").unlink(missing_ok=True)


def move_pinhole(state_dir: Path, **place: float | None) -> None:
    """Set `distance_m`, `x` or `y` of the pinhole. The others go back to the config's."""
    path = state_dir / "pinhole.json"
    if given := {key: value for key, value in place.items() if value is not None}:
        state_dir.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(given))
    else:
        path.unlink(missing_ok=True)


def lit_pinhole(state_dir: Path, usual: PinholeSettings) -> PinholeSettings | None:
    """Where the pinhole stands now, if its LED is on."""
    if not (state_dir / "led").exists():
        return None
    try:
        moved = json.loads((state_dir / "pinhole.json").read_bytes())
        return PinholeSettings.model_validate(usual.model_dump() | moved)
    except (OSError, ValueError, TypeError):
        return usual


def take_presses(state_dir: Path) -> Iterator[Exposure]:
    for path in sorted(state_dir.glob("press*")):
        text = path.read_text()
        path.unlink()
        try:
            yield from [Exposure(**fields) for fields in json.loads(text)] or [Exposure()]
        except (ValueError, TypeError):
            yield Exposure()


def take_cures(state_dir: Path) -> Iterator[str]:
    for cure in ("port-reset", "power-cycle"):
        if (state_dir / cure).exists():
            (state_dir / cure).unlink()
            yield cure
