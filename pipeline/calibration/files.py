"""The calibration files: versioned JSON. Light to import."""

import json
import re
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import platformdirs
from pydantic import Field, ValidationError

from ...config.errors import InputError
from ...config.files import read_text, write_durably
from ...config.limits import MAX_TEXT_BYTES
from ...config.values import Model

MAX_HOT_PIXELS = 20_000
_Positive = Annotated[float, Field(gt=0)]
_Curve = Annotated[tuple[Annotated[float, Field(ge=0)], ...], Field(min_length=2)]


class ResponseFile(Model):
    """Light at evenly spaced codes from black to white: one curve, or red, green and blue."""

    format: Literal["bracketd-response"] = "bracketd-response"
    version: Literal[1] = 1
    make: str | None = None
    model: str | None = None
    method: str
    curves: tuple[_Curve, ...] = Field(min_length=1, max_length=3)


class SensorModel(Model):
    """A camera at one ISO. A code's variance is `gain * (code - black) + read_noise²`."""

    make: str | None
    model: str | None
    iso: float | None
    width: int
    height: int
    gain_dn_per_electron: _Positive
    read_noise_dn: _Positive
    black_dn: tuple[float, ...] = Field(min_length=1, max_length=3)
    tagged_black_dn: tuple[float, ...] = Field(min_length=1, max_length=3)
    """What the files claimed. Many cameras measure black in every frame, so we apply the gap."""
    clip_dn: _Positive | None
    """None if no frame reached it."""
    tagged_white_dn: _Positive
    hot_pixels: tuple[tuple[int, int], ...] = Field((), max_length=MAX_HOT_PIXELS)
    """(x, y) on the sensor's grid."""


class NoiseFile(Model):
    """Sensor models, one for each ISO."""

    format: Literal["bracketd-noise"] = "bracketd-noise"
    version: Literal[1] = 1
    sensors: tuple[SensorModel, ...] = Field(min_length=1)


_File = TypeVar("_File", bound=Model)


def load(path: Path, kind: type[_File], remedy: str = "", max_bytes: int = MAX_TEXT_BYTES) -> _File:
    """Read a calibration. One from a later release is refused by name."""
    name, version = (kind.model_fields[field].default for field in ("format", "version"))
    remedy = remedy or f"make one with `bracketd calibrate {name.removeprefix('bracketd-')}`"
    text = read_text(path, max_bytes)
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: not a whole {name} file (bad JSON in line {error.lineno}); {remedy}"
        ) from None
    except (RecursionError, ValueError):
        data = None
    if not isinstance(data, dict) or data.get("format") != name:
        raise InputError(f"{path}: not a whole {name} file; {remedy}")
    if isinstance(data.get("version"), int) and data["version"] > version:
        raise InputError(
            f"{path}: {name} version {data['version']} is newer than this release reads "
            f"({version}); upgrade bracketd"
        )
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: {where}: {first['msg']}; {remedy}") from None


def encoded(calibration: Model) -> bytes:
    """Indented JSON, with each list of numbers on one line."""
    text = calibration.model_dump_json(indent=2)
    return (
        re.sub(r"\[[-+.e\d\s,]*\n[-+.e\d\s,]*\]", lambda m: "".join(m[0].split()), text).encode()
        + b"\n"
    )


def stored_path(make: str | None, model: str | None, iso: float | None) -> Path | None:
    """Where merges look for a camera's model; None for a camera that does not name itself."""
    if model is None:
        return None
    camera = model if make is None or model.startswith(make) else f"{make} {model}"
    name = re.sub(r"[^a-z0-9]+", "-", camera.lower()).strip("-")[:100]
    return platformdirs.user_config_path("bracketd") / "sensors" / f"{name}-iso{iso or 0:.0f}.json"


def store(sensor: SensorModel) -> Path | None:
    """Keep a model where later merges find it."""
    path = stored_path(sensor.make, sensor.model, sensor.iso)
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_durably(path, encoded(NoiseFile(sensors=(sensor,))))
    return path
