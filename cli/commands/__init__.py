"""One module per command, each with a `command`: a function or a Typer group."""
