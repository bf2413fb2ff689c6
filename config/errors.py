"""The errors that reach users. A message names the file or setting, the cause and the remedy."""


class BracketdError(Exception):
    """A failure that is not the input's fault. The command line exits with status 1."""


class InputError(BracketdError, ValueError):
    """A file, option or setting cannot be used. The command line exits with status 2."""
