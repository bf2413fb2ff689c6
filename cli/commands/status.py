"""`bracketd status`: what the daemon is doing, and what is wrong."""

import json
from typing import Any

from ..daemon_options import Config, DataDir, Json


def command(data_dir: DataDir = None, config: Config = None, as_json: Json = False) -> None:
    """Show the daemon's camera, light, queue and disk, and any problem with its remedy.

    The exit status is 1 if no daemon owns the data folder.

    \b
    Example:
      bracketd status --data-dir /var/lib/bracketd
    """
    from ...config.errors import BracketdError
    from ...config.places import find_data_dir
    from ...web.client import find_daemon

    root = find_data_dir(data_dir, config)
    client = find_daemon(root)
    if client is None:
        raise BracketdError(f"no daemon is running for {root}; start one with `bracketd serve`")
    status = client.request("GET", "/status")
    if as_json:
        print(json.dumps(status, indent=2))
        return
    disk, counts = status["disk"], status["queue"].items()
    rows = [
        ("daemon", f"bracketd {status['version']} at {client.url}, process {status['pid']}"),
        ("camera", _camera(status["camera"])),
        ("light", _light(status.get("light"))),
        ("worker", status["worker"]["state"]),
        ("brackets", ", ".join(f"{count} {state}" for state, count in counts)),
        ("disk", f"{disk['free_bytes'] / 1e9:.1f} GB free in {disk['data_dir']}"),
    ]
    for problem in status["problems"]:
        rows += [("problem", problem["problem"]), ("remedy", problem["remedy"])]
    print("\n".join(f"{name:<9} {text}" for name, text in rows if text))


def _camera(camera: dict[str, Any]) -> str:
    parts = [
        camera["state"],
        camera["model"] and f"{camera['model']} on {camera['port']}",
        camera["battery_percent"] is not None and f"battery {camera['battery_percent']:.0f} %",
        camera["listening"] and "listening to its shutter",
    ]
    return ", ".join(part for part in parts if isinstance(part, str))


def _light(light: dict[str, Any] | None) -> str | None:
    if light is None or light["kind"] == "manual":
        return None
    state = {True: "on", False: "off", None: "fault" if light["fault"] else "connecting"}
    return f"{state[light['on']]}, {' on '.join(filter(None, (light['kind'], light['port'])))}"
