"""The simulated body at the end of its cable: a menu, a shutter, a card and an event queue."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from ...config.camera import SimulatorSettings
from ..camera import Setting
from ..clock import Clock
from ..faults import BadDownload, CardFull, NotFound, Unsupported
from ..tether import labels
from ..tether.link import RemoteFile
from . import controls, dials
from .mishaps import Mishaps
from .state import load_state

if TYPE_CHECKING:
    from .rig import Take
    from .studio import Studio

CARD_FILES = 2000
_SUFFIXES = {"RAW": "DNG", "JPEG": "JPG"}
_NOMINAL_FILE_BYTES = 32 * 2**20
_LOOK_EVERY_S = 0.05
_MIRROR_DELAY_S = 1.0


class SimulatedBody:
    """See `Link`. Exposures pass on `clock`; waiting for a person's press, on `idle_clock`."""

    model = "Simulated camera"
    has_preview = True

    def __init__(
        self,
        settings: SimulatorSettings,
        state_dir: Path | None,
        clock: Clock,
        idle_clock: Clock = time,
    ) -> None:
        self._settings, self._clock, self._idle_clock = settings, clock, idle_clock
        self._scratch = None
        if state_dir is None:
            self._scratch = TemporaryDirectory(prefix="bracketd-simulator-")
            state_dir = Path(self._scratch.name)
        self._folder, self._card = state_dir, state_dir / "card"
        self._card.mkdir(parents=True, exist_ok=True)
        self._state = state = load_state(state_dir, settings)
        state.dials = dials.first_dials(settings) | state.dials
        self._announced: deque[RemoteFile] = deque()
        self._is_open = True
        self._mishaps = Mishaps(settings, state, clock, self._save)
        for cure in ("reconnect", *controls.take_cures(state_dir)):
            self._mishaps.apply_cure(cure)
        self._mishaps.check_cable()
        self.port = f"sim:{state.replugs + 1:03}"

    def _save(self) -> None:
        self._state.save(self._folder)

    def _check_cable(self) -> None:
        if not self._is_open:
            raise NotFound("the camera has been closed")
        self._mishaps.check_cable()

    @cached_property
    def _studio(self) -> "Studio":
        from .studio import Studio

        return Studio(self._settings)

    def names(self) -> list[str]:
        return [*dials.CHOICES, "bulb", "serialnumber", "batterylevel", "availableshots"]

    def read(self, name: str) -> Setting | None:
        self._check_cable()
        if name == "aperture" and self._settings.manual_lens:
            return Setting(name=name, value=None)
        if name in dials.CHOICES:
            return Setting(name=name, value=self._state.dials[name], choices=dials.CHOICES[name])
        if name == "bulb":
            return Setting(name=name, value="2")
        gauges: dict[str, Callable[[], str]] = {
            "serialnumber": lambda: self._settings.serial,
            "batterylevel": lambda: "3%" if self._mishaps.current() == "low-battery" else "80%",
            "availableshots": lambda: str(self._room() // len(self._kinds())),
        }
        return Setting(name=name, value=gauges[name](), read_only=True) if name in gauges else None

    def write(self, name: str, value: str) -> None:
        self._check_cable()
        if name == "bulb":
            return self._press_bulb() if value == "1" else self._release_bulb()
        if value not in dials.CHOICES.get(name, ()):
            raise Unsupported(f"cannot set {name} to {value}: the camera does not support it")
        is_exposure = name in ("shutterspeed", "iso", "aperture")
        if not is_exposure or self._mishaps.meet("setting") != "ignored-setting":
            self._state.dials[name] = value
            self._save()
        return None

    def trigger(self) -> None:
        self._check_cable()
        self._mishaps.meet("trigger")
        self._expose(self._state.dials)

    def _press_bulb(self) -> None:
        if self._state.dials["shutterspeed"] != "bulb":
            raise Unsupported("cannot open the shutter: it is not on bulb")
        self._mishaps.meet("trigger")
        self._state.bulb_since = self._clock.monotonic()
        self._save()

    def _release_bulb(self) -> None:
        since, self._state.bulb_since = self._state.bulb_since, None
        if since is not None:
            self._expose(self._state.dials, self._clock.monotonic() - since)

    def _expose(self, set_to: Mapping[str, str], bulb_s: float | None = None) -> None:
        if self._room() < len(self._kinds()):
            raise CardFull("the camera's card is full")
        if set_to["exposuredelaymode"] == "On" and bulb_s is None:
            self._clock.sleep(_MIRROR_DELAY_S)
        number = self._state.shots + 1
        self._state.first_shot_at = self._state.first_shot_at or self._clock.time()
        take = self._take(set_to, number, bulb_s)
        self._clock.sleep(take.time_s if bulb_s is None else 0)
        self._state.shots = number
        self._save()
        # Real bodies announce the halves of a pair in either order.
        for kind in self._kinds()[:: 1 if number % 2 else -1]:
            name = f"SIM_{number % 10_000:04}.{_SUFFIXES[kind]}"
            (self._card / name).write_bytes(self._studio.shoot(take, kind))
            self._announced.append(RemoteFile("/DCIM/100SIMUL", name))

    def _take(self, set_to: Mapping[str, str], number: int, bulb_s: float | None) -> "Take":
        now = self._clock.time()
        take = self._studio.take(set_to, number, now, bulb_s)
        take = self._studio.at_time(take, now - (self._state.first_shot_at or now))
        return self._studio.lit(take, controls.lit_pinhole(self._folder, self._settings.pinhole))

    def _kinds(self) -> list[str]:
        return self._state.dials["imageformat"].split("+")

    def _room(self) -> int:
        if self._mishaps.current() == "card-full":
            return 0
        return max(CARD_FILES - sum(1 for _ in self._card.iterdir()), 0)

    def next_file(self, timeout_s: float) -> RemoteFile | None:
        deadline = self._idle_clock.monotonic() + timeout_s
        while True:
            self._check_cable()
            if not self._announced:
                self._obey_presses()
            if self._announced:
                return self._announced.popleft()
            if (left_s := deadline - self._idle_clock.monotonic()) <= 1e-6:
                return None
            self._idle_clock.sleep(min(left_s, _LOOK_EVERY_S))

    def _obey_presses(self) -> None:
        for wanted in controls.take_presses(self._folder):
            turned = {
                name: dials.nearest_label(name, parse, value)
                for name, parse, value in (
                    ("shutterspeed", labels.shutter_s, wanted.shutter_s),
                    ("iso", labels.iso, wanted.iso),
                    ("aperture", labels.f_number, wanted.f_number),
                )
                if value
            }
            self._expose(self._state.dials | turned)

    def size(self, file: RemoteFile) -> int | None:
        return self._on_card(file).stat().st_size

    def download(self, file: RemoteFile) -> bytes:
        data = self._on_card(file).read_bytes()
        return data[: len(data) // 2] if self._mishaps.meet("download") == "truncated" else data

    def delete(self, file: RemoteFile) -> None:
        self._on_card(file).unlink()

    def _on_card(self, file: RemoteFile) -> Path:
        self._check_cable()
        if not (self._card / file.name).is_file():
            raise BadDownload(f"{file.name} is no longer on the camera")
        return self._card / file.name

    def preview(self) -> bytes:
        self.write("viewfinder", "1")
        return self._studio.live_view(self._take(self._state.dials, self._state.shots, None))

    def rehearse(self) -> None:
        """Build the scene and its blur, which would otherwise hold up the first shot."""
        for kind in self._kinds():
            self._studio.shoot(self._take(self._state.dials, 0, None), kind)

    def card_free_bytes(self) -> int | None:
        return self._room() * _NOMINAL_FILE_BYTES

    def close(self) -> None:
        self._is_open = False
        if self._scratch:
            self._scratch.cleanup()
