"""`bracketd verify`: check the stored files against their sums."""

import json
from typing import Annotated

import typer

from ..daemon_options import Config, DataDir, Json


def command(
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="[ID]...", help="These brackets; by default all.")
    ] = None,
    data_dir: DataDir = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Check every frame and output against its SHA-256 sum. It changes nothing.

    The exit status is 1 if a file is missing, changed or unreadable.

    \b
    Example:
      bracketd verify --data-dir /mnt/backup/bracketd
    """
    from dataclasses import asdict

    from ...capture.store.browse import verify
    from ...config.errors import BracketdError, InputError
    from ...config.places import find_data_dir
    from ..owner import show_progress

    root = find_data_dir(data_dir, config)
    if not any((root / name).exists() for name in ("brackets", "index.sqlite")):
        raise InputError(f"{root}: this is not a data folder of bracketd; give --data-dir")
    verdict = verify(root, ids or [], lambda count: show_progress(f"{count} brackets checked"))
    show_progress("")
    if as_json:
        print(json.dumps(asdict(verdict), indent=2))
    else:
        intact = f"{verdict.files} files in {verdict.brackets} brackets match their sums"
        print("\n".join(verdict.problems) or intact)
    if verdict.problems:
        others = len(verdict.problems) - 1
        more = f" (and {others} more)" if others else ""
        raise BracketdError(
            f"{verdict.problems[0]}{more}\n"
            "restore frames from a backup; `bracketd reprocess` makes outputs again"
        )
