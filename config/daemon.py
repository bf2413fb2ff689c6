"""Settings of the daemon itself: its address, store, recovery, listen mode and hooks."""

import re
import shlex
from typing import Annotated

from pydantic import BeforeValidator, Field

from .bracket import split_list
from .camera import Text
from .errors import InputError
from .limits import MAX_FRAMES
from .values import Model, Seconds, parse_number, parse_seconds

_MB_PER_UNIT = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_SHELL_WORDS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>&1"}


def _parse_megabytes(value: object) -> float:
    match = re.fullmatch(r"(?i)(.*\d)\s*([kmgt])(i?)b?\s*", str(value)[:100])
    if match is None:
        return parse_number(value)
    megabytes = _MB_PER_UNIT[match[2].lower()]
    binary = 1.024 ** ("kmgt".index(match[2].lower()) + 1) if match[3] else 1
    return parse_number(match[1]) * megabytes * binary


def _parse_days(value: object) -> float:
    if re.search(r"(?i)\d\s*m\s*$", str(value)):
        raise InputError(f"{value!r} could be minutes or months; give a number of days")
    try:
        return parse_number(value)
    except InputError:
        return parse_seconds(value) / 86400


def _parse_command(value: object) -> object:
    if not isinstance(value, str):
        return value
    words = shlex.split(value)
    if _SHELL_WORDS.intersection(words):
        raise InputError("hooks run without a shell; put pipes and redirections in a script")
    return words


Command = Annotated[tuple[Text, ...], BeforeValidator(_parse_command)]


class ServerSettings(Model):
    host: str = Field(default="127.0.0.1", min_length=1, max_length=253)
    port: int = Field(default=8750, ge=0, le=65535)
    """0 lets the system choose."""
    allowed_hosts: Annotated[tuple[str, ...], BeforeValidator(split_list)] = ()
    """Further names by which clients reach the daemon. Naming any makes the token necessary."""


class StoreSettings(Model):
    min_free_mb: Annotated[float, BeforeValidator(_parse_megabytes), Field(ge=0)] = 500.0
    """Nothing is shot that would leave less than this on the data folder's disk."""
    keep_originals_days: Annotated[float, BeforeValidator(_parse_days), Field(gt=0)] | None = None
    """The camera's files of a processed bracket are deleted at this age; by default never."""
    delete_originals_when_low: bool = False
    """Whether those of the oldest processed brackets may go to make room for a new one."""


class RecoverySettings(Model):
    give_up_s: Seconds = 600.0
    """How long a bracket waits for a faulty or absent camera."""
    camera_timeout_s: Annotated[Seconds, Field(gt=0)] = 120.0
    """How long a call to the camera may take, beyond the exposure, before it counts as hung."""
    processing_timeout_s: Annotated[Seconds, Field(gt=0)] = 3600.0


class ListenSettings(Model):
    enabled: bool = False
    gap_s: Annotated[Seconds, Field(gt=0, le=3600)] = 5.0
    """A longer pause between two presses starts a new bracket."""
    frames: int | None = Field(default=None, ge=1, le=MAX_FRAMES)
    """The size of a bracket; by default it ends when an exposure comes round again."""
    preset: Text | None = None
    """The preset whose recipe and formats are used."""


class HookSettings(Model):
    """Each hook is a program and its arguments."""

    after_capture: Command = ()
    after_processing: Command = ()
    on_fault: Command = ()
    power_cycle: Command = ()
    timeout_s: Annotated[Seconds, Field(gt=0, le=3600)] = 120.0
