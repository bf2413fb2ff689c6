"""Checks of all that shooting depends on. Each failure comes with its remedy."""

import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..config.errors import BracketdError
from ..config.light import SERIAL_KINDS
from ..config.places import find_config, user_config
from ..drivers.connect import is_simulated
from ..drivers.light.light import LightError, open_light
from .children.child import Child, ChildLost
from .children.session import ENVIRONMENT, Rig, Session
from .context import problem_of
from .settings import Settings, SettingsSource
from .store.lock import find_owner

_CAMERA_TIMEOUT_S = 30.0


@dataclass(frozen=True)
class Finding:
    check: str
    result: Literal["ok", "warning", "failed"]
    detail: str
    remedy: str | None = None


def check_config(source: SettingsSource) -> tuple[Settings, Finding]:
    """If the config is bad, the other checks go on with the defaults."""
    try:
        settings = source.load()
    except BracketdError as error:
        remedy = "correct it; `bracketd config --default` explains every key"
        return source.without_file(), Finding("config", "failed", str(error), remedy)
    file = find_config(source.config)
    return settings, Finding("config", "ok", str(file or f"defaults; no {user_config()}"))


def check_machine(settings: Settings) -> Iterator[Finding]:
    """The data folder, its disk, and the files that the config names."""
    root = settings.data_dir
    existing = next(path for path in (root, *root.parents) if os.path.lexists(path))
    try:
        if find_owner(root) is None:
            tempfile.TemporaryFile(dir=existing).close()
        yield Finding("data folder", "ok", str(root))
        yield _check_space(settings, shutil.disk_usage(existing).free)
    except OSError as error:
        remedy = "give this user permission to write there, or choose another --data-dir"
        yield Finding("data folder", "failed", f"{root}: {error.strerror}", remedy)
    for name, command in settings.hooks.model_dump(exclude={"timeout_s"}).items():
        if command and not shutil.which(os.path.expanduser(command[0])):  # noqa: PTH111
            detail = f"hooks.{name}: {command[0]} is not a program that can be run"
            yield Finding("hooks", "failed", detail, "give its full path, and `chmod +x` it")
    recipes = [settings.recipe, *(p.recipe for p in settings.presets.values() if p.recipe)]
    for path in (path for recipe in recipes for path in recipe.paths()):
        if not os.access(path, os.R_OK):
            yield Finding("recipe", "failed", f"{path} cannot be read", "correct its path")


def check_running(status: dict[str, Any], url: str) -> Iterator[Finding]:
    """A running daemon holds the camera, so its word is taken."""
    yield Finding("daemon", "ok", f"running at {url}")
    camera = status["camera"]
    if camera["model"] and not camera["fault"]:
        yield Finding("camera", "ok", f"{camera['model']} on {camera['port']}")
    if (light := status.get("light")) and not light["fault"]:
        yield _light_finding(light["kind"], light["port"])
    for problem in status["problems"]:
        check = "camera" if problem["code"] == (camera["fault"] or {}).get("code") else "daemon"
        check = "light" if problem["code"] == "light" else check
        yield Finding(check, "failed", problem["problem"], problem["remedy"])


def check_port(settings: Settings) -> Finding:
    host, port = settings.server.host.strip("[]"), settings.server.port
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        detail = f"not running, and could not listen on {host}:{port}: {cause}"
        remedy = "choose another --host or --port; or, if that is bracketd, give its --data-dir"
        return Finding("daemon", "warning", detail, remedy)
    return Finding("daemon", "ok", "not running; `bracketd serve` starts it")


def check_camera(settings: Settings) -> Iterator[Finding]:
    """Open the camera as the daemon would, changing nothing."""
    child = Child(Session, environment=ENVIRONMENT)
    try:
        with tempfile.TemporaryDirectory(prefix="bracketd-") as scratch:
            rig = Rig(settings.camera, settings.simulator, Path(scratch), None)
            body = child.bind(Session.open, timeout_s=_CAMERA_TIMEOUT_S)(rig)
            yield Finding("camera", "ok", f"{body.model} on {body.port}, serial {body.serial}")
            if not is_simulated(settings.camera):
                yield Finding("permissions", "ok", "this user may open the camera")
            warnings = child.bind(Session.check, timeout_s=_CAMERA_TIMEOUT_S)()
            child.bind(Session.close, timeout_s=_CAMERA_TIMEOUT_S)()
        for problem, _, remedy in (warning.partition("; ") for warning in warnings):
            yield Finding("camera", "warning", problem, remedy or None)
    except ChildLost as lost:
        yield Finding("camera", "failed", f"its driver {lost}", "turn the camera off and on")
    except (BracketdError, OSError) as error:
        fault = problem_of(error, "camera")
        check = "permissions" if fault.code == "permission" else "camera"
        yield Finding(check, "failed", fault.problem, fault.remedy)
    finally:
        child.kill()


def check_light(settings: Settings) -> Finding:
    """Open a serial light, which switches it off."""
    light, kind = settings.light, settings.light.kind_with(settings.camera.port)
    try:
        if kind in SERIAL_KINDS:
            open_light(light, kind, settings.data_dir).close()
    except LightError as error:
        fault = problem_of(error, "light")
        return Finding("light", "failed", fault.problem, fault.remedy)
    return _light_finding(kind, light.port)


def _light_finding(kind: str, port: object) -> Finding:
    plain = {"manual": "switched by hand; `calibrate psf` says when", "sim": "simulated"}
    return Finding("light", "ok", plain.get(kind, f"{kind} on {port}"))


def _check_space(settings: Settings, free_bytes: int) -> Finding:
    reserve_mb, free_mb = settings.store.min_free_mb, free_bytes / 1e6
    detail = f"{free_mb / 1000:.1f} GB free; shooting stops at {reserve_mb:.0f} MB"
    if free_mb > reserve_mb + 2000:
        return Finding("disk", "ok", detail)
    remedy = "free some space, or set a retention rule under [store]"
    return Finding("disk", "warning" if free_mb > reserve_mb else "failed", detail, remedy)
