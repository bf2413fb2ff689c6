"""The still life at any size. Tracing it takes seconds, so the result is kept in the cache."""

import hashlib
import logging
from contextlib import suppress
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from ....config.files import replacing
from ..scene import Floats, Scene, cover

log = logging.getLogger(__name__)

# Larger pictures are enlarged from one traced with about this many pixels.
_MOST_TRACED_PIXELS = 2400 * 1600


def still_life(width: int, height: int) -> Scene:
    """A table by a window in the evening sun, in cd/m², with the depth of every pixel."""
    shrink = min((_MOST_TRACED_PIXELS / (width * height)) ** 0.5, 1)
    traced = _traced(max(round(width * shrink), 1), max(round(height * shrink), 1))
    rgb, nearness = (np.ascontiguousarray(part) for part in (traced[..., :3], traced[..., 3]))
    return Scene(cover(rgb, width, height), np.reciprocal(cover(nearness, width, height)))


def _traced(width: int, height: int) -> Floats:
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    edition = hashlib.sha256(sources).hexdigest()[:12]
    path = user_cache_path("bracketd") / f"still-life-{width}x{height}-{edition}.npy"
    with suppress(OSError, ValueError, EOFError):
        return np.asarray(np.load(path), np.float32).reshape(height, width, 4)
    from .render import render

    log.info("tracing the simulated camera's scene; this is done once for each size")
    traced = render(width, height)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        for stale in path.parent.glob(f"still-life-{width}x{height}-*.npy"):
            stale.unlink()
        with replacing([path]) as (partial,), partial.open("wb") as file:
            np.save(file, traced)
    return traced
