"""`bracketd batch`: find the brackets in a card's folders, and process them."""

import json
import signal
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...config.errors import InputError
from ...config.limits import MAX_FRAMES
from ...pipeline.io.formats import FORMATS
from ...pipeline.recipe import Recipe
from .. import batch_report as report
from .. import merge_options, sequence_options
from ..completion import completing
from ..progress import warn
from ..recipe_options import with_recipe_options

if TYPE_CHECKING:
    from ...pipeline.batch.groups import Grouping
    from ...pipeline.batch.run import Outcome

_FORMATS = f"May be repeated. One of {', '.join(FORMATS)}, or a suffix.  [default: exr, jpg]"
_INTERRUPTED = 130


@with_recipe_options
def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A card, or any folder of frames.", readable=False)
    ],
    *,
    out: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="OUTDIR", help="The folder for the results."),
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="NAME", help=_FORMATS, autocompletion=completing(FORMATS)),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the groups.")] = False,
    size: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=MAX_FRAMES, help="Make every N frames a bracket."),
    ] = None,
    singles: Annotated[
        bool, typer.Option("--singles", help="Also process frames that are in no bracket.")
    ] = False,
    timelapse: Annotated[
        bool, typer.Option("--timelapse", help="Make the results one steady sequence.")
    ] = False,
    deflicker: sequence_options.Deflicker = None,
    tone_smoothing: sequence_options.Smoothing = None,
    night: sequence_options.Night = None,
    stabilise: sequence_options.Stabilise = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
    ] = None,
    jobs: Annotated[
        int, typer.Option(metavar="N", min=1, max=256, help="Brackets at once on this machine.")
    ] = 1,
    cache: Annotated[
        bool,
        typer.Option("--cache/--no-cache", help="Keep merges, so that a new look needs none."),
    ] = True,
    times: merge_options.Times = None,
    recipe: Recipe,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Find the brackets in a card's folders and process them. Run it again to resume.

    \b
    Examples:
      bracketd batch /media/card --dry-run
      bracketd batch /media/card -o hdr --format exr --format ultrahdr
      bracketd batch /shared/sunset -o /shared/frames --timelapse --scheduler tcp://head:8786
    """
    from ...pipeline.batch.cluster import parse_address
    from ...pipeline.batch.folder import find_brackets, process_brackets
    from ...pipeline.batch.jobs import Order, parse_formats

    steadying = deflicker, tone_smoothing, night, stabilise
    if not timelapse and any(option is not None for option in steadying):
        raise InputError("the options for a steady sequence go with --timelapse")
    if out is None and not dry_run:
        raise InputError("give the folder for the results with -o OUTDIR")
    address = None if scheduler is None else parse_address(scheduler)
    sequence = sequence_options.sequence_settings(*steadying)
    order = Order(
        recipe=recipe.model_copy(update={"sequence": sequence}),
        formats=parse_formats(formats or ("exr", "jpg")),
        times=times,
        timelapse=timelapse,
        cache=cache,
    )
    outcomes: list[Outcome] = []
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with report.display(quiet=as_json) as display:
            grouping, inputs = find_brackets(folder, out, size, display.tick)
            grouping = _with_singles(grouping, wanted=singles, size=size)
            if timelapse and len({group.camera for group in grouping.brackets} - {""}) > 1:
                warn(["several cameras: each is steadied alone, but their results share a folder"])
            if out is not None and not dry_run:
                outcomes = process_brackets(
                    grouping.brackets,
                    out,
                    order,
                    display,
                    inputs=inputs,
                    at_once=jobs,
                    scheduler=address,
                    tell=lambda text: warn([text]),
                )
    except KeyboardInterrupt:
        print("bracketd: interrupted; the same command resumes", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    if as_json:
        results = {outcome.group.name: outcome for outcome in outcomes}
        items = [
            report.group_json(
                group,
                [out / name for name in order.file_names(group.name)] if out else [],
                results.get(group.name),
            )
            for group in grouping.brackets
        ]
        json.dump({"brackets": items} | report.left_out_json(grouping), sys.stdout, indent=2)
        print()
    elif dry_run or out is None:
        print(*report.describe_groups(grouping, folder), sep="\n")
    else:
        new = (outcome for outcome in outcomes if outcome.state == "merged")
        warn(report.printable(f"{o.group.name}: {text}") for o in new for text in o.warnings)
        warn([report.describe_singles(grouping, folder)] if grouping.singles else [])
        print(report.summary(outcomes, out), flush=True)
    _list_failures(outcomes)


def _with_singles(grouping: "Grouping", wanted: bool, size: int | None) -> "Grouping":
    """A folder with nothing but singles was surely given for their sake."""
    if not any(group.problem is None for group in grouping.brackets) and grouping.singles:
        if size and not wanted and not grouping.brackets:
            raise InputError(f"--size {size}: no camera took that many frames")
        wanted = wanted or size is None
    if not wanted:
        return grouping
    everything = sorted(grouping.brackets + grouping.singles, key=lambda group: group.name)
    return replace(grouping, brackets=everything, singles=[])


def _list_failures(outcomes: "list[Outcome]") -> None:
    failures = [(outcome.group, outcome.failure) for outcome in outcomes if outcome.failure]
    for group, failure in failures:
        named = any(path.name in failure.message for path in group.frames)
        frames = "" if named else f" ({group.frames[0]} to {group.frames[-1].name})"
        line = f"{group.name} failed{frames}: {failure.message}"
        print(f"bracketd: {report.printable(line)}", file=sys.stderr)
    if failures:
        raise typer.Exit(2 if all(failure.bad_input for _, failure in failures) else 1)
