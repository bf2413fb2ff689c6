"""Floating-point DNG: the merged mosaic or, where there is none, three planes a pixel."""

import io
import math
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL.ExifTags import Base

from ...config.errors import InputError
from ...config.limits import check_size
from ..colour import REC709_TO_XYZ, XYZ_TO_REC709
from ..decode import exif
from ..image import Doubles, Floats, Mosaic, Radiance, SensorColour
from ..kernels import in_threads
from . import ifd
from . import tiff_layout as layout
from .contents import Contents, DamagedError, Source
from .exif import SOFTWARE, exif_tags
from .pixels import finite, map_bands, transform, upright

_CFA, _LINEAR_RAW = 32803, 34892
_CFA_PATTERN = 33422
_D65 = 21
_FLOAT_DIFFERENCES = 3
_TILE = 256
_WHITE = 32767
"""The largest that LibRaw leaves unscaled as it rounds to integers; it also suits half."""
_REC709 = SensorColour(white_balance=np.ones(3), to_rgb=np.eye(3))


def write(file: BinaryIO, source: Source) -> None:
    """Write deflated tiles with black at 0 and the brightest value at the white level."""
    from .half import to_half

    radiance, mosaic = source.radiance, source.radiance.mosaic
    colour = radiance.colour or _REC709
    if mosaic is None:
        to_sensor = np.linalg.inv(colour.to_rgb * colour.white_balance)
        planes = map_bands(lambda band: transform(finite(band), to_sensor), radiance.rgb)
        cell = np.array([[[0, 1, 2]]], np.uint8)
    else:
        planes, cell = finite(mosaic.values[:, :, None]), mosaic.pattern[:, :, None]
    # Editors clip after white balance, so the balanced values must fit.
    peak = _peak(planes, colour.white_balance[cell])
    # LibRaw rounds to integers, which would leave nothing of a timelapse's night.
    peak = peak if 1e-12 < peak < 1 / 16 else max(peak, 1.0)
    planes *= np.float32(_WHITE / peak)
    half = to_half(planes, cell[0].size) if source.settings.precision == "auto" else None
    samples = planes if half is None else half
    # LibRaw fails on a tile that is taller than the image.
    tile = int(np.clip(min(planes.shape[:2]) // 16 * 16, 16, _TILE))
    kind, cd_m2 = _LINEAR_RAW if mosaic is None else _CFA, radiance.cd_m2_per_unit
    tags = {
        **exif_tags(source.metadata),
        **layout.sample_tags(
            planes.shape, 8 * samples.itemsize, layout.FLOAT, kind, layout.DEFLATE
        ),
        **layout.luminance_tag(cd_m2 and cd_m2 * peak),
        **_camera_tags(source, colour),
        **({} if mosaic is None else _mosaic_tags(mosaic)),
        Base.NewSubfileType: ifd.longs(0),
        Base.Predictor: ifd.shorts(_FLOAT_DIFFERENCES),
        Base.TileWidth: ifd.longs(tile),
        Base.TileLength: ifd.longs(tile),
        Base.WhiteLevel: ifd.longs(*[_WHITE] * planes.shape[2]),
        Base.BaselineExposure: ifd.signed_rationals(math.log2(peak)),
    }
    layout.write_tiff(file, tags, _tiles(samples, tile))


def recognise(path: Path) -> bool:
    """Whether this is a DNG of floats. Those of integers are cameras' RAW files."""
    directories = layout.directories(path)
    first = next(directories, {})
    return Base.DNGVersion in first and any(map(_is_float_raw, (first, *directories)))


def read(path: Path) -> Contents:
    """Read and develop the floats themselves, which LibRaw would round to integers."""
    data = path.read_bytes()
    camera = exif.read_tags(data)
    index, raw = next((i, t) for i, t in enumerate(layout.directories(path)) if _is_float_raw(t))
    gain = 2.0 ** float(np.clip(_numbers(camera, Base.BaselineExposure, 0)[0], -100, 100))
    planes = _levelled(_stored_planes(path, data, index, raw), raw, gain)
    orientation, colour, mosaic = exif.orientation_from(camera), _colour(camera), None
    if raw[Base.PhotometricInterpretation] == _CFA:
        from ..develop.develop import develop

        mosaic = Mosaic(values=planes[:, :, 0], pattern=_pattern(raw), orientation=orientation)
        rgb = develop(mosaic, colour)
    elif planes.shape[2] == 3:
        rgb = upright(transform(planes, colour.to_rgb * colour.white_balance), orientation)
    else:
        rgb = upright(np.repeat(planes, 3, axis=2), orientation)
    cd_m2 = exif.positive(camera.get(layout.STO_NITS))
    radiance = Radiance(
        rgb,
        cd_m2_per_unit=cd_m2 and cd_m2 / gain,
        metadata=exif.metadata_from(camera),
        colour=colour,
        mosaic=mosaic,
    )
    return Contents.of(f"DNG, float, {'mosaic' if mosaic else 'linear'}", radiance)


def _peak(planes: Floats, gains: Doubles) -> float:
    rows, columns = gains.shape[:2]
    return max(
        float(planes[y::rows, x::columns, plane].max(initial=0)) * float(gain)
        for (y, x, plane), gain in np.ndenumerate(gains)
    )


def _tiles(samples: NDArray[Any], size: int) -> list[bytes]:
    def encode(corner: tuple[int, int]) -> bytes:
        part = samples[corner[0] : corner[0] + size, corner[1] : corner[1] + size]
        tile = np.zeros((size, size, samples.shape[2]), samples.dtype)
        tile[: part.shape[0], : part.shape[1]] = part
        differences = imagecodecs.floatpred_encode(tile, axis=-2)
        return bytes(imagecodecs.deflate_encode(differences.tobytes(), level=1))

    height, width = samples.shape[:2]
    return in_threads(
        encode, [(y, x) for y in range(0, height, size) for x in range(0, width, size)]
    )


def _camera_tags(source: Source, colour: SensorColour) -> dict[int, ifd.Field]:
    make, model = source.metadata.make or SOFTWARE, source.metadata.model or "HDR"
    unique = model if model.lower().startswith(make.lower()[:5]) else f"{make} {model}"
    # This matrix takes D65 to the as-shot neutral, so an editor's colours start out as ours.
    from_xyz = np.linalg.inv(colour.to_rgb * colour.white_balance) @ XYZ_TO_REC709
    return {
        Base.Make: ifd.text(make),
        Base.Model: ifd.text(model),
        Base.DNGVersion: ifd.octets(1, 4, 0, 0),
        Base.DNGBackwardVersion: ifd.octets(1, 4, 0, 0),
        # An editor's profile for the camera does not apply to colours that are already Rec.709.
        Base.UniqueCameraModel: ifd.text(unique if source.radiance.colour else "Linear Rec.709"),
        Base.ColorMatrix1: ifd.signed_rationals(*from_xyz.ravel()),
        Base.CalibrationIlluminant1: ifd.shorts(_D65),
        Base.AsShotNeutral: ifd.rationals(*(1 / colour.white_balance)),
    }


def _mosaic_tags(mosaic: Mosaic) -> dict[int, ifd.Field]:
    return {
        Base.Orientation: ifd.shorts(mosaic.orientation),
        Base.CFARepeatPatternDim: ifd.shorts(*mosaic.pattern.shape),
        _CFA_PATTERN: ifd.octets(*mosaic.pattern.ravel()),
        Base.CFAPlaneColor: ifd.octets(0, 1, 2),
        Base.CFALayout: ifd.shorts(1),
        Base.BlackLevel: ifd.shorts(0),
    }


def _is_float_raw(tags: exif.Tags) -> bool:
    is_raw = tags.get(Base.PhotometricInterpretation) in (_CFA, _LINEAR_RAW)
    return is_raw and layout.holds_floats(tags) and not tags.get(Base.NewSubfileType)


def _stored_planes(path: Path, data: bytes, index: int, raw: exif.Tags) -> Floats:
    """The active area of the first directory (index 0) or of one below it."""
    import tifffile

    layout.check_layout(path, raw)
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        page: Any = tiff.pages.first
        page = page.pages[index - 1] if index else page
        allowed_planes = (1,) if page.photometric == _CFA else (1, 3)
        if page.samplesperpixel not in allowed_planes or page.imagedepth * page.tiledepth > 1:
            raise InputError(f"{path}: this DNG is neither a mosaic, nor grey, nor RGB")
        stored = np.moveaxis(page.asarray(squeeze=False)[:, 0], 0, -1)
    planes = stored.reshape(*stored.shape[:2], -1)
    top, left, bottom, right = raw.get(Base.ActiveArea, (0, 0, *planes.shape[:2]))
    active: Floats = planes[top:bottom, left:right]
    check_size(path, active.shape[1], active.shape[0])
    return active


def _levelled(planes: Floats, raw: exif.Tags, gain: float) -> Floats:
    """Take black to 0 and white to `gain`."""
    rows, columns = raw.get(Base.BlackLevelRepeatDim, (1, 1))
    black = _numbers(raw, Base.BlackLevel, 0)
    black = black.reshape(rows, columns, -1) if black.size > 1 else black.reshape(1, 1, 1)
    span = _numbers(raw, Base.WhiteLevel, 1).max() - black.max()
    if span <= 0:
        raise DamagedError("its white level is not above its black")
    values = np.array(planes, np.float32, order="C")
    with np.errstate(all="ignore"):
        for y, x in np.ndindex(black.shape[:2]):
            values[y :: black.shape[0], x :: black.shape[1]] -= black[y, x].astype(np.float32)
        values *= np.float32(gain / span)
    return map_bands(finite, values)


def _pattern(raw: exif.Tags) -> NDArray[np.uint8]:
    pattern = np.array(layout.as_tuple(raw[_CFA_PATTERN]), np.uint8)
    pattern = pattern.reshape(raw[Base.CFARepeatPatternDim])
    if set(pattern.ravel()) != {0, 1, 2} or pattern.shape not in ((2, 2), (6, 6)):
        raise DamagedError("its colour filters are neither Bayer nor X-Trans")
    return pattern


def _colour(camera: exif.Tags) -> SensorColour:
    """As LibRaw does it: the daylight matrix, normalised to keep white, after the as-shot gains."""
    first_is_daylight = camera.get(Base.CalibrationIlluminant1) == _D65
    tag = Base.ColorMatrix1 if first_is_daylight else Base.ColorMatrix2
    tag = tag if tag in camera else Base.ColorMatrix1
    if tag not in camera:
        return _REC709
    from_rgb = _numbers(camera, tag, 0).reshape(3, 3) @ REC709_TO_XYZ
    daylight = from_rgb.sum(axis=1)
    neutral = _numbers(camera, Base.AsShotNeutral, 0) if Base.AsShotNeutral in camera else daylight
    if min(*neutral, *daylight) <= 0 or len(neutral) != 3:
        raise DamagedError("its white balance or colour matrix is impossible")
    to_rgb = np.linalg.inv(from_rgb / daylight[:, None]).astype(float)
    return SensorColour(white_balance=neutral.max() / neutral, to_rgb=to_rgb)


def _numbers(tags: exif.Tags, tag: int, default: float) -> Doubles:
    numbers = np.array([float(value) for value in layout.as_tuple(tags.get(tag, default))])
    if not np.isfinite(numbers).all():
        raise DamagedError(f"its {Base(tag).name} is not a number")
    return numbers
