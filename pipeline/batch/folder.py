"""A batch from end to end. The command line calls these two in turn."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from ...config.errors import InputError
from ...config.files import check_readable
from ...config.limits import MAX_IMAGE_BYTES
from .cluster import cluster_runner
from .groups import Group, Grouping, group
from .jobs import Order
from .ledger import Ledger
from .local import local_runner
from .run import Batch, Outcome, Watcher
from .scan import scan


def find_brackets(
    root: Path,
    out: Path | None = None,
    size: int | None = None,
    tick: Callable[[], None] = lambda: None,
) -> tuple[Grouping, list[Path]]:
    """Group the frames below `root`. Also returns all that lie where outputs will be written."""
    card = scan(root, tick)
    grouping = group(card, root, size)
    if not grouping.brackets and not grouping.singles:
        reasons = "; ".join(f"{len(paths)} × {why}" for why, paths in grouping.ignored.items())
        found = f" (found only: {reasons})" if reasons else ""
        raise InputError(f"{root}: no camera frames in this folder or below it{found}")
    if out is None or not out.is_dir():
        return grouping, []
    real = {folder: os.path.realpath(folder) for folder in {f.path.parent for f in card.files}}
    home = os.path.realpath(out)
    near = [f.path for f in card.files if real[f.path.parent] == home or f.path.is_symlink()]
    return grouping, near


def _check_times(order: Order, brackets: Sequence[Group]) -> None:
    """Times that suit no bracket are a fault of the command, not of each bracket."""
    errors = []
    for each in brackets[:: -(-len(brackets) // 100)]:
        try:
            order.recipe_for(each)
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def process_brackets(
    brackets: Sequence[Group],
    out: Path,
    order: Order,
    watcher: Watcher,
    *,
    inputs: Sequence[Path] = (),
    at_once: int = 1,
    scheduler: str | None = None,
    tell: Callable[[str], None] = lambda _: None,
) -> list[Outcome]:
    """Bring the outputs in `out` up to date, on this machine or on a scheduler's workers."""
    for path in order.recipe.paths():
        check_readable(path, MAX_IMAGE_BYTES)
    _check_times(order, brackets)
    ledger = Ledger(out.absolute())
    with ExitStack() as stack:
        staging = stack.enter_context(ledger.opened())
        if scheduler is None:
            runner = stack.enter_context(local_runner(at_once))
        else:
            samples = [g.frames[0].absolute() for g in (brackets[0], brackets[-1])]
            needed = [path for path in samples if os.access(path, os.R_OK)]
            needed += order.portable_recipe.paths()
            calibrated = order.recipe.use_calibration and order.recipe.noise_file is None
            runner = stack.enter_context(
                cluster_runner(scheduler, staging, needed, calibrated, tell)
            )
        return Batch(order, ledger, staging, runner, watcher, inputs).run(brackets)
