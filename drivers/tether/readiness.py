"""What stands between a body's present state and a bracket, and who can put it right."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...config.camera import CameraSettings
from ..camera import Setting
from ..faults import CardFull, LowBattery, NotReady
from . import labels
from .menu import Menu, is_bulb, offered
from .vendors import OFF, ON, Names, pick, spelled

# Where the body does not count shots, only a bracket that surely cannot fit is refused.
_SMALL_SHOT_BYTES = 8 * 2**20
_LARGE_SHOT_BYTES = 200 * 2**20
_A_DAY_S = 86_400
_SEVERAL_FRAMES = re.compile(r"burst|continuous|bracketing|pictures|mirror up", re.IGNORECASE)


@dataclass(frozen=True)
class Finding:
    """Something amiss. The host tries `change`; failing that, a person must apply `remedy`."""

    problem: str
    remedy: str
    blocks: bool = True
    change: tuple[str, str] | None = None
    """The name of an entry, and the value that it should have."""


def verdict(findings: list[Finding]) -> list[str]:
    """Raise one fault that lists all that a person must change, or return the warnings."""
    left = [finding for finding in findings if finding.change is None]
    if obstacles := [finding for finding in left if finding.blocks]:
        raise NotReady(
            " and ".join(obstacle.problem for obstacle in obstacles),
            ", and ".join(obstacle.remedy for obstacle in obstacles),
        )
    return [f"{finding.problem}; {finding.remedy}" for finding in left]


def check_battery(menu: Menu, settings: CameraSettings) -> None:
    """Stop early: some bodies hang in the middle of a shot when the battery is low."""
    level = menu.battery_percent()
    is_low = level is not None and level < settings.min_battery_percent
    if is_low and not spelled(menu.gauge("acpower"), ON):
        raise LowBattery(f"the camera's battery is at {level:.0f} %")


def check_card(menu: Menu, settings: CameraSettings, frames: int) -> None:
    if settings.target != "card":
        return
    condition = menu.condition()
    room, free_bytes = condition.shots_left, condition.card_free_bytes
    # Some bodies count no shots whatever the card holds.
    if free_bytes is not None and (room is None or (room == 0 and free_bytes > _LARGE_SHOT_BYTES)):
        room = free_bytes // _SMALL_SHOT_BYTES
    if room is not None and room < frames:
        raise CardFull(
            f"the camera's card has room for {room} shots, and {frames} must fit",
            'insert, empty or unlock the card, or set target = "ram" under [camera]',
        )


class Inspection:
    """Reads the menu as it will be once the user's own `set` table has been applied."""

    def __init__(self, menu: Menu, settings: CameraSettings) -> None:
        self.menu, self.vendor, self.settings = menu, menu.vendor, settings

    def findings(self) -> list[Finding]:
        checks = self._mode, self._iso, self._focus, self._drive, self._files, self._mirror
        return [finding for check in checks for finding in check()]

    def advice(self) -> Iterator[Finding]:
        """What is worth saying once, but not with every bracket."""
        seconds = self.menu.gauge("autopoweroff")
        # Bodies refuse to have this written, and spell "never" as 0 or as the largest number.
        if seconds.isdecimal() and 0 < int(seconds) < _A_DAY_S:
            problem = f"the camera turns itself off after {seconds} s without the daemon"
            yield Finding(problem, "disable auto power-off in its menu", blocks=False)

    def _find(self, names: Names) -> Setting | None:
        entry = self.menu.find(names)
        if entry and entry.name in self.settings.set:
            return replace(entry, value=self.settings.set[entry.name], read_only=True)
        return entry

    def _want(
        self, names: Names, spellings: Names, problem: str, remedy: str, *, blocks: bool = True
    ) -> Iterator[Finding]:
        """Nothing if the entry is absent or already right."""
        entry = self._find(names)
        if entry and not spelled(entry.value, spellings):
            value = None if entry.read_only else pick(entry.choices or spellings[1:], spellings)
            change = (entry.name, value) if value else None
            yield Finding(problem.format(entry.value), remedy, blocks, change)

    def _mode(self) -> Iterator[Finding]:
        mode, shutter = self._find(self.vendor.mode), self.menu.find(self.vendor.shutter)
        if mode and is_bulb(mode.value):
            problem = "the mode dial is on B, which allows only whole seconds"
            yield Finding(problem, "turn the dial to M for shorter times", blocks=False)
        elif mode and not spelled(mode.value, self.vendor.manual_mode):
            # The dial is the user's, and a custom position may well be manual.
            blocks = not labels.is_unknown(mode.value) and mode.value != "Custom"
            yield Finding(f"the camera is in mode {mode.value}", "turn the dial to M", blocks)
        elif not offered(shutter, labels.shutter_s):
            yield Finding(
                "the camera does not let the host set its shutter",
                "put it in M for stills, on a timed speed with no dial or lock holding it, "
                "and plug it in again",
            )

    def _iso(self) -> Iterator[Finding]:
        iso = self._find(self.vendor.iso)
        if iso and labels.iso(iso.value) is None:
            yield Finding(f"the ISO is not fixed ({iso.value})", "choose a fixed ISO")
        yield from self._want(self.vendor.auto_iso, OFF, "auto ISO is on", "turn auto ISO off")

    def _focus(self) -> Iterator[Finding]:
        if self.settings.allow_autofocus:
            return
        problem = "autofocus ({}) could refocus between frames or refuse to shoot"
        remedy = "switch to manual focus (or set allow_autofocus under [camera])"
        if self._find(self.vendor.focus_on_trigger):
            yield from self._want(self.vendor.focus_on_trigger, OFF, problem, remedy)
            return
        modes = [entry for name in self.vendor.focus if (entry := self._find((name,)))]
        if modes and not any(spelled(mode.value, self.vendor.manual_focus) for mode in modes):
            mode = min(modes, key=lambda entry: entry.read_only)
            blocks = not labels.is_unknown(mode.value)
            manual = self.vendor.manual_focus
            yield from self._want((mode.name,), manual, problem, remedy, blocks=blocks)

    def _drive(self) -> Iterator[Finding]:
        drive = self._find(self.vendor.drive)
        blocks = bool(drive and _SEVERAL_FRAMES.search(drive.value or ""))
        problem, remedy = "the drive mode is {}", "set the drive to single shot"
        yield from self._want(
            self.vendor.drive, self.vendor.single_shot, problem, remedy, blocks=blocks
        )
        problem, remedy = "the camera's own bracketing is on", "turn its bracketing off"
        yield from self._want(self.vendor.own_bracketing, OFF, problem, remedy)

    def _files(self) -> Iterator[Finding]:
        on_card = self.settings.target == "card"
        target = self.vendor.card_target if on_card else self.vendor.ram_target
        remedy = "choose where it saves shots in its own menu"
        yield from self._want(("capturetarget",), target, "shots go to {}", remedy, blocks=False)
        wanted, entry = self.settings.format, self._find(self.vendor.format)
        if wanted == "camera" or (entry and "+".join(labels.kinds(entry.value) or ()) == wanted):
            return
        best = best_format(entry.choices, wanted) if entry and not entry.read_only else None
        yield Finding(
            f"the host cannot set the image format to {wanted}",
            'choose it on the camera and set format = "camera" under [camera]',
            change=(entry.name, best) if entry and best else None,
        )

    def _mirror(self) -> Iterator[Finding]:
        remedy = "set mirror lock-up in the camera's menu"
        if self.settings.mirror_lockup and self._find(self.vendor.mirror) is None:
            problem = "the camera offers the host no mirror lock-up"
            yield Finding(problem, "use settle_s or an electronic shutter instead", blocks=False)
        elif self.settings.mirror_lockup:
            yield from self._want(self.vendor.mirror, ON, "the mirror is not locked up", remedy)
        elif self.vendor.mirror_needs_press:
            remedy = "turn it off, or set mirror_lockup under [camera]"
            yield from self._want(self.vendor.mirror, OFF, "mirror lock-up is on", remedy)


def best_format(choices: Names, wanted: str) -> str | None:
    """The largest, least compressed choice that makes the wanted kinds of file."""

    def quality(label: str) -> tuple[bool, ...]:
        patterns = r"\b[cms]RAW", r"Medium|Small|Tiny|\bc?[MS]\d?$", r"Fine|Fein", r"X\.|Extra"
        reduced_raw, reduced_jpeg, fine, finest = (bool(re.search(p, label)) for p in patterns)
        return not reduced_raw, not reduced_jpeg, fine, finest

    fitting = [label for label in choices if "+".join(labels.kinds(label) or ()) == wanted]
    return max(fitting, key=quality, default=None)
