"""The Camera protocol on top of a Link: the one routine that real and simulated bodies share."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from ...config.camera import CameraSettings
from ...config.errors import InputError
from ...config.values import parse_choice
from ..camera import CameraFile, Capabilities, Condition, Exposure, Identity, Setting, Shot
from ..clock import Clock
from ..faults import CameraError, ConnectionLost, NotReady, SettingIgnored, Unsupported
from . import labels, release
from .content import tagged_exposure
from .inbox import RAM_PREFIX, Inbox
from .link import Link, RemoteFile
from .menu import Menu
from .patience import tolerating
from .readiness import Inspection, check_battery, check_card, verdict

log = logging.getLogger(__name__)

_FILE_ARRIVES_WITHIN_S = 30.0
_UNKNOWN_SHUTTER_S = 32.0
_MIRROR_SETTLES_S = 2.0
_LIVE_VIEW_IDLE_S = 30.0
# Less than the smallest step, and more than a label's distance from its true value.
_TAG_TOLERANCE_STOPS = 0.26


class TetheredCamera:
    """See `Camera` for what each method promises."""

    def __init__(self, link: Link, settings: CameraSettings, clock: Clock) -> None:
        self._link, self._settings, self._clock = link, settings, clock
        self._menu = Menu(link, clock)
        self._vendor = self._menu.vendor
        self._inbox = Inbox(link, clock)
        self._files_by_format: dict[str | None, int] = {}
        self._previewed_at: float | None = None
        clock.sleep(self._vendor.wake_s)

    def identity(self) -> Identity:
        serial = next(filter(None, map(self._menu.gauge, self._vendor.serial)), None)
        return Identity(model=self._link.model, port=self._link.port, serial=serial)

    def has_serial(self, serial: str) -> bool:
        """Compare with each number that the body gives; some pad the printed one with zeros."""
        own = map(self._menu.gauge, self._vendor.serial)
        bare = [text.strip().lstrip("0").casefold() for text in (serial, *filter(None, own))]
        return bare[0] in bare[1:]

    def capabilities(self) -> Capabilities:
        return replace(self._menu.capabilities(), live_view=self._link.has_preview)

    def exposure(self) -> Exposure:
        return self._menu.exposure()

    def condition(self) -> Condition:
        return self._menu.condition()

    def settings(self) -> list[Setting]:
        found = []
        for name in dict.fromkeys(self._link.names()):
            with tolerating(CameraError):
                found.append(self._link.read(name))
        return [setting for setting in found if setting]

    def set(self, name: str, value: str) -> None:
        setting = self._link.read(name)
        if setting and setting.value == value:
            return
        if setting is None or setting.read_only:
            lack = "does not let the host change" if setting else "has no setting named"
            raise Unsupported(f"the {self._link.model} {lack} {name!r}")
        # An unlisted value can be snapped silently, or crash the library when it is read back.
        if setting.choices and value not in setting.choices:
            try:
                value = parse_choice(value, setting.choices)
            except InputError as error:
                raise Unsupported(f"{name}: {error}") from None
        self._menu.set(setting, value)

    def remember(self) -> dict[str, str]:
        v = self._vendor
        roles = v.shutter, v.iso, v.aperture, v.auto_iso, v.format, v.drive, v.own_bracketing
        singles = *v.focus, *v.focus_on_trigger, *v.mirror, "capturetarget", *self._settings.set
        entries = map(self._menu.find, [*roles, *((name,) for name in singles)])
        return {
            entry.name: entry.value
            for entry in entries
            if entry and entry.value is not None and not entry.read_only
        }

    def restore(self, remembered: Mapping[str, str]) -> list[str]:
        release.close_stray_bulb(self._menu)
        return [
            f"{name} could not be put back to {value}; set it on the camera"
            for name, value in remembered.items()
            if not self._try_to_set(name, value)
        ]

    def _try_to_set(self, name: str, value: str) -> bool:
        with tolerating(CameraError, SettingIgnored, Unsupported):
            self.set(name, value)
            return True
        return False

    def check(self, frames: int = 1) -> list[str]:
        inspection = Inspection(self._menu, self._settings)
        warnings = verdict([*inspection.findings(), *inspection.advice()])
        self._check_supplies(frames)
        return warnings

    def prepare(self, frames: int = 1) -> list[str]:
        self._inbox.drain()
        for name, value in self._settings.set.items():
            self.set(name, value)
        findings = Inspection(self._menu, self._settings).findings()
        verdict(findings)
        release.close_stray_bulb(self._menu)
        refused = [f for f in findings if not (f.change and self._try_to_set(*f.change))]
        warnings = verdict([replace(finding, change=None) for finding in refused])
        self._check_supplies(frames)
        return warnings

    def _check_supplies(self, frames: int) -> None:
        check_battery(self._menu, self._settings)
        check_card(self._menu, self._settings, frames)

    def capture(self, wanted: Exposure) -> Shot:
        # Some triggers throw queued events away, so late files must be fetched first.
        self._inbox.drain()
        check_battery(self._menu, self._settings)
        capabilities = self._menu.capabilities()
        bulb_s = wanted.shutter_s if capabilities.is_bulb(wanted.shutter_s or 0) else None
        used = self._expose_for(wanted, bulb_s)
        self._settle()
        start, taken_at = len(self._inbox.files), self._clock.time()
        if bulb_s:
            true_s = release.hold_open(self._menu, self._inbox, bulb_s)
        else:
            release.trigger(self._menu, self._inbox)
            true_s = capabilities.true_s(used.shutter_s or 0)
        # Long-exposure noise reduction adds a dark frame of the same length.
        patience_s = 2 * (true_s or _UNKNOWN_SHUTTER_S) + _FILE_ARRIVES_WITHIN_S
        if len(self._inbox.files) == start and not self._inbox.receive(patience_s):
            raise ConnectionLost(f"the {self._link.model} sent no file within {patience_s:.0f} s")
        files, warnings = self._take_files(start)
        return Shot(
            files=files,
            exposure=used,
            true_shutter_s=true_s,
            taken_at=taken_at,
            warnings=(*warnings, *_disagreements(files[0], used)),
        )

    def _expose_for(self, wanted: Exposure, bulb_s: float | None) -> Exposure:
        """Apply the settings, and return what the body shows once all are in place."""
        if bulb_s:
            release.select_bulb(self._menu)
            return replace(self._menu.expose_for(replace(wanted, shutter_s=None)), shutter_s=bulb_s)
        used = self._menu.expose_for(wanted)
        if used.shutter_s is None:
            raise NotReady("the camera's shutter is not on a timed speed", "set it to one")
        return used

    def _settle(self) -> None:
        pause_s = self._settings.settle_s
        is_locking = self._settings.mirror_lockup and self._vendor.mirror_needs_press
        if is_locking and self._menu.find(self._vendor.mirror):
            release.raise_mirror(self._menu)
            pause_s = pause_s or _MIRROR_SETTLES_S
        self._clock.sleep(pause_s)

    def _take_files(self, start: int = 0) -> tuple[tuple[CameraFile, ...], list[str]]:
        label = self._menu.value(self._vendor.format)
        named = labels.kinds(label)
        count = len(named) if named else self._files_by_format.get(label)
        files = self._inbox.take_shot(count, start)
        self._files_by_format[label] = len(files)
        if count and len(files) < count:
            return files, [f"only {files[0].name} arrived, although the format is {label}"]
        return files, []

    def discard(self, shot: Shot) -> None:
        for file in shot.files:
            # Deleting a shot in RAM only frees the host's cache, which must always be done.
            in_ram = file.name.startswith(RAM_PREFIX)
            if self._settings.keep_on_card and not in_ram:
                continue
            try:
                self._link.delete(RemoteFile(file.folder, file.name))
            except CameraError as error:
                if error.recovery in ("reconnect", "wait"):
                    raise
                if not in_ram:
                    log.warning("%s stays on the camera: %s", file.name, error.problem)

    def poll(self, timeout_s: float = 0.0) -> list[Shot]:
        if self._previewed_at and self._clock.monotonic() > self._previewed_at + _LIVE_VIEW_IDLE_S:
            self._end_live_view()
        self._inbox.drain(0 if self._inbox.files else timeout_s)
        # One at a time: a fault while waiting for a partner must not drop finished shots.
        return [self._unasked_shot()] if self._inbox.files else []

    def _unasked_shot(self) -> Shot:
        capabilities = self._menu.capabilities()
        files, warnings = self._take_files()
        used = tagged_exposure(files[0].data)
        true_s = used.shutter_s and capabilities.true_s(used.shutter_s)
        if not labels.same(true_s, used.shutter_s, _TAG_TOLERANCE_STOPS):
            true_s = used.shutter_s
        return Shot(
            files=files,
            exposure=used,
            true_shutter_s=true_s,
            taken_at=self._clock.time() - (true_s or 0),
            warnings=tuple(warnings),
        )

    def preview(self) -> bytes:
        frame = self._link.preview()
        self._previewed_at = self._clock.monotonic()
        return frame

    def _end_live_view(self) -> None:
        """Live view drains the battery and warms the sensor, and stays on until told."""
        self._previewed_at = None
        with suppress(CameraError):
            if self._link.read("viewfinder"):
                self._link.write("viewfinder", "0")

    def close(self) -> None:
        if self._previewed_at is not None:
            self._end_live_view()
        self._link.close()


def _disagreements(file: CameraFile, used: Exposure) -> Iterator[str]:
    """Some bodies expose differently from what they read back. The frame is kept all the same."""
    tagged = tagged_exposure(file.data)
    pairs = {
        "exposure time": (tagged.shutter_s, used.shutter_s),
        "f-number": (tagged.f_number, used.f_number),
        # EXIF holds at most 65535.
        "ISO": (tagged.iso, used.iso and min(used.iso, 65535)),
    }
    for what, (in_file, on_body) in pairs.items():
        if in_file and on_body and not labels.same(in_file, on_body, _TAG_TOLERANCE_STOPS):
            yield f"{file.name} records {what} {in_file:g}, but the camera showed {on_body:g}"
