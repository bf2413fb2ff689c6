"""Frames in; a video, a plot or both out. All files are written, or none."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...config.errors import BracketdError, InputError
from ...config.files import check_readable, replacing
from ...config.limits import MAX_IMAGE_BYTES
from ..io.outputs import check_paths
from ..recipe import Recipe
from ..tonemap.settings import ToneSettings
from .encoder import encode, require_encoder
from .plot import Point, plot
from .reel import Reel, Tell
from .settings import CONTAINERS, PLOT_SUFFIXES, VideoSettings
from .sources import Source


@dataclass(frozen=True, kw_only=True)
class Made:
    """What was written. Without a video, only `frames` and `warnings` say anything."""

    frames: int
    warnings: tuple[str, ...] = ()
    codec: str | None = None
    width: int | None = None
    height: int | None = None
    fps: float | None = None
    hdr: bool = False
    max_cll_cd_m2: int | None = None
    max_fall_cd_m2: int | None = None


def make_video(
    sources: Sequence[Source],
    video: Path | None,
    chart: Path | None,
    settings: VideoSettings,
    recipe: Recipe,
    tell: Tell = lambda *_: None,
) -> Made:
    """`recipe` says how radiance is tone-mapped and steadied; pictures are shown as they are."""
    if video is not None:
        settings = settings.for_file(video)
        require_encoder(str(settings.codec))
    paths = [path for path in (video, chart) if path is not None]
    _check(sources, paths, chart, settings)
    title = (video or sources[0].path.resolve().parent).name
    records = [source.record for source in sources if source.record]
    with replacing(paths) as partials:
        if video is None and len(records) == len(sources):
            points, made = [Point.of(record) for record in records], Made(frames=len(records))
        else:
            reel = Reel(sources, settings, recipe, tell)
            made, points = _play(reel, video, partials[0], settings, recipe), reel.points
        if chart is not None:
            partials[-1].write_bytes(plot(points, title, chart.suffix))
    return made


def _check(
    sources: Sequence[Source], paths: list[Path], chart: Path | None, settings: VideoSettings
) -> None:
    if not sources:
        raise InputError("there are no frames")
    if chart is not None and chart.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"{chart}: a plot's name ends in one of {', '.join(PLOT_SUFFIXES)}")
    check_paths(paths, (source.path for source in sources))
    for source in () if settings.skip_bad else sources:
        try:
            check_readable(source.path, MAX_IMAGE_BYTES)
        except InputError as error:
            raise InputError(f"{error} (--skip-bad leaves such frames out)") from None


def _play(
    reel: Reel, video: Path | None, partial: Path, settings: VideoSettings, recipe: Recipe
) -> Made:
    _check_tones(reel, settings, recipe)
    size = reel.framing.width, reel.framing.height
    # Beside the result: /tmp is often held in memory.
    with tempfile.TemporaryDirectory(".partial", ".", partial.parent) as scratch:
        levels = reel.prepare(Path(scratch))
        if video is None:
            return Made(frames=sum(1 for _ in reel.signals()), warnings=tuple(reel.warnings))
        import av

        try:
            encode(
                reel.signals(), partial, CONTAINERS[video.suffix.lower()], size, settings, levels
            )
        except av.FFmpegError as error:
            raise BracketdError(f"{video}: cannot be written: {error.strerror}") from error
    return Made(
        frames=len(reel.points),
        warnings=tuple(reel.warnings),
        codec=settings.codec,
        width=size[0],
        height=size[1],
        fps=float(settings.fps),
        hdr=bool(settings.hdr),
        max_cll_cd_m2=levels.pixel if settings.hdr else None,
        max_fall_cd_m2=levels.frame if settings.hdr else None,
    )


def _check_tones(reel: Reel, settings: VideoSettings, recipe: Recipe) -> None:
    """An option that would change nothing is a mistake."""
    tones, plain = recipe.tonemap, ToneSettings()
    if not reel.is_radiance:
        if (
            tones != plain
            or recipe.sequence.model_fields_set - {"deflicker"}
            or recipe.sequence.deflicker
        ):
            raise InputError(
                "the frames are finished pictures, which are shown as they are; to tone-map or "
                "steady them here, give radiance files, such as FOLDER/*.exr"
            )
        if settings.hdr:
            reel.warnings.append(
                "the frames are ordinary pictures, so nothing is brighter than white"
            )
    elif settings.hdr and (
        tones.operator not in (plain.operator, "linear") or tones.look != plain.look
    ):
        raise InputError("HDR is exposed, not tone-mapped; use --exposure, or add --sdr")
