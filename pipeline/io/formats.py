"""The table of file formats. It imports nothing heavy, since help texts are made from it."""

import importlib
from dataclasses import dataclass
from functools import partial
from types import ModuleType


@dataclass(frozen=True)
class Format:
    """A kind of file, and the module of this package that handles it.

    The module has `write(file, source)` and, if `magic` is given, `read(path) -> Contents`.
    Where other files begin with the same bytes it also has `recognise(path) -> bool`.
    """

    name: str
    summary: str
    suffixes: tuple[str, ...]
    module_name: str
    magic: tuple[bytes, ...] = ()
    """How such files begin. Empty if another entry, or the frame decoder, reads them."""
    writer: str = "write"
    holds_radiance: bool = True
    holds_picture: bool = False
    holds_mosaic: bool = False

    def module(self) -> ModuleType:
        """Import the format's code and libraries."""
        return importlib.import_module(f".{self.module_name}", __package__)


_picture = partial(Format, holds_radiance=False, holds_picture=True)
_both = partial(Format, holds_picture=True)

_JPG, _JPEG_MAGIC = (".jpg", ".jpeg"), (b"\xff\xd8\xff",)
_TIF, _TIFF_MAGIC = (".tif", ".tiff"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# An AVIF file begins with the length of its first box, which is short.
_BOX_MAGIC = (b"\0\0\0",)

# A suffix belongs to the first entry that lists it; the later ones need their name as a prefix.
_TABLE = (
    Format("exr", "OpenEXR, half or float", (".exr",), "exr", (b"v/1\x01",)),
    Format("rgbe", "Radiance RGBE", (".hdr", ".pic", ".rgbe"), "rgbe", (b"#?",)),
    Format("xyze", "Radiance XYZE", (".xyze", ".hdr", ".pic"), "rgbe", writer="write_xyze"),
    Format("pfm", "portable float map", (".pfm",), "pfm", (b"PF", b"Pf")),
    Format("tiff", "float TIFF", _TIF, "tiff", _TIFF_MAGIC),
    Format("logluv", "LogLuv TIFF", _TIF, "logluv", _TIFF_MAGIC),
    Format("dng", "float DNG, for RAW editors", (".dng",), "dng", _TIFF_MAGIC, holds_mosaic=True),
    _picture("jpeg", "tone-mapped JPEG", _JPG, "jpeg"),
    _picture("png", "tone-mapped PNG, 8 bits", (".png",), "png"),
    _picture("png16", "tone-mapped PNG, 16 bits", (".png",), "png", writer="write_16"),
    _picture("tiff8", "tone-mapped TIFF, 8 bits", _TIF, "tiff", writer="write_8"),
    _picture("tiff16", "tone-mapped TIFF, 16 bits", _TIF, "tiff", writer="write_16"),
    _both("ultrahdr", "JPEG with a gain map, for HDR displays", _JPG, "ultrahdr", _JPEG_MAGIC),
    _both("avif", "AVIF with PQ, for HDR displays", (".avif",), "avif", _BOX_MAGIC),
    _both("residual", "JPEG from which bracketd restores radiance", _JPG, "residual", _JPEG_MAGIC),
)
FORMATS = {entry.name: entry for entry in _TABLE}


def format_for_suffix(suffix: str) -> Format | None:
    """The format that a suffix picks when no prefix is given."""
    return next((entry for entry in _TABLE if suffix.lower() in entry.suffixes), None)


def spelling(entry: Format) -> str:
    """The shortest way to ask for a format: `.exr`, or `ultrahdr:NAME.jpg`."""
    suffix = entry.suffixes[0]
    return suffix if format_for_suffix(suffix) is entry else f"{entry.name}:NAME{suffix}"
