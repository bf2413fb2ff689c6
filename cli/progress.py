"""Telling the user what a slow command is doing, on standard error."""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stderr
from functools import cache
from pathlib import Path

from ..pipeline.compiling import on_compiling

_COMPILING = "bracketd: compiling for this machine; that is done once and takes some seconds"


def warn(warnings: Iterable[str]) -> None:
    """Print warnings where they reach the user whatever becomes of the output."""
    for warning in warnings:
        print(f"bracketd: warning: {warning}", file=sys.stderr)


def telling_of_compilation() -> AbstractContextManager[None]:
    """Tell someone at a terminal, once, why this run is slow."""

    @cache
    def tell() -> None:
        if sys.stderr.isatty():
            print(_COMPILING, file=sys.stderr)

    return on_compiling(tell)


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
    from rich.console import Console

    with Console(stderr=True).status("starting") as status:
        yield status.update
