"""The scene file: an EXR whose further channels and header hold depth layers."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...config.errors import InputError
from ...config.validation import validate
from ...config.values import Model
from ..image import LayerMap

ATTRIBUTE = "bracketdScene"
CHANNEL = "layer"
_VERSION = 1


class _Description(Model):
    version: Literal[1]
    f_number: float = Field(gt=0)
    kernel: Literal["disc", "gaussian"]
    blurs_px: tuple[Annotated[float, Field(ge=-1e4, le=1e4)], ...] = Field(
        min_length=1, max_length=254
    )


def attributes(layers: LayerMap) -> dict[str, str]:
    """What the header gains."""
    fields = {name: getattr(layers, name) for name in ("f_number", "kernel", "blurs_px")}
    return {ATTRIBUTE: json.dumps({"version": _VERSION, **fields})}


def channels(layers: LayerMap, rows: slice) -> dict[str, NDArray[Any]]:
    """A band of `blur`, a diameter in pixels, and of `layer`, which counts from 1 at the back."""
    labels = layers.labels[rows]
    numbers = np.arange(1, len(layers.blurs_px) + 1, dtype=np.float16)
    return {"blur": np.abs(layers.blurs_px).astype(np.float16)[labels], CHANNEL: numbers[labels]}


def layers_from(
    path: Path, header: Mapping[str, Any], numbers: NDArray[Any] | None, shape: tuple[int, ...]
) -> LayerMap:
    """The layers of a picture of that shape. A later version is refused by name."""
    remedy = "make one with `bracketd layers`"
    try:
        data = json.loads(header[ATTRIBUTE])
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{path}: not a scene file, since it has no layers; {remedy}") from None
    if isinstance(data, dict) and isinstance(data.get("version"), int) and data["version"] > 1:
        raise InputError(
            f"{path}: scene version {data['version']} is newer than this release reads "
            f"({_VERSION}); upgrade bracketd"
        )
    scene = validate(_Description, data, f"{path}: {ATTRIBUTE}")
    if numbers is not None and numbers.shape == shape[:2]:
        numbers = numbers.astype(np.float32)
        if numbers.min() >= 1 and numbers.max() <= len(scene.blurs_px):
            labels = (numbers - np.float32(0.5)).astype(np.uint8)
            return LayerMap(labels=labels, **scene.model_dump(exclude={"version"}))
    raise InputError(f"{path}: its channel {CHANNEL!r} is missing or has been changed; {remedy}")
