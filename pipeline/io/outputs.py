"""Output names such as `out.exr` or `ultrahdr:out.jpg`, checked before any work is done."""

import difflib
import os
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...config.errors import InputError
from .formats import FORMATS, Format, format_for_suffix, spelling


@dataclass(frozen=True)
class Output:
    """A file to write, and its format."""

    path: Path
    format: Format

    @property
    def needs_radiance(self) -> bool:
        """False for a plain picture, which exposure fusion can also make."""
        return self.format.holds_radiance

    @property
    def needs_picture(self) -> bool:
        """Whether the radiance must be tone-mapped for this file."""
        return self.format.holds_picture

    @property
    def needs_mosaic(self) -> bool:
        """Whether `Radiance.mosaic` should be filled, where the frames have one."""
        return self.format.holds_mosaic


def parse_output(spec: str | Path) -> Output:
    """Read `PATH` or `FORMAT:PATH`. Any other colon is part of the path."""
    named, rest = _split_prefix(str(spec))
    # The shell leaves a tilde alone when it follows a prefix.
    path = Path(rest).expanduser() if rest.startswith("~/") else Path(rest)
    if not path.name or rest.endswith("/") or "\0" in rest:
        raise InputError(f"{str(spec)!r} does not name a file; give a name such as out.exr")
    by_suffix = format_for_suffix(path.suffix)
    if named and by_suffix and path.suffix.lower() not in named.suffixes:
        raise InputError(f"{spec}: {named.name} files end in {named.suffixes[0]}")
    chosen = named or by_suffix
    if chosen is None:
        known = ", ".join(spelling(entry) for entry in FORMATS.values())
        raise InputError(f"{spec}: unknown output format; use one of {known}")
    return Output(path, chosen)


def check_outputs(outputs: Sequence[Output], inputs: Iterable[Path] = ()) -> None:
    """Refuse outputs that cannot be written, that repeat, or that would replace an input."""
    check_paths([output.path for output in outputs], inputs)


def check_paths(paths: Sequence[Path], inputs: Iterable[Path] = ()) -> None:
    """Likewise for files of any kind."""
    sources = {_identity(path) for path in inputs}
    seen = set()
    for path in paths:
        _check_writable(path)
        identity = _identity(path)
        if identity in sources:
            raise InputError(f"{path}: this is also an input; choose another output name")
        if identity in seen:
            raise InputError(f"{path}: given twice as an output; use two names")
        seen.add(identity)


def _split_prefix(spec: str) -> tuple[Format | None, str]:
    prefix, colon, rest = spec.partition(":")
    if not colon or not prefix.replace("-", "").replace("_", "").isalnum():
        return None, spec
    name = prefix.lower().replace("-", "").replace("_", "")
    if named := FORMATS.get(name) or format_for_suffix(f".{name}"):
        return named, rest
    if nearest := difflib.get_close_matches(name, FORMATS, n=1, cutoff=0.8):
        raise InputError(
            f"{spec}: no format is called {prefix!r}; did you mean {nearest[0]}:{rest}? "
            f"For a file of this very name, write ./{spec}"
        )
    return None, spec


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _check_writable(path: Path) -> None:
    try:
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}; create it first")
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a device or pipe"
            raise InputError(f"{path}: this is {kind}; give the name of a file")
        # Permission bits do not tell of read-only mounts, so try it.
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
