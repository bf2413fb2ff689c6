"""Bodies for the drivers' tests: a replayed menu, and libgphoto2's virtual camera in a child."""

import multiprocessing
import os
import re
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

from bracketd.config.camera import CameraSettings
from bracketd.drivers.camera import Setting
from bracketd.drivers.connect import open_camera
from bracketd.drivers.faults import Unsupported
from bracketd.drivers.tether.camera import TetheredCamera
from bracketd.drivers.tether.link import RemoteFile

BUTTONS = ("bulb", "eosremoterelease")


class StillClock:
    """Time that passes only in sleeps."""

    def __init__(self):
        self.now = 1.7e9

    def time(self):
        return self.now

    monotonic = time

    def sleep(self, seconds):
        self.now += seconds


def read_dump(path):
    """The menu in the output of `gphoto2 --list-all-config`."""
    menu = {}
    blocks = re.split(r"^/main/\S+/(\S+)\s*$", path.read_text(errors="replace"), flags=re.M)
    for name, block in zip(blocks[1::2], blocks[2::2], strict=True):
        value = re.search(r"^Current: ?(.*)", block, re.M)
        entry = Setting(
            name=name,
            value=value and value[1],
            choices=tuple(re.findall(r"^Choice: \d+ ?(.*)", block, re.M)),
            read_only="Readonly: 1" in block,
        )
        menu.setdefault(name, entry)
    return menu


class Replay:
    """A link to a body that has this menu, refuses all else, and notes what it is told."""

    port = "usb:001,002"
    has_preview = False

    def __init__(self, model, menu, suffixes=("JPG",)):
        self.model, self.menu, self.suffixes = model, dict(menu), suffixes
        self.clock, self.announced = StillClock(), deque()
        self.writes, self.shots, self.card = [], [], {}

    def camera(self, **settings):
        return TetheredCamera(self, CameraSettings(**settings), self.clock)

    def turn(self, **values):
        """What a person does on the body."""
        for name, value in values.items():
            self.menu[name] = replace(self.menu[name], value=value)

    def values(self):
        return {name: entry.value for name, entry in self.menu.items()}

    def names(self):
        return list(self.menu)

    def read(self, name):
        return self.menu.get(name)

    def write(self, name, value):
        entry = self.menu[name]
        if entry.read_only or (entry.choices and value not in entry.choices):
            raise Unsupported(f"{name} refuses {value}")
        self.writes.append((name, value, self.clock.now))
        if name not in BUTTONS:
            self.turn(**{name: value})
        elif value in ("0", "Release Full", "Off") and "bulb" in str(self._shutter()).lower():
            self.trigger()

    def _shutter(self):
        return (self.menu.get("shutterspeed2") or self.menu["shutterspeed"]).value

    def trigger(self):
        self.shots.append((self._shutter(), self.clock.now))
        for suffix in self.suffixes:
            self.announce(f"IMG_{len(self.shots):04}.{suffix}")

    def announce(self, name, data=None):
        self.card[name] = data or name.encode()
        self.announced.append(RemoteFile("/DCIM", name))

    def next_file(self, timeout_s):
        if self.announced:
            return self.announced.popleft()
        return self.clock.sleep(timeout_s)

    def size(self, file):
        return len(self.card[file.name])

    def download(self, file):
        return self.card[file.name]

    def delete(self, file):
        del self.card[file.name]

    def card_free_bytes(self):
        return 2**35

    def close(self):
        pass


class VirtualBench:
    """A process in which libgphoto2 sees its virtual camera, and no real one."""

    def __init__(self, folder, seed_jpeg, **environment):
        card, config = folder / "card", folder / "config"
        card.mkdir()
        config.mkdir()
        (card / "seed.jpg").write_bytes(seed_jpeg)
        self.environment = {"VCAMERADIR": str(card), "XDG_CONFIG_HOME": str(config), **environment}
        spawn = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(1, spawn, _enter, (self.environment,))

    def run(self, function, *arguments):
        return self._pool.submit(function, *arguments).result(timeout=120)

    def open(self, **settings):
        """Return a stand-in whose methods run on the camera in the child."""
        self.run(_open, CameraSettings(**settings))
        return _StandIn(self)

    def close(self):
        self._pool.shutdown(cancel_futures=True)


class _StandIn:
    def __init__(self, bench):
        self._bench = bench

    def __getattr__(self, name):
        return lambda *arguments: self._bench.run(_call, name, arguments)


_opened = []


def _enter(environment):
    os.environ.update(environment)


def _open(settings):
    while _opened:
        _opened.pop().close()
    _opened.append(open_camera(settings))


def _call(name, arguments):
    return getattr(_opened[0], name)(*arguments)


def adopt_locale():
    """What a careless library does; returns how libgphoto2 then spells two settings."""
    import locale

    import gphoto2

    locale.setlocale(locale.LC_ALL, "")
    camera = gphoto2.Camera()
    camera.init()
    widgets = [camera.get_single_config(name) for name in ("shutterspeed", "capturetarget")]
    spellings = [widget.get_choice(1) for widget in widgets]
    camera.exit()
    return spellings


def write_unchecked(name, value):
    _opened[0]._link.write(name, value)
