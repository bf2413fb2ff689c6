"""`bracketd compile`: compile the kernels now, so that no result has to wait for them."""

from typing import Annotated

import typer

from ..progress import progress


def command(
    everything: Annotated[
        bool,
        typer.Option("--all", help="Also every tone mapper and format, deblurring and layers."),
    ] = False,
) -> None:
    """Compile the image kernels for this machine, as their first use otherwise does.

    Run it after installing or upgrading, as the user who will run bracketd.

    \b
    Example:
      bracketd compile --all
    """
    with progress() as show:
        from ...pipeline import warmup

        show("merging")
        warmup.warm_up()
        for name, step in warmup.OTHERS.items() if everything else ():
            show(name)
            step()
