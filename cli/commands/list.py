"""`bracketd list`: the stored brackets."""

import json
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from ..daemon_options import Config, DataDir, Json

if TYPE_CHECKING:
    from ...capture.store.record import Bracket


def command(
    limit: Annotated[
        int, typer.Option("--limit", "-n", metavar="N", min=0, help="How many; 0 is all.")
    ] = 20,
    state: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only queued, capturing, processing, done or failed."),
    ] = None,
    data_dir: DataDir = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """List brackets, newest first. It reads the folders, so it needs no daemon.

    \b
    Example:
      bracketd list --state failed
    """
    from itertools import islice

    from ...capture.store.browse import brackets_in
    from ...capture.store.record import State
    from ...config.places import find_data_dir
    from ...config.values import parse_choice

    def complain(problem: str) -> None:
        typer.echo(f"bracketd: {problem}", err=True)

    root = find_data_dir(data_dir, config)
    wanted = None if state is None else parse_choice(state, get_args(State))
    found = (pair for pair in brackets_in(root, complain) if wanted in (None, pair[1].state))
    shown = list(islice(found, limit or None))
    if as_json:
        items = [bracket.located(folder).model_dump(mode="json") for folder, bracket in shown]
        print(json.dumps({"items": items}, indent=2))
    elif shown:
        print(f"{'ID':<21}{'LOCAL TIME':<18}{'STATE':<12}{'FRAMES':<8}RESULT")
        print("\n".join(_row(bracket) for _, bracket in shown))
    else:
        print(f"no {wanted + ' ' if wanted else ''}brackets in {root}")


def _row(bracket: "Bracket") -> str:
    suffixes = " ".join(output.path[len(bracket.id) + 1 :] for output in bracket.outputs)
    result = bracket.error.problem if bracket.error else suffixes
    when = f"{bracket.created_at.astimezone():%Y-%m-%d %H:%M}"
    return f"{bracket.id:<21}{when:<18}{bracket.state:<12}{len(bracket.frames):<8}{result}".rstrip()
