"""A body's menu by meaning: find the shutter whatever it is called, set it, and make sure."""

from collections.abc import Callable
from functools import partial

from ..camera import Capabilities, Condition, Exposure, Setting
from ..clock import Clock
from ..faults import CameraError, SettingIgnored, Unsupported
from ..stops import nearest
from . import labels
from .link import Link
from .patience import patiently, tolerating
from .vendors import BULB, Action, Names, pick, spelled, vendor_of

Parser = Callable[[str | None], float | None]

_WRITES = 4
_SAME_STOPS = 0.01
_STALLED_AFTER_S = 1.0
_READ_EVERY_S = 0.05
_LONGEST_SETTING_S = 45.0
# A list that ends below this is cut short by the body's mode; bulb does not continue it.
_BULB_FOLLOWS_S = 15.0


class Menu:
    def __init__(self, link: Link, clock: Clock) -> None:
        self.link, self.clock = link, clock
        self.vendor = vendor_of(f"{link.model} {self.gauge('manufacturer')}")

    def find(self, names: Names) -> Setting | None:
        """The first of these entries that the body has."""
        return next(filter(None, map(self.link.read, names)), None)

    def value(self, names: Names) -> str | None:
        setting = self.find(names)
        return setting.value if setting else None

    def gauge(self, name: str) -> str:
        """An entry that only informs. A body that refuses to read it can still shoot."""
        with tolerating(CameraError):
            return (self.value((name,)) or "").strip()
        return ""

    def exposure(self) -> Exposure:
        return Exposure(
            labels.shutter_s(self.value(self.vendor.shutter)),
            labels.iso(self.value(self.vendor.iso)),
            labels.f_number(self.value(self.vendor.aperture)),
        )

    def condition(self) -> Condition:
        shots = self.gauge("availableshots")
        return Condition(
            battery_percent=self.battery_percent(),
            shots_left=int(shots) if shots.isdecimal() else None,
            card_free_bytes=self.link.card_free_bytes(),
        )

    def battery_percent(self) -> float | None:
        return labels.percent(self.gauge("batterylevel"))

    def capabilities(self) -> Capabilities:
        shutter, aperture = self.find(self.vendor.shutter), self.find(self.vendor.aperture)
        shutters_s = tuple(sorted(offered(shutter, labels.shutter_s)))
        # A manual lens leaves a made-up list behind, and no present value.
        lens_talks = aperture is not None and labels.f_number(aperture.value) is not None
        mirror = self.find(self.vendor.mirror)
        return Capabilities(
            shutters_s=shutters_s,
            isos=tuple(sorted(offered(self.find(self.vendor.iso), labels.iso))),
            f_numbers=tuple(sorted(offered(aperture, labels.f_number))) if lens_talks else (),
            bulb=self._has_bulb(shutter, max(shutters_s, default=0)),
            mirror_lockup=mirror is not None and not mirror.read_only,
        )

    def _has_bulb(self, shutter: Setting | None, longest_s: float) -> bool:
        if self.button() is None:
            return False
        if is_bulb(self.value(self.vendor.mode)):
            return True
        selectable = self.vendor.bulb_selects_itself or bulb_choice(shutter) is not None
        return selectable and longest_s >= _BULB_FOLLOWS_S

    def button(self) -> tuple[Callable[[], None], Callable[[], None]] | None:
        """Functions that press and release the shutter button, if the body has one for us."""
        for pair in zip(self.vendor.bulb_open, self.vendor.bulb_close, strict=True):
            press, release = map(self._action, pair)
            if press and release:
                return press, release
        return None

    def _action(self, action: Action) -> Callable[[], None] | None:
        entry = self.link.read(action.name)
        value = entry and pick(entry.choices or action.values, action.values)
        return partial(self.link.write, action.name, value) if value else None

    def expose_for(self, wanted: Exposure) -> Exposure:
        """Choose the nearest values, until none has slipped back while the others were set."""
        dials = (
            (self.vendor.aperture, labels.f_number, wanted.f_number, "aperture"),
            (self.vendor.iso, labels.iso, wanted.iso, "ISO"),
            (self.vendor.shutter, labels.shutter_s, wanted.shutter_s, "shutter"),
        )
        for _ in range(_WRITES):
            moved = [self._turn(*dial) for dial in dials]
            if not any(moved):
                return self.exposure()
        raise SettingIgnored(f"the {self.link.model} keeps changing its exposure back")

    def _turn(self, names: Names, parse: Parser, wanted: float | None, what: str) -> bool:
        """Return whether the dial had to move."""
        if wanted is None:
            return False
        setting = self.find(names)
        now = parse(setting.value if setting else None)
        choices = offered(setting, parse) if setting and self._is_adjustable(setting) else {}
        if setting and choices:
            chosen = nearest(list(choices), wanted)
            self.set(setting, choices[chosen], parse)
            return not labels.same(now, chosen, _SAME_STOPS)
        if labels.same(now, wanted):
            return False
        raise Unsupported(
            f"the {what} of the {self.link.model} cannot be set from the host",
            f"set it on the camera or lens, and leave the {what} out of the bracket",
        )

    def _is_adjustable(self, setting: Setting) -> bool:
        is_aperture = setting.name in self.vendor.aperture
        return not is_aperture or labels.f_number(setting.value) is not None

    def set(self, setting: Setting, value: str, parse: Parser = lambda _: None) -> None:
        """Write until the body reads back the value. Some stall on the way there, or overshoot."""

        def is_wanted(label: str | None) -> bool:
            return label == value or labels.same(parse(label), parse(value), _SAME_STOPS)

        now = setting.value
        deadline = self.clock.monotonic() + _LONGEST_SETTING_S
        for _ in range(_WRITES):
            if is_wanted(now) or self.clock.monotonic() > deadline:
                break
            patiently(partial(self.link.write, setting.name, value), self.clock)
            now = self._watch(setting.name, is_wanted, deadline)
        if not is_wanted(now):
            problem = f"the {self.link.model} keeps {setting.name} at {now} instead of {value}"
            if setting.name in self.vendor.aperture:
                raise SettingIgnored(problem, "choose an aperture that this lens has")
            raise SettingIgnored(problem, f"set {value} on the camera" if is_bulb(value) else None)

    def _watch(self, name: str, is_wanted: Callable[[str | None], bool], end: float) -> str | None:
        """Read an entry until it is right, or has stopped moving."""
        value, moved_at = self.value((name,)), self.clock.monotonic()
        while not is_wanted(value):
            if self.clock.monotonic() > min(moved_at + _STALLED_AFTER_S, end):
                break
            self.clock.sleep(_READ_EVERY_S)
            before, value = value, self.value((name,))
            if value != before:
                moved_at = self.clock.monotonic()
        return value


def offered(setting: Setting | None, parse: Parser) -> dict[float, str]:
    """The values that can be chosen, each with the body's first string for it."""
    if setting is None or setting.read_only:
        return {}
    choices = {value: label for label in reversed(setting.choices) if (value := parse(label))}
    return choices if len(choices) > 1 else {}


def bulb_choice(shutter: Setting | None) -> str | None:
    return pick(shutter.choices, BULB) if shutter else None


def is_bulb(label: str | None) -> bool:
    return spelled(label, BULB)
