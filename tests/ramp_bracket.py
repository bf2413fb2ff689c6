"""A grey ramp, shot as three frames and written by code that shares nothing with the product."""

from fractions import Fraction

import numpy as np
import tifffile
from PIL import Image
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import IFDRational

HEIGHT, WIDTH = 192, 256
TIMES_S = (1 / 400, 1 / 100, 1 / 25)
NEUTRAL = np.array([0.5, 1, 0.7])
RGGB = np.array([[0, 1], [1, 2]])
X_TRANS = np.array(
    [[int(c) for c in row] for row in ("110112", "112110", "201021", "112110", "110112", "021201")]
)
XYZ_TO_SRGB = np.array(
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]]
)


def scene(textured=True):
    """From 0.001 at the left to 12 at the right."""
    ramp = np.geomspace(0.001, 12, WIDTH) * np.ones((HEIGHT, 1))
    return ramp * np.random.default_rng(1).uniform(0.8, 1.2, ramp.shape) if textured else ramp


def signal(radiance, time_s):
    return np.atleast_3d(radiance) * np.ones(3) * time_s * 25


def srgb(linear):
    v = np.clip(linear, 0, 1)
    return np.where(v <= 0.0031308, 12.92 * v, 1.055 * v ** (1 / 2.4) - 0.055)


def codes(linear, bits=8):
    return np.rint(srgb(linear) * (2**bits - 1)).astype(f"uint{bits}")


def _rationals(*values):
    fractions = [Fraction(float(v)).limit_denominator(1_000_000) for v in values]
    return len(values), [part for f in fractions for part in (f.numerator, f.denominator)]


def _exposure_tags(time_s, f_number, iso):
    tags = [(33434, "2I", *_rationals(time_s))] if time_s else []
    tags += [(33437, "2I", *_rationals(f_number))] if f_number is not None else []
    return tags + ([(34855, "H", 1, iso)] if iso else [])


def write_dng(
    path,
    linear,
    time_s,
    *,
    f_number=8,
    iso=100,
    pattern=RGGB,
    planes=1,
    black=512,
    cap=16383,
    noise_dn=0,
    orientation=1,
):
    """With `pattern=None` it is a linear DNG of 1 or 3 planes. `black` may be a 2 × 2 cell."""
    grey = pattern is None and planes == 1
    values = linear[:, :, 1] if grey else linear * NEUTRAL
    height, width = linear.shape[:2]

    def over_frame(cell):
        return np.tile(cell, (height, width))[:height, :width] if np.ndim(cell) else cell

    tags = [
        (50706, "B", 4, (1, 4, 0, 0)),
        (50708, "s", 0, "Ramp"),
        (271, "s", 0, "Test"),
        (272, "s", 0, "Ramp"),
        (274, "H", 1, orientation),
        (50717, "I", planes, (16383,) * planes),
        (50714, "I", np.size(black) * planes, np.repeat(black, planes).tolist()),
        *([(50713, "H", 2, (2, 2))] if np.ndim(black) else []),
        *_exposure_tags(time_s, f_number, iso),
    ]
    if not grey:
        tags += [
            (50721, "2i", *_rationals(*(NEUTRAL[:, None] * XYZ_TO_SRGB).ravel())),
            (50778, "H", 1, 21),
            (50728, "2I", *_rationals(*NEUTRAL)),
        ]
    if pattern is not None:
        values = np.take_along_axis(values, over_frame(pattern)[:, :, None], axis=2)[:, :, 0]
        tags += [
            (33421, "H", 2, pattern.shape),
            (33422, "B", pattern.size, pattern.ravel().tolist()),
        ]
    level = over_frame(black) + values * (16383 - over_frame(black))
    level = level + np.random.default_rng(round(1 / (time_s or 1))).normal(0, noise_dn, level.shape)
    tifffile.imwrite(
        path,
        np.rint(level.clip(0, cap)).astype(np.uint16),
        photometric=32803 if pattern is not None else 34892 if planes > 1 else 1,
        planarconfig="contig" if planes > 1 else None,
        extratags=tags,
        metadata=None,
    )
    if grey:
        with tifffile.TiffFile(path, mode="r+") as tiff:
            tiff.pages.first.tags[262].overwrite(34892)
    return path


def write_jpeg(path, linear, time_s, *, f_number=8, iso=100, orientation=1, tags=None, **options):
    exif = Image.Exif()
    if time_s is not None:
        exif[Base.Orientation] = orientation
        details = exif.get_ifd(IFD.Exif)
        details[Base.ExposureTime] = IFDRational(*_rationals(time_s)[1])
        details[Base.ISOSpeedRatings] = iso
        if f_number is not None:
            details[Base.FNumber] = IFDRational(f_number)
        for tag, value in (tags or {}).items():
            (details if tag > Base.ExifOffset else exif)[tag] = value
    Image.fromarray(codes(linear)).save(path, "JPEG", quality=98, exif=exif, **options)
    return path


def write_tiff(path, linear, time_s, *, planes=3):
    pixels = np.dstack([codes(linear, 16), np.full(linear.shape[:2], 65535, np.uint16)])
    photometric = "minisblack" if planes == 1 else "rgb"
    tags = _exposure_tags(time_s, 8, 100)
    tifffile.imwrite(path, pixels[:, :, :planes].squeeze(), photometric=photometric, extratags=tags)
    return path


WRITERS = {".dng": write_dng, ".jpg": write_jpeg, ".tif": write_tiff}


def bracket(folder, suffix, radiance=None, *, tagged_s=TIMES_S, each=({}, {}, {}), **options):
    """Three files. `radiance` may be a list with a scene for each, and `each` their own options."""
    radiance = scene() if radiance is None else radiance
    scenes = radiance if isinstance(radiance, list) else [radiance] * 3
    folder.mkdir(parents=True, exist_ok=True)
    return [
        WRITERS[suffix](
            folder / f"{k}{suffix}", signal(scenes[k], TIMES_S[k]), tagged_s[k], **options | each[k]
        )
        for k in range(3)
    ]


def patches(image):
    """Means of patches in the well-exposed part of the ramp: (row, column, channel).

    They are tall because a mosaic holds red at one pixel in four, and each pixel has its own
    texture: in patches of 16 × 16, that sampling alone is 4 % off.
    """
    inner = np.atleast_3d(image)[16:176, 64:240]
    return inner.reshape(2, 80, 11, 16, -1).mean(axis=(1, 3))


def mismatch(rgb, truth=None):
    """The largest relative error of any patch in any channel, after one overall scale."""
    assert np.isfinite(rgb).all()
    ratio = patches(rgb) / patches(scene() if truth is None else truth)
    return np.abs(ratio / np.median(ratio) - 1).max()
