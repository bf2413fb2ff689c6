"""Telling the user what a slow command is doing, on standard error."""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

_COMPILING = "bracketd: compiling for this machine; that is done once and takes some seconds"


def warn(warnings: Iterable[str]) -> None:
    """Print warnings where they reach the user whatever becomes of the output."""
    for warning in warnings:
        print(f"bracketd: warning: {warning}", file=sys.stderr)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a stage's name, on a terminal only."""
    with _libraries_silenced(), _spinner() as show:
        yield show


@contextmanager
def _libraries_silenced() -> Iterator[None]:
    """C libraries print their own complaints about a damaged file, which ours say better."""
    if logging.getLogger("bracketd").isEnabledFor(logging.DEBUG):
        yield
        return
    with (
        os.fdopen(os.dup(2), "w", buffering=1, errors="backslashreplace") as real,
        Path(os.devnull).open("w") as nowhere,
        redirect_stderr(real),
    ):
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(real.fileno(), 2)


@contextmanager
def _spinner() -> Iterator[Callable[[str], None]]:
    if not sys.stderr.isatty():
        yield lambda _stage: None
        return
    from numba.core import event
    from rich.console import Console

    console = Console(stderr=True)

    class Notice(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, _event: Any) -> None:
            if not self.told:
                self.told = True
                console.print(_COMPILING, highlight=False)

        def on_end(self, _event: Any) -> None:
            pass

    with ExitStack() as stack:
        stack.enter_context(event.install_listener("numba:compile", Notice()))
        status = stack.enter_context(console.status("starting"))
        yield status.update
