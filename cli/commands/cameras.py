"""`bracketd cameras`: the bodies that are plugged in, and whether each is ready."""

import json
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..daemon_options import Config, Json

if TYPE_CHECKING:
    from ...capture.settings import Settings
    from ...drivers.camera import Identity

_TIMEOUT_S = 60.0


def command(
    camera: Annotated[
        str | None,
        typer.Option("--camera", metavar="sim|PORT", help="Only the simulated one, or this port."),
    ] = None,
    with_menu: Annotated[
        bool, typer.Option("--settings", help="Also list each camera's whole menu.")
    ] = False,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """List the cameras with their ports and serial numbers, and say what to change on each.

    It shoots nothing and changes nothing. A camera that a daemon holds cannot be opened:
    `bracketd status` tells about that one.

    \b
    Example:
      bracketd cameras --camera sim --settings
    """
    from ...capture.settings import SettingsSource
    from ...drivers.camera import Identity
    from ...drivers.connect import is_simulated
    from ...drivers.faults import NotFound
    from ...drivers.survey import Survey

    settings = SettingsSource(config, {"camera.port": camera or "auto"}).load()
    port = settings.camera.port
    if is_simulated(settings.camera):
        bodies = [Identity(model="Simulated camera", port=port)]
    else:
        bodies = [body for body in _in_child(Survey.detect) if port in ("auto", body.port)]
    if not bodies and port != "auto":
        raise NotFound(f"no camera is on port {camera}", "leave out --camera to list them all")
    items = [_describe(body, settings, with_menu) for body in bodies]
    if as_json:
        print(json.dumps({"items": items}, indent=2))
    elif items:
        print("\n\n".join("\n".join(_lines(item)) for item in items))
    else:
        print(f"No camera was found; {NotFound.usual_remedy}. `--camera sim` needs none.")


def _in_child(method: Callable[..., Any], *arguments: object) -> Any:
    from ...capture.children.child import Child, ChildLost
    from ...capture.children.session import ENVIRONMENT
    from ...drivers.faults import ConnectionLost
    from ...drivers.survey import Survey

    child = Child(Survey, environment=ENVIRONMENT)
    try:
        return child.bind(method, timeout_s=_TIMEOUT_S)(*arguments)
    except ChildLost as lost:
        raise ConnectionLost(f"the camera's driver {lost}") from None
    finally:
        child.kill()


def _describe(body: "Identity", settings: "Settings", with_menu: bool) -> dict[str, Any]:
    from dataclasses import asdict

    from ...drivers.faults import CameraError
    from ...drivers.survey import Survey, unready

    this_body = settings.camera.model_copy(update={"port": body.port, "serial": None})
    try:
        return dict(_in_child(Survey.describe, this_body, settings.simulator, with_menu))
    except CameraError as fault:
        return asdict(body) | unready(fault)


def _lines(item: dict[str, Any]) -> Iterator[str]:
    yield f"{item['model']} on {item['port']}"
    rows = [*_facts(item)] if "exposure" in item else []
    fault = item["fault"]
    rows += [("problem", fault["problem"]), ("remedy", fault["remedy"])] if fault else []
    rows += [("warning", warning) for warning in item["warnings"]]
    rows += [("ready", "yes" if item["ready"] else "no")]
    yield from (f"  {name:<9} {text}" for name, text in rows if text)
    for entry in item.get("settings", ()):
        choices = f"  [{' | '.join(entry['choices'])}]" if entry["choices"] else ""
        note = "  (read-only)" if entry["read_only"] else choices
        yield f"    {entry['name']} = {entry['value'] or ''}{note}"


def _facts(item: dict[str, Any]) -> Iterator[tuple[str, str | None]]:
    now, offered = item["exposure"], item["capabilities"]
    yield "serial", item["serial"]
    yield "shutter", _dial(now["shutter_s"], offered["shutters_s"], _time)
    yield "aperture", _dial(now["f_number"], offered["f_numbers"], "f/{:g}".format)
    yield "ISO", _dial(now["iso"], offered["isos"], "{:g}".format)
    extras = {"bulb": "bulb", "live_view": "live view", "mirror_lockup": "mirror lock-up"}
    yield "offers", ", ".join(text for key, text in extras.items() if offered[key])
    if item["battery_percent"] is not None:
        yield "battery", f"{item['battery_percent']:.0f} %"
    if item["card_free_bytes"] is not None:
        yield "card", f"{item['card_free_bytes'] / 1e9:.1f} GB free"


def _dial(value: float | None, offered: list[float], show: Callable[[float], str]) -> str:
    span = f"{show(offered[0])} to {show(offered[-1])}" if offered else "cannot be set"
    return f"{show(value) if value else 'unknown'} ({span})"


def _time(seconds: float) -> str:
    return f"1/{1 / seconds:.0f}" if seconds < 0.29 else f"{seconds:.3g} s"
