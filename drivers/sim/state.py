"""What a simulated body keeps when the process that drives it dies, as a real one does."""

import hashlib
import json
from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

from ...config.camera import Fault, SimulatorSettings
from ...config.errors import InputError

VERSION = 1


class State(BaseModel):
    version: int = VERSION
    made_for: str
    """A digest of the simulator's settings. Other settings make a new body."""
    dials: dict[str, str] = Field(default_factory=dict)
    shots: int = 0
    first_shot_at: float | None = None
    replugs: int = 0
    bulb_since: float | None = None
    drawn_through: int = 0
    """The last shot whose faults have been put in `waiting`."""
    waiting: list[Fault] = Field(default_factory=list)
    fault: Fault | None = None
    fault_since: float = 0.0

    def save(self, folder: Path) -> None:
        """Whole or not at all, but unsynced: a power cut may as well give a new body."""
        partial = folder / "body.partial"
        partial.write_text(self.model_dump_json())
        partial.replace(folder / "body.json")


def load_state(folder: Path, settings: SimulatorSettings) -> State:
    path = folder / "body.json"
    made_for = hashlib.sha256(settings.model_dump_json().encode()).hexdigest()[:16]
    try:
        stored = json.loads(path.read_bytes())
        is_newer = stored["version"] > VERSION
    except (OSError, ValueError, KeyError, TypeError):
        return State(made_for=made_for)
    if is_newer:
        raise InputError(f"{path}: written by a newer bracketd; upgrade, or delete the file")
    try:
        state = State.model_validate(stored)
    except ValidationError:
        return State(made_for=made_for)
    return state if state.made_for == made_for else State(made_for=made_for)
