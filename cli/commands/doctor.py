"""`bracketd doctor`: is everything ready, and if not, what to do."""

import json

from ..daemon_options import Camera, Config, DataDir, Json


def command(
    camera: Camera = None, data_dir: DataDir = None, config: Config = None, as_json: Json = False
) -> None:
    """Check the config, disk, permissions, camera and light, and say how to fix each.

    It shoots nothing, and only switches the light off. The exit status is 1 if a check fails.

    \b
    Example:
      bracketd doctor --camera sim
    """
    from contextlib import suppress
    from dataclasses import asdict

    from ...capture import doctor
    from ...capture.settings import SettingsSource
    from ...config.errors import BracketdError
    from ...web.client import find_daemon

    source = SettingsSource(config, {"camera.port": camera, "data_dir": data_dir})
    settings, finding = doctor.check_config(source)
    findings, client = [finding, *doctor.check_machine(settings)], None
    with suppress(OSError):  # The check of the data folder has told of it.
        client = find_daemon(settings.data_dir)
    if client is None:
        findings += [doctor.check_port(settings), *doctor.check_camera(settings)]
        findings.append(doctor.check_light(settings))
    else:
        try:
            findings += doctor.check_running(client.request("GET", "/status"), client.url)
        except BracketdError as error:
            findings.append(doctor.Finding("daemon", "failed", str(error)))
    failed = [finding.check for finding in findings if finding.result == "failed"]
    if as_json:
        print(json.dumps({"ok": not failed, "items": [*map(asdict, findings)]}, indent=2))
    else:
        for finding in findings:
            print(f"{finding.result:<8} {finding.check:<12} {finding.detail}")
            if finding.remedy:
                print(f"{'':<8} {'remedy':<12} {finding.remedy}")
    if failed:
        raise BracketdError(f"not ready: see to the {', '.join(dict.fromkeys(failed))}")
