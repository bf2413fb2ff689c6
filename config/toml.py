"""TOML as people type it: values such as `1/250`, `0,5`, `f/8` and `~/hdr` need no quotes."""

import json
import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from .errors import InputError
from .files import read_text

# Each repair parses the file again, so their number is bounded.
_MAX_REPAIRS = 300
_MAX_REPAIRED_CHARS = 30_000_000
_ASSIGNMENT = re.compile(r"""(\s*[\w."' -]+=\s*)(.*?)(\s+#.*)?\s*""")
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")
_ITEM = re.compile(r"""\s*("[^"]*"|'[^']*'|[^,]+)\s*(?:,|$)""")
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\xa0": " "})


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a file. Valid TOML means what it says; only a line that is not is repaired."""
    lines = read_text(path).split("\n")
    for _ in range(min(_MAX_REPAIRS, _MAX_REPAIRED_CHARS // (sum(map(len, lines)) + 1))):
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            position = _POSITION.search(str(error))
            number = int(position[1]) if position and position[1] else len(lines)
            repaired = _repair(lines[number - 1])
            if repaired == lines[number - 1]:
                cause = _POSITION.sub("", str(error))
                raise InputError(
                    f"{path}, line {number}: {cause[0].lower()}{cause[1:]}; "
                    'write each setting once, as key = "value"'
                ) from None
            lines[number - 1] = repaired
        except (RecursionError, ValueError):
            raise InputError(f"{path}: a value is nested too deeply or is too long") from None
    raise InputError(f"{path}: too many values lack quotes; put text in double quotes")


def default_text() -> str:
    """The config file in which every setting is explained, at its default, and commented out."""
    return resources.files(__package__).joinpath("default.toml").read_text("utf-8")


def format_toml(table: Mapping[str, Any], name: str = "") -> str:
    """Write JSON-like values as TOML, leaving out None, which TOML cannot say."""
    tables = {key: value for key, value in table.items() if isinstance(value, dict)}
    values = {k: v for k, v in table.items() if k not in tables and v is not None}
    text = f"\n[{name}]\n" if name and (values or not tables) else ""
    text += "".join(f"{_key(key)} = {_literal(value)}\n" for key, value in values.items())
    prefix = f"{name}." if name else ""
    return text + "".join(format_toml(inner, prefix + _key(key)) for key, inner in tables.items())


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _literal(key)


def _literal(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_key(k)} = {_literal(v)}" for k, v in value.items() if v is not None)
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _repair(line: str) -> str:
    plain = line.translate(_TYPOGRAPHY)
    match = _ASSIGNMENT.fullmatch(line) if len(line) < 1000 else None
    if plain != line or match is None:
        return plain
    key, value = match[1], match[2]
    if value.startswith("[") and value.endswith("]") and not re.search(r"[\[{]", value[1:]):
        items = [_quoted(item.strip()) for item in _ITEM.findall(value[1:-1]) if item.strip()]
        if ";" in value or re.search(r"\d,\d", value):
            # Perhaps decimal commas: leave the splitting to whoever knows what the list means.
            return key + _quoted(value[1:-1]) if not re.search("[\"']", value) else line
        return f"{key}[{', '.join(items)}]"
    return key + _quoted(value) if value and value[0] not in "[{#" else line


def _quoted(value: str) -> str:
    return value if value.startswith(('"', "'")) else _literal(value)
