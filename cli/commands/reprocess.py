"""`bracketd reprocess`: new outputs from stored frames."""

from typing import Annotated, Any

import typer

from ..daemon_options import Config, DataDir, Formats, Json, Preset


def command(
    bracket_id: Annotated[str, typer.Argument(metavar="ID", help="As `bracketd list` shows it.")],
    from_config: Annotated[
        bool, typer.Option("--from-config", help="Start from the config's recipe as it is now.")
    ] = False,
    preset: Preset = None,
    tonemap: Annotated[
        str | None, typer.Option("--tonemap", metavar="NAME", help="The tone mapper.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Change a key of the recipe; may be repeated."
        ),
    ] = None,
    formats: Formats = None,
    data_dir: DataDir = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Process a stored bracket again, by its own recipe unless told otherwise.

    Outputs of the same format are replaced. The frames are never changed.

    \b
    Example:
      bracketd reprocess 20260621-213000-250 --set tonemap.look=vivid --set align=off
    """
    from ...capture.store.layout import existing_folder
    from ...config.places import find_data_dir
    from ..owner import follow, owner_of, report

    assignments = [*([f"tonemap.operator={tonemap}"] if tonemap else []), *(changes or [])]
    request = {
        "from_config": from_config,
        "preset": preset,
        "formats": formats,
        "recipe": _recipe(assignments),
    }
    existing_folder(find_data_dir(data_dir, config), bracket_id)
    with owner_of(data_dir, config) as owner:
        bracket = follow(owner, owner.reprocess(bracket_id, request), quiet=as_json)
    report(bracket, as_json=as_json)


def _recipe(assignments: list[str]) -> dict[str, Any]:
    from ...config.errors import InputError

    recipe: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        *tables, name = key.strip().removeprefix("recipe.").split(".")
        table = recipe
        for part in tables:
            table = table.setdefault(part, {}) if isinstance(table, dict) else table
        if not equals or not isinstance(table, dict):
            raise InputError(f"--set {assignment}: write it as KEY=VALUE, as in align=off")
        table[name] = value.strip()
    return recipe
