"""Shell completion of an option's values."""

from collections.abc import Callable, Iterable


def completing(choices: Iterable[str]) -> Callable[[], list[str]] | None:
    """What typer's `autocompletion` takes. Without choices, the shell offers file names."""
    names = list(choices)
    return (lambda: names) if names else None
