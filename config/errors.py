"""The errors that reach users. A message names the file or setting, the cause and the remedy."""

import re

# Longer than any file name, so only a runaway value matches.
_RUNAWAY = re.compile(r"([^\s/]{40})[^\s/]{230,}")


class BracketdError(Exception):
    """A failure that is not the input's fault. The command line exits with status 1."""

    def __str__(self) -> str:
        return _RUNAWAY.sub(r"\1…", super().__str__())


class InputError(BracketdError, ValueError):
    """A file, option or setting cannot be used. The command line exits with status 2."""
