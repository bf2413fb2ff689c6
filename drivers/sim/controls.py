"""A hand on the simulated body, from any process: files dropped into its state folder.

`touch STATE/press` presses its shutter, and `touch STATE/power-cycle` turns it off and on.
"""

import json
import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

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
