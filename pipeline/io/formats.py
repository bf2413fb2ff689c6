"""The table of file formats. It imports nothing heavy, since help texts are made from it."""

import importlib
from dataclasses import dataclass
from types import ModuleType

JPEG_MAGIC = (b"\xff\xd8\xff",)
TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class Format:
    """A kind of file, and the module of this package that handles it.

    The module has `write(file, source)` and, if `magic` is given, `read(path) -> Contents`.
    Where formats share their first bytes it also has `recognise(path) -> bool`.
    """

    name: str
    summary: str
    suffixes: tuple[str, ...]
    module_name: str
    magic: tuple[bytes, ...] = ()
    """How such files begin. Empty for a variant that is read through another entry."""
    writer: str = "write"
    holds_radiance: bool = True
    holds_picture: bool = False
    holds_mosaic: bool = False

    def module(self) -> ModuleType:
        """Import the format's code and libraries."""
        return importlib.import_module(f".{self.module_name}", __package__)


def _picture(
    name: str,
    summary: str,
    suffixes: tuple[str, ...],
    module_name: str,
    magic: tuple[bytes, ...] = (),
    writer: str = "write",
) -> Format:
    return Format(
        name,
        summary,
        suffixes,
        module_name,
        magic,
        writer,
        holds_radiance=False,
        holds_picture=True,
    )


_JPG = (".jpg", ".jpeg")
_TIF = (".tif", ".tiff")

# A suffix belongs to the first entry that lists it; the later ones need their name as a prefix.
_TABLE = (
    Format("exr", "OpenEXR, half or float", (".exr",), "exr", (b"v/1\x01",)),
    _picture("jpeg", "tone-mapped JPEG", _JPG, "jpeg", JPEG_MAGIC),
)
FORMATS = {entry.name: entry for entry in _TABLE}


def format_for_suffix(suffix: str) -> Format | None:
    """The format that a suffix picks when no prefix is given."""
    return next((entry for entry in _TABLE if suffix.lower() in entry.suffixes), None)


def spelling(entry: Format) -> str:
    """The shortest way to ask for a format: `.exr`, or `ultrahdr:NAME.jpg`."""
    suffix = entry.suffixes[0]
    return suffix if format_for_suffix(suffix) is entry else f"{entry.name}:NAME{suffix}"
