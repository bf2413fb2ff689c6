"""`bracketd cancel`: end a bracket that is not finished."""

import json
from typing import Annotated

import typer

from ..daemon_options import Config, DataDir, Json


def command(
    bracket_id: Annotated[str, typer.Argument(metavar="ID", help="As `bracketd list` shows it.")],
    data_dir: DataDir = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Cancel a bracket that is queued, being shot or being processed. Its frames are kept.

    \b
    Example:
      bracketd cancel 20260621-213000-250
    """
    from ...capture.store.layout import existing_folder
    from ...config.places import find_data_dir
    from ..owner import owner_of

    existing_folder(find_data_dir(data_dir, config), bracket_id)
    with owner_of(data_dir, config) as owner:
        bracket = owner.cancel(bracket_id)
    print(json.dumps(bracket, indent=2) if as_json else f"{bracket_id} is cancelled")
