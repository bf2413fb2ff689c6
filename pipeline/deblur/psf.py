"""Point spread functions as people supply them, made fit for deconvolution."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import ArrayLike

from ...config.errors import InputError
from ..decode.read import read_frame
from ..image import Floats
from ..io.pictures import frame_light
from ..io.read import identify, read_radiance
from ..orientation import upright

MAX_PSF_PX = 401
"""Of the part that is not zero."""
_LEAST_NET_SHARE = 0.25
"""Of the positive taps, after the negative ones are taken off. Measured PSFs go down to 0.45."""
_OTHER_FORMATS = (b"BM", b"P2", b"P3", b"P5", b"P6", b"GIF8", b"RIFF")


def read_psf(path: Path, image_shape: tuple[int, ...] | None = None) -> Floats:
    """Read any image file as a PSF; see `as_psf`."""
    return as_psf(_taps_in(path), str(path), image_shape)


def as_psf(taps: ArrayLike, name: str, image_shape: tuple[int, ...] | None = None) -> Floats:
    """(y, x, 1 or 3) with odd sides, no empty margin and a sum of 1 in each channel."""
    psf = np.atleast_3d(np.asarray(taps))
    if not np.isfinite(psf).all():
        raise InputError(f"{name}: the PSF is not finite; remove its NaN and infinite values")
    if not psf.any():
        raise InputError(f"{name}: the PSF is empty (all zero); it should show a point of light")
    if image_shape is not None:
        check_fits(psf.shape, name, image_shape)
    # Before any copy is made, since a whole photograph may have been given by mistake.
    _check_limit([int(np.ptp(np.flatnonzero(psf.any(axis=(a, 2))))) + 1 for a in (1, 0)], name)
    psf = psf.astype(float)
    if (psf == psf[:, :, :1]).all():
        psf = psf[:, :, :1]
    # A coloured LED leaves channels dark, and the blur is much the same in all of them.
    psf = np.where(psf.any(axis=(0, 1)), psf, psf.sum(axis=2, keepdims=True))
    total = psf.sum(axis=(0, 1))
    if (total <= _LEAST_NET_SHARE * np.maximum(psf, 0).sum(axis=(0, 1))).any():
        raise InputError(
            f"{name}: the PSF's negative values cancel its positive ones; "
            "check the background that was taken off it"
        )
    psf = _centred_rows(_centred_rows(psf / total).swapaxes(0, 1)).swapaxes(0, 1)
    _check_limit(psf.shape, name)
    return np.ascontiguousarray(psf, np.float32)


def _check_limit(shape: Sequence[int], name: str) -> None:
    if max(shape) > MAX_PSF_PX:
        raise InputError(
            f"{name}: the PSF is {shape[1]}x{shape[0]} pixels, above the limit of "
            f"{MAX_PSF_PX}; crop it to the spot, or make it with `bracketd calibrate psf`"
        )


def check_fits(psf_shape: tuple[int, ...], name: str, image_shape: tuple[int, ...]) -> None:
    """Refuse a PSF that is higher or wider than the image."""
    if psf_shape[0] > image_shape[0] or psf_shape[1] > image_shape[1]:
        raise InputError(
            f"{name}: the PSF ({psf_shape[1]}x{psf_shape[0]}) is larger than the image "
            f"({image_shape[1]}x{image_shape[0]}); it must be at the image's own pixel scale"
        )


def _centred_rows(psf: np.ndarray) -> np.ndarray:
    """An odd number of rows about the same middle, and no more than hold any light."""
    lit = abs(psf).sum(axis=(1, 2)) > 0
    if len(psf) % 2 == 0:
        # The middle lies between two rows. An empty row at one end tells which was meant.
        profile = psf.sum(axis=(1, 2))
        early = profile @ np.arange(len(psf)) / profile.sum() < (len(psf) - 1) / 2 - 1e-3
        early = lit[0] if lit[0] != lit[-1] else early
        psf = np.pad(psf, [(1, 0) if early else (0, 1), (0, 0), (0, 0)])
        lit = abs(psf).sum(axis=(1, 2)) > 0
    margin = min(lit.argmax(), lit[::-1].argmax())
    return psf[margin : len(psf) - margin]


def _taps_in(path: Path) -> np.ndarray:
    """Whole numbers are proportional to light, unless a camera or a profile says otherwise."""
    if (kind := identify(path)) is not None:
        rgb = read_radiance(path).rgb
        if kind.module_name == "tiff":
            import tifffile

            # The reader of pictures mends NaN, which in a PSF has to be seen.
            return rgb if np.isfinite(tifffile.imread(path, key=0)).all() else rgb * np.nan
        return rgb
    with path.open("rb") as file:
        start = file.read(4)
    if start.startswith(_OTHER_FORMATS):
        return _read_by_opencv(path)
    frame = read_frame(path)
    if frame.colour is not None or frame.pattern is not None:
        return read_radiance(path).rgb
    if frame.curve is not None or (frame.metadata.make and start.startswith(b"\xff\xd8")):
        return frame_light(frame)
    return upright(frame.codes, frame.orientation)


def _read_by_opencv(path: Path) -> np.ndarray:
    from PIL import Image

    try:
        # OpenCV takes the memory that a header claims; Pillow reads the header alone.
        Image.open(path).close()
    except Image.DecompressionBombError:
        raise InputError(f"{path}: far above the limit of {MAX_PSF_PX} px for a PSF") from None
    except (OSError, ValueError):
        pixels = None
    else:
        flags = cv2.IMREAD_COLOR_RGB | cv2.IMREAD_ANYDEPTH
        pixels = cv2.imdecode(np.fromfile(path, np.uint8), flags)
    if pixels is None:
        raise InputError(f"{path}: the image is truncated or damaged")
    return pixels
