"""Reading a frame, whatever its format. The content decides, never the suffix."""

from pathlib import Path

from ...config.errors import InputError
from ...config.files import check_readable
from ...config.limits import MAX_IMAGE_BYTES
from .frame import Frame
from .pictures import decode_jpeg, decode_png, decode_tiff

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_frame(path: Path) -> Frame:
    """Read a RAW, JPEG, PNG or TIFF file. Anything else, or a damaged one, is an InputError."""
    check_readable(path, MAX_IMAGE_BYTES)
    name, data = str(path), path.read_bytes()
    if data.startswith(b"\xff\xd8\xff"):
        return decode_jpeg(name, data)
    if data.startswith(b"\x89PNG"):
        return decode_png(name, data)
    from .raw import decode_raw

    # Most RAW formats are TIFF files too, so LibRaw has the first say.
    if frame := decode_raw(name, data):
        return frame
    if data.startswith(_TIFF_STARTS):
        return decode_tiff(name, data)
    raise InputError(f"{name}: not a JPEG, PNG or TIFF image, nor a whole RAW file of a known kind")
