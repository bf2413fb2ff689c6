"""Writing a video file with PyAV, which is the extra `video`."""

import importlib.util
import os
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...config.errors import BracketdError
from ..colour import D65_XY, REC2020_XY
from ..image import Floats
from .settings import CODECS, VideoSettings
from .signal import planes

# Code points of ITU-T H.273.
_BT709, _BT2020, _SRGB, _PQ = 1, 9, 13, 16
_LIMITED_RANGE = 1
_BLACK_CD_M2 = 0.005
_KEY_FRAME_S = 2


class LightLevels(NamedTuple):
    """MaxCLL and MaxFALL: the brightest pixel and the brightest frame's mean, in cd/m²."""

    pixel: int
    frame: int


def require_encoder(codec: str) -> None:
    """Say how to get PyAV or its encoder, if either is missing."""
    pip = f"{shlex.quote(sys.executable)} -m pip install"
    if importlib.util.find_spec("av") is None:
        raise BracketdError(f"video needs the extra bracketd[video]; install it with: {pip} av")
    import av

    if CODECS[codec].encoder not in av.codecs_available:
        raise BracketdError(
            f"this build of PyAV lacks {CODECS[codec].encoder}; "
            f"install the usual one with: {pip} --force-reinstall --only-binary av av"
        )


def encode(
    signals: Iterable[Floats],
    path: Path,
    container: str,
    size: tuple[int, int],
    settings: VideoSettings,
    levels: LightLevels,
) -> None:
    """Write frames of R′G′B′ from 0 to 1, holding one at a time."""
    import av

    assert settings.codec is not None
    codec, hdr = CODECS[settings.codec], bool(settings.hdr)
    sdr_transfer = _SRGB if settings.transfer == "srgb" else _BT709
    tags = {
        "color_primaries": _BT2020 if hdr else _BT709,
        "colorspace": _BT2020 if hdr else _BT709,
        "color_trc": _PQ if hdr else sdr_transfer,
        "color_range": _LIMITED_RANGE,
    }
    os.environ.setdefault("SVT_LOG", "1")
    flags = {"movflags": "+faststart+write_colr"} if container in ("mp4", "mov") else {}
    # An absolute path cannot be mistaken for a protocol, as `ftp:x/a.mp4` would be.
    with av.open(str(path.absolute()), "w", container, container_options=flags) as file:
        stream: Any = file.add_stream(codec.encoder, settings.fps, _options(settings, levels))
        stream.width, stream.height = size
        stream.pix_fmt = codec.pixel_format
        stream.codec_context.thread_type = "AUTO"
        if settings.codec == "hevc" and flags:
            stream.codec_context.codec_tag = "hvc1"  # Apple's players refuse hev1.
        for name, value in tags.items():
            setattr(stream.codec_context, name, value)
        for index, signal in enumerate(signals):
            frame = av.VideoFrame(*size, codec.pixel_format)
            for plane, codes in zip(
                frame.planes, planes(signal, codec.pixel_format, hdr), strict=True
            ):
                padding = plane.line_size // codes.itemsize - codes.shape[1]
                plane.update(np.pad(codes, ((0, 0), (0, padding)), "edge").tobytes())
            frame.pts = index
            for name, value in tags.items():
                setattr(frame, name, value)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())


def _options(settings: VideoSettings, levels: LightLevels) -> dict[str, str]:
    assert settings.codec is not None
    if settings.codec == "prores":
        return {"profile": "hq", "vendor": "apl0"}
    options = {
        "crf": str(settings.crf or CODECS[settings.codec].crf),
        "g": str(max(round(_KEY_FRAME_S * settings.fps), 12)),
        "chroma_sample_location": "left",
    }
    light = f"{levels.pixel},{levels.frame}"
    if settings.codec == "hevc":
        options["x265-params"] = "log-level=error:repeat-headers=1"
        if settings.hdr:
            display = _mastering_display(settings.peak, 50_000, 10_000, ".0f")
            options["x265-params"] += f":hdr10=1:master-display={display}:max-cll={light}"
    if settings.codec == "av1":
        # Its temporal filter would blend the light of neighbouring frames.
        options["svtav1-params"] = "enable-tf=0:preset=6"
        if settings.hdr:
            display = _mastering_display(settings.peak, 1, 1, ".4f")
            options["svtav1-params"] += f":mastering-display={display}:content-light={light}"
    return options


def _mastering_display(peak_cd_m2: float, per_xy: int, per_cd_m2: int, spec: str) -> str:
    """SMPTE ST 2086, in the text that both encoders take, each in units of its own."""
    red, green, blue = REC2020_XY
    points = {"G": green, "B": blue, "R": red, "WP": D65_XY}
    colours = "".join(
        f"{k}({x * per_xy:{spec}},{y * per_xy:{spec}})" for k, (x, y) in points.items()
    )
    return f"{colours}L({peak_cd_m2 * per_cd_m2:{spec}},{_BLACK_CD_M2 * per_cd_m2:{spec}})"
