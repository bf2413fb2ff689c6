"""Limits above anything real. Input beyond them is refused before memory is taken."""

from .errors import InputError

MAX_PIXELS = 300_000_000
MAX_FRAMES = 100
MAX_IMAGE_BYTES = 4 * 2**30
MAX_TEXT_BYTES = 2**20


def check_size(name: object, width: int, height: int) -> None:
    """Refuse a picture whose header claims no pixels, or too many."""
    if width < 1 or height < 1:
        raise InputError(f"{name}: the header gives a size of {width}x{height}; it is damaged")
    if width * height > MAX_PIXELS:
        raise InputError(
            f"{name}: {width}x{height} pixels is above the limit of {MAX_PIXELS // 10**6} MP"
        )
