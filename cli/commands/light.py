"""`bracketd light`: the calibration LED, without a daemon."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..daemon_options import Config, DataDir

if TYPE_CHECKING:
    from ...drivers.light.light import Light

command = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="""Switch the LED of [light] in the config, while no daemon holds it.

    \b
    Example:
      bracketd light test
    """,
)


@command.command()
def off(data_dir: DataDir = None, config: Config = None) -> None:
    """Switch the LED off. The service does so after every stop, crashes included.

    \b
    Example:
      bracketd light off
    """
    if light := _open(data_dir, config):
        light.close()


@command.command()
def test(
    duration: Annotated[
        str, typer.Argument(metavar="[TIME]", help="How long, such as 30s or 2min.")
    ] = "2s",
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Switch the LED on for a while, to check the wiring or to aim the pinhole. Ctrl-C ends it.

    \b
    Example:
      bracketd light test 1min
    """
    import signal
    import time
    from contextlib import closing, suppress

    from ...config.errors import InputError
    from ...config.values import parse_seconds
    from ...drivers.light.light import shining

    if not 0 < (seconds := parse_seconds(duration)) <= 3600:
        raise InputError(f"{duration!r} is outside the range of 0 to 1 h")
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    light = _open(data_dir, config)
    if light is None:
        raise InputError("the config has no light that bracketd can switch; see [light] there")
    with closing(light), suppress(KeyboardInterrupt), shining(light):
        print(f"on for {seconds:g} s", flush=True)
        time.sleep(seconds)
    print("off")


def _open(data_dir: Path | None, config: Path | None) -> "Light | None":
    """Reads [light] alone, so that a mistake in another table cannot leave the LED on."""
    from ...config.light import LightSettings
    from ...config.places import absolute, find_config, find_data_dir
    from ...config.toml import read_toml
    from ...config.validation import validate
    from ...drivers.light.light import open_light

    file = find_config(config)
    tables = read_toml(file) if file else {}
    settings = validate(LightSettings, tables.get("light", {}), f"{file}: light")
    if file and settings.port:
        port = absolute(settings.port, file.parent)
        settings = settings.model_copy(update={"port": port})
    camera = tables.get("camera")
    kind = settings.kind_with(str(camera.get("port")) if isinstance(camera, dict) else "auto")
    if kind == "manual":
        return None
    state_dir = find_data_dir(data_dir, config) / "simulator" if kind == "sim" else Path()
    return open_light(settings, kind, state_dir)
