"""`bracketd serve`: the daemon."""

import logging
import signal
from typing import TYPE_CHECKING, Annotated

import typer

from ..daemon_options import Camera, Config, DataDir

if TYPE_CHECKING:
    from ...capture.daemon import Daemon


def command(
    config: Config = None,
    camera: Camera = None,
    data_dir: DataDir = None,
    host: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Any but loopback needs a token. [default: 127.0.0.1]"
        ),
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="0 takes any free port. [default: 8750]")
    ] = None,
    listen: Annotated[
        bool, typer.Option("--listen", help="Collect brackets from the camera's own shutter.")
    ] = False,
    shoot: Annotated[
        bool, typer.Option("--shoot", help="Shoot one bracket at once, and print its results.")
    ] = False,
) -> None:
    """Run the daemon: own the camera, and shoot and process brackets on request.

    SIGTERM or Ctrl-C stops it cleanly, and SIGHUP reloads the config.

    \b
    Example:
      bracketd serve --camera sim --shoot
    """
    # Before the slow imports, so that even an early signal is taken in good order.
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))

    from ...capture.logs import set_up_logging
    from ...capture.settings import SettingsSource
    from ...web.server import serve

    set_up_logging(logging.INFO)
    options = {
        "camera.port": camera,
        "data_dir": data_dir,
        "server.host": host,
        "server.port": port,
        "listen.enabled": listen or None,
    }
    serve(SettingsSource(config, options), signals, on_tick=_FirstBracket(shoot).tick)


class _FirstBracket:
    """Shoots one bracket and prints where its results are."""

    def __init__(self, wanted: bool) -> None:
        self._pending = wanted
        self._id: str | None = None

    def tick(self, daemon: "Daemon") -> None:
        from ...capture.settings import BracketRequest
        from ...config.errors import BracketdError

        if not self._pending:
            return
        try:
            self._id = self._id or daemon.submit(BracketRequest()).id
            bracket = daemon.get(self._id)
        except BracketdError as error:
            logging.getLogger(__name__).error("--shoot: %s", error)
            self._pending = False
            return
        self._pending = bracket.state not in ("done", "failed")
        if bracket.state == "done":
            paths = "".join(f"  {file.path}\n" for file in bracket.outputs or bracket.frames)
            print(f"The results of bracket {bracket.id}:\n{paths}", end="")
            print("Shoot another with `bracketd shoot`; stop with Ctrl-C.", flush=True)
