"""A darkroom child. It imports only what a call needs: one that shrinks JPEGs stays small."""

import contextlib
import io
import math
import pickle
import time
from collections.abc import Iterator
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...config.errors import InputError
from ..children.inside import Channel
from .caches import Memory, Thumbnails
from .subject import (
    OVERVIEW_PX,
    THUMBNAIL_PX,
    Histogram,
    Layer,
    Print,
    Reading,
    Region,
    Source,
    Subject,
    Tags,
)

if TYPE_CHECKING:
    from ...pipeline.decode.frame import Frame
    from ...pipeline.tonemap.settings import ToneSettings
    from .negatives import Negatives

_TRIM_EVERY = 200
# The longer sides of a draft and of its survey. An operator steps down until it is quick enough.
_DRAFTS_PX = ((900, 512), (640, 362), (450, 256))
_DRAFT_S = 0.1
_SKETCH_SURVEY_PX = 362


class Worker:
    def __init__(self, channel: Channel) -> None:
        self._kept = Memory(100 * 10**6)
        self._written = 0
        self._draft_steps: dict[tuple[str, str], int] = {}
        # When memory runs out, a viewer's picture is a smaller loss than a bracket's processing.
        with contextlib.suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("900")

    def warm_up(self) -> None:
        from . import negatives, sketch  # noqa: F401

        sketch.warm_up()

    def take_frame(self, source: Source) -> None:
        """Get a frame ready for the sketch while the camera shoots the next."""
        self._reduced(source)

    def preview(self, subject: Subject, longer_px: int = OVERVIEW_PX) -> bytes:
        """The finished picture or, while there is none, a sketch."""
        return self._kept.get((subject.key, longer_px), lambda: self._preview(subject, longer_px))

    def thumbnail(self, subject: Subject, shelf: Thumbnails) -> bytes:
        if jpeg := shelf.read(subject.key):
            return jpeg
        if self._written % _TRIM_EVERY == 0:
            shelf.trim()
        self._written += 1
        shelf.write(subject.key, jpeg := self._preview(subject, THUMBNAIL_PX))
        return jpeg

    def view(
        self, subject: Subject, layer: Layer, frame: int, ev: float, region: Region | None, px: int
    ) -> Print:
        """A layer, whole or in part, reduced if need be to a longer side of `px`."""
        from . import renderings as show

        def part(name: str | int) -> tuple[Any, tuple[int, ...]]:
            negatives, light = self._negatives, name == "radiance"
            if region is None and px <= OVERVIEW_PX:
                if light:
                    small, shape = negatives.small_radiance(subject)
                    return show.shrunk(small.rgb, px), shape
                codes, shape = negatives.small_codes(subject, name)
                return show.shrunk(codes, px), shape
            full = negatives.radiance(subject).rgb if light else negatives.codes(subject, name)
            return show.shrunk(show.cropped(full, region) if region else full, px), full.shape

        pixels, shape = part({"false-colour": "radiance", "frame": frame}.get(layer, layer))  # type: ignore[arg-type]
        if layer == "radiance":
            pixels = show.exposed(pixels, ev)
        elif layer == "false-colour":
            scale = self.histogram(subject)
            pixels = show.false_colour(pixels, scale.low_stop, scale.high_stop)
        elif layer == "ghosts":
            pixels = show.with_ghosts(part("picture")[0], pixels)
        return Print(_jpeg(pixels, 95 if region else 90), shape[1], shape[0])

    def histogram(self, subject: Subject) -> Histogram:
        from .renderings import histogram

        small = self._negatives.small_radiance
        return self._kept.get((subject.key, "histogram"), lambda: histogram(small(subject)[0].rgb))

    def reading(self, subject: Subject, x: int, y: int, radius_px: int) -> Reading:
        import numpy as np

        from ...pipeline.colour import LUMINANCE
        from .renderings import cropped

        radiance = self._negatives.radiance(subject)
        cropped(radiance.rgb, Region(x, y, 1, 1))
        rows, columns = (slice(max(n - radius_px, 0), n + radius_px + 1) for n in (y, x))
        mean = np.nan_to_num(radiance.rgb[rows, columns]).mean(axis=(0, 1), dtype=float)
        luminance, scale = float(mean @ LUMINANCE), radiance.cd_m2_per_unit
        return Reading(tuple(mean.tolist()), luminance, luminance * scale if scale else None)

    def tags(self, subject: Subject) -> Tags:
        from ...pipeline.decode.exif import metadata_from, read_tags

        if subject.jpeg:
            with _opened_jpeg(subject.jpeg) as image:
                found = metadata_from(read_tags(image.info.get("exif", b"")))
        else:
            found = self._negatives.small_radiance(subject)[0].metadata
        return Tags(**{field.name: getattr(found, field.name) for field in fields(Tags)})

    def develop(self, subject: Subject, tone: "ToneSettings") -> bytes:
        from ...pipeline.tonemap.render import tone_map

        return _jpeg(tone_map(self._negatives.small_radiance(subject)[0], tone))

    def draft_radiance(self, subject: Subject) -> bytes:
        """For another child's `draft`. The supervisor passes it on unread."""
        from .renderings import shrunk

        small = self._negatives.small_radiance(subject)[0]
        return pickle.dumps(replace(small, rgb=shrunk(small.rgb, _DRAFTS_PX[0][0])))

    def draft(self, key: str, tone: "ToneSettings", radiance: bytes = b"") -> bytes | None:
        """A quicker, coarser `develop`. None asks for the radiance."""
        from ...pipeline.tonemap.render import tone_map
        from .renderings import shrunk

        if not radiance and (key, "draft") not in self._kept:
            return None
        small = self._kept.get((key, "draft"), lambda: pickle.loads(radiance))
        kind = tone.operator, getattr(tone.parameters, "mode", "")
        step, began = self._draft_steps.get(kind, 0), time.perf_counter()
        size_px, survey_px = _DRAFTS_PX[step]
        sized = self._kept.get((key, "draft", step), lambda: shrunk(small.rgb, size_px))
        jpeg = _jpeg(tone_map(replace(small, rgb=sized), tone, survey_px=survey_px))
        # A step halves the work, so one back up must leave room to spare.
        took_s = time.perf_counter() - began
        step += (took_s > _DRAFT_S) - (took_s < 0.4 * _DRAFT_S)
        self._draft_steps[kind] = min(max(step, 0), len(_DRAFTS_PX) - 1)
        return jpeg

    @cached_property
    def _negatives(self) -> "Negatives":
        from .negatives import Negatives

        return Negatives()

    def _reduced(self, source: Source) -> "Frame":
        from ...pipeline.merge.loading import read_source
        from .sketch import reduced

        return self._kept.get(source, lambda: reduced(read_source(source.path, alone=False)))

    def _preview(self, subject: Subject, longer_px: int) -> bytes:
        if subject.jpeg:
            return _shrunk_jpeg(subject.jpeg, longer_px)
        from ...pipeline.kernels import in_threads
        from ...pipeline.tonemap.render import tone_map
        from .negatives import recipe_of
        from .renderings import shrunk
        from .sketch import sketched

        if subject.picture:
            return _jpeg(shrunk(self._negatives.small_codes(subject, "picture")[0], longer_px))
        recipe = recipe_of(subject)
        if subject.radiance:
            picture = tone_map(self._negatives.small_radiance(subject)[0], recipe.tonemap)
        else:
            radiance = sketched(in_threads(self._reduced, subject.frames, most=2), recipe)
            picture = tone_map(radiance, recipe.tonemap, survey_px=_SKETCH_SURVEY_PX)
        return _jpeg(shrunk(picture, longer_px))


def _jpeg(pixels: Any, quality: int = 90) -> bytes:
    import numpy as np
    import simplejpeg

    jpeg: bytes = simplejpeg.encode_jpeg(np.ascontiguousarray(pixels), quality)
    return jpeg


def _shrunk_jpeg(path: Path, longer_px: int) -> bytes:
    """The decoder does most of the shrinking, by leaving out the fine coefficients."""
    from PIL import Image

    with _opened_jpeg(path) as image, io.BytesIO() as file:
        scale = longer_px / max(image.size)
        image.draft(None, (math.ceil(image.width * scale), math.ceil(image.height * scale)))
        image.thumbnail((longer_px, longer_px), Image.Resampling.LANCZOS, reducing_gap=None)
        image.save(file, "JPEG", quality=90 if longer_px > THUMBNAIL_PX else 80)
        return file.getvalue()


@contextlib.contextmanager
def _opened_jpeg(path: Path) -> Iterator[Any]:
    from PIL.JpegImagePlugin import JpegImageFile

    try:
        with JpegImageFile(path) as image:
            yield image
    except (OSError, SyntaxError, ValueError):
        raise InputError(f"{path.name}: damaged; process the bracket again") from None
