"""What a video is to be, as people type it. Light to import."""

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field

from ...config.errors import InputError
from ...config.values import Model, Number, one_of, parse_number

LEAST_PX, MOST_PX = 16, 8192


@dataclass(frozen=True)
class Codec:
    """An encoder of FFmpeg's, and how it is used."""

    encoder: str
    pixel_format: str
    suffixes: tuple[str, ...]
    hdr: bool
    """Whether it is HDR unless asked otherwise."""
    crf: int | None


CODECS = {
    "h264": Codec("libx264", "yuv420p", (".mp4", ".m4v", ".mkv", ".mov"), False, 17),
    "hevc": Codec("libx265", "yuv420p10le", (".mp4", ".m4v", ".mkv", ".mov"), True, 17),
    "av1": Codec("libsvtav1", "yuv420p10le", (".mp4", ".mkv", ".webm"), True, 18),
    "prores": Codec("prores_ks", "yuv422p10le", (".mov", ".mkv"), False, None),
}
CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mkv": "matroska", ".mov": "mov", ".webm": "webm"}
TRANSFERS = ("srgb", "bt709")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_USUAL_CODECS = {".mov": "prores", ".webm": "av1"}
_OTHER_NAMES = {"avc": "h264", "x264": "h264", "h265": "hevc", "x265": "hevc", "hdr10": "hevc"}
_SIZES = {"hd": "1920x1080", "4k": "3840x2160", "uhd": "3840x2160", "8k": "7680x4320"}


class Size(NamedTuple):
    """One side may be left to follow from the other."""

    width: int | None
    height: int | None


class Box(NamedTuple):
    """In pixels of the first frame."""

    x: int
    y: int
    width: int
    height: int


def _plain(value: object) -> str:
    text = unicodedata.normalize("NFKC", str(value)).strip().casefold()
    return re.sub(r"\s*[x×*]\s*", "x", text.removesuffix("px").strip())


def parse_codec(value: object) -> str | None:
    """Read `h264`, `H.265` or `ProRes`."""
    name = re.sub(r"[\s._-]", "", str(value).casefold())
    return None if value is None else _OTHER_NAMES.get(name, name)


def parse_rate(value: object) -> Fraction:
    """Read `25`, `30000/1001` or `29,97`, which is taken to mean that."""
    rate = parse_number(re.sub(r"(?i)\s*(fps|p)\s*$", "", str(value)))
    if not 0.1 <= rate <= 240:
        raise InputError(f"{value} frames a second is out of range; use 0.1 to 240")
    for whole in (24, 30, 48, 60, 120):
        if abs(rate - whole / 1.001) < 0.006:
            return Fraction(1000 * whole, 1001)
    return Fraction(rate).limit_denominator(1001)


def parse_size(value: object) -> Size | None:
    """Read `1920x1080`, a width such as `1920`, a height such as `x1080` or `1080p`, or `4k`."""
    if value is None or isinstance(value, Size):
        return value
    text = re.sub(r"^(\d+)p$", r"x\1", _SIZES.get(_plain(value), _plain(value)))
    match = re.fullmatch(r"(\d{1,9})?(?:x(\d{1,9})?)?", text)
    if match is None or not any(match.groups()):
        raise InputError(f"{value!r} is not a size; write it as 1920x1080, 1920, 1080p or 4k")
    size = Size(*(int(side) if side else None for side in match.groups()))
    if any(side is not None and (side % 2 or not LEAST_PX <= side <= MOST_PX) for side in size):
        raise InputError(f"{value}: a video's sides are even, from {LEAST_PX} to {MOST_PX} pixels")
    return size


def parse_crop(value: object) -> Box | float | None:
    """Read a shape such as `16:9`, or a box: `X,Y,WIDTH,HEIGHT` or `WIDTHxHEIGHT+X+Y`."""
    if value is None or isinstance(value, Box):
        return value
    text, n = _plain(value), r"\s*(\d{1,9})\s*"
    box = None
    if match := re.fullmatch(rf"{n}x{n}\+{n}\+{n}", text):
        box = Box(*(int(match[k]) for k in (3, 4, 1, 2)))
    elif match := re.fullmatch(r"[,; ]".join([n] * 4), text):
        box = Box(*map(int, match.groups()))
    elif text.count(":") == 1 and 0.05 <= (shape := parse_number(text.replace(":", "/"))) <= 20:
        return shape
    if box is None or not (box.width and box.height):
        raise InputError(f"{value!r} is not a crop; write it as 16:9 or as X,Y,WIDTH,HEIGHT")
    return box


class VideoSettings(Model):
    """Every field is optional."""

    codec: Annotated[Annotated[str, one_of(CODECS)] | None, BeforeValidator(parse_codec)] = None
    fps: Annotated[Fraction, BeforeValidator(parse_rate)] = Fraction(25)
    size: Annotated[Size | None, BeforeValidator(parse_size)] = None
    crop: Annotated[Box | float | None, BeforeValidator(parse_crop)] = None
    hdr: bool | None = None
    peak: Number = Field(default=1000, ge=300, le=10_000, description="Of HDR, in cd/m².")
    transfer: Annotated[str, one_of(TRANSFERS)] = TRANSFERS[0]
    crf: int | None = Field(default=None, ge=1, le=51)
    skip_bad: bool = False

    def for_file(self, path: Path) -> "VideoSettings":
        """These settings with the codec and range filled in, if they suit the file's name."""
        suffix = path.suffix.lower()
        if suffix not in CONTAINERS:
            raise InputError(f"{path}: a video's name ends in one of {', '.join(CONTAINERS)}")
        name = self.codec or _USUAL_CODECS.get(suffix, "hevc" if self.hdr else "h264")
        codec = CODECS[name]
        if suffix not in codec.suffixes:
            raise InputError(f"{path}: {name} goes in one of {', '.join(codec.suffixes)}")
        hdr = codec.hdr if self.hdr is None else self.hdr
        if hdr and name == "h264":
            raise InputError("h264 has 8 bits, too few for HDR; use hevc, av1 or prores")
        if hdr and self.transfer != TRANSFERS[0]:
            raise InputError("HDR has its own transfer, PQ; leave out --transfer, or add --sdr")
        if self.crf and codec.crf is None:
            raise InputError(f"{name} has a fixed quality; leave out --crf")
        return self.model_copy(update={"codec": name, "hdr": hdr})
