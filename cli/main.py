"""The `bracketd` program: finds the commands, and turns errors into a line and an exit status."""

import gc
import importlib
import io
import logging
import os
import signal
import sys
from typing import Annotated, Any

import typer

from ..config.environment import with_numpy_defaults
from ..config.errors import BracketdError, InputError
from .commands import SUMMARIES
from .progress import telling_of_compilation

# How OpenCV, C++ and Python's threads say it.
_OUT_OF_MEMORY = ("Insufficient memory", "bad_alloc", "can't start new thread")
_RUN_NO_COMMAND = ("-h", "--help", "--version")


def build_app(first_argument: str | None = None) -> typer.Typer:
    """Load only the commands that the first argument can lead to, which starts faster."""
    app = typer.Typer(
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_options)
    for name in [first_argument] if first_argument in SUMMARIES else SUMMARIES:
        command = _listed_only if first_argument in _RUN_NO_COMMAND else _load(name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, short_help=SUMMARIES[name])
        else:
            app.command(name, short_help=SUMMARIES[name])(command)
    return app


def _load(name: str) -> Any:
    return importlib.import_module(f".commands.{name}", __package__).command


def _listed_only() -> None:
    """Stands for a command in the list of commands."""


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"bracketd {version('bracketd')}")
        raise typer.Exit


def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks and details.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Shoot exposure brackets, merge them into radiance maps and tone-map those."""


def main() -> None:
    """Run the command line. Status 0 is success, 2 bad input, 1 any other failure."""
    os.environ.update(with_numpy_defaults())
    _print_any_name()
    # --debug is accepted anywhere, since people add it to the end of a command that failed.
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    debug = "--debug" in sys.argv[1:]
    if debug:
        logging.basicConfig()
        logging.getLogger("bracketd").setLevel(logging.DEBUG)
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _unwind)
    try:
        with telling_of_compilation():
            build_app(arguments[0] if arguments else None)(arguments, prog_name="bracketd")
    except KeyboardInterrupt:
        _unwind(signal.SIGINT, None)
    except Exception as error:
        if debug:
            raise
        print(f"bracketd: {_describe(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        # Spares the last collections, which would walk all of numba's objects.
        gc.freeze()


def _print_any_name() -> None:
    """A name that the locale cannot spell must not fail a command whose work is done."""
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    if sys.stdout.encoding.lower() in ("ascii", "utf-8"):
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    else:
        sys.stdout.reconfigure(errors="backslashreplace")


def _unwind(number: int, _frame: object) -> None:
    """Leave by an exception, which removes partial files, with the status that shells expect."""
    sys.exit(128 + number)


def _describe(error: Exception) -> str:
    if isinstance(error, BracketdError):
        return str(error)
    if isinstance(error, MemoryError) or any(sign in str(error) for sign in _OUT_OF_MEMORY):
        return "out of memory; close other programs or use smaller frames"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error} (--debug shows where)"
