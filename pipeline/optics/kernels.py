"""The image of a point through a thin lens, from its aperture's shape or from measured PSFs.

A blur is signed: positive beyond the plane of focus, negative before it, where the shape is turned
by 180°. Kernels have odd sides and a sum of 1 in each channel, and are to be convolved with.
"""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ...config.validation import validate
from ..image import Doubles, Floats
from .profile import CENTRE, MAX_PSF_PX, LensProfile, MeasuredPsf

_DISC_CELLS = 256
# A spot smaller than this shows the lens's softness and not its aperture, so it is not enlarged.
_LEAST_TELLING_PX = 3.0
# An iris is taken to cut into a mask once it is a third of a stop narrower.
_STOPPED_DOWN = 1.1
# Of the normalised correlation. A mask that is mounted turned, or another mask, gives less.
_LEAST_LIKENESS = 0.85
_DISTANCES_IN_FOCUSES = (0.5, 0.75, 0.9, 1.1, 1.25, 1.5, 2, 5)


def blur_px(profile: LensProfile, distance_m: float, f_number: float | None = None) -> float:
    """The signed width of the blur. With a mask it is the mask's, whatever the iris."""
    if not distance_m * 1000 > profile.focal_length_mm:
        raise InputError(
            f"distance: {distance_m:g} m is within the focal length of the "
            f"{profile.focal_length_mm:g} mm lens; give the distance in metres"
        )
    return _blur_at_infinity_px(profile, f_number) * (1 - profile.focus_m / distance_m)


def distance_m(
    profile: LensProfile, signed_blur_px: float | NDArray[Any], f_number: float | None = None
) -> Floats:
    """The inverse of `blur_px`; infinite for more blur than any far point has."""
    nearness = 1 - np.asarray(signed_blur_px) / _blur_at_infinity_px(profile, f_number)
    with np.errstate(divide="ignore"):
        return np.asarray(profile.focus_m / np.maximum(nearness, 0), np.float32)


def sample_blurs_px(profile: LensProfile) -> list[tuple[float, float]]:
    """Distances in metres on both sides of the focus, each with its blur."""
    distances_m = (min(profile.focus_m, 20) * share for share in _DISTANCES_IN_FOCUSES)
    return [(m, blur_px(profile, m)) for m in distances_m if m * 1000 > profile.focal_length_mm]


def _blur_at_infinity_px(profile: LensProfile, f_number: float | None) -> float:
    focal_mm = profile.focal_length_mm
    pupil_mm = focal_mm / (profile.f_number if profile.mask or not f_number else f_number)
    return pupil_mm * focal_mm / (profile.focus_m * 1000 - focal_mm) * 1000 / profile.pixel_pitch_um


def psf_for(
    profile: LensProfile,
    distance_m: float,
    f_number: float | None = None,
    field: tuple[float, float] = CENTRE,
) -> Floats:
    """The PSF of a point at a distance: (y, x), or (y, x, 3) if measured in colour."""
    return kernel_of(profile, blur_px(profile, distance_m, f_number), f_number, field)


def kernel_of(
    source: LensProfile | NDArray[Any],
    signed_diameter_px: float,
    f_number: float | None = None,
    field: tuple[float, float] = CENTRE,
) -> Floats:
    """The kernel of a mask, or of a profile's nearest measured PSF, at that width of blur."""
    if not isinstance(source, LensProfile):
        return _resized(source, signed_diameter_px / max(source.shape[:2]))
    nearest = _nearest_measured(source, signed_diameter_px, f_number, field)
    if nearest is None:
        return kernel_of(pupil_of(source, f_number), signed_diameter_px)
    was_px = measured_blur_px(source, nearest)
    in_focus = abs(was_px) < _LEAST_TELLING_PX
    return _resized(taps_of(nearest), 1.0 if in_focus else signed_diameter_px / was_px)


def disc(cells: int = _DISC_CELLS, diameter: float = 1.0) -> Doubles:
    """The mask of an open lens. `diameter` is a share of the side."""
    axis = np.arange(cells) - (cells - 1) / 2
    return np.asarray(np.clip(diameter * cells / 2 + 0.5 - np.hypot(axis[:, None], axis), 0, 1))


def pupil_of(profile: LensProfile, f_number: float | None = None) -> Doubles:
    """What passes light: a disc, the mask, or as much of the mask as a narrow iris leaves."""
    if profile.mask is None:
        return disc()
    mask = np.array(profile.mask)
    if f_number is None or f_number < _STOPPED_DOWN * profile.f_number:
        return mask
    repeat = _DISC_CELLS // len(mask)
    left = np.kron(mask, np.ones((repeat, repeat)))
    left *= disc(len(left), profile.f_number / f_number)
    if not left.any():
        raise InputError(f"at f/{f_number:g} the iris hides every open cell of the mask; open it")
    return left


def coverage(cells: int, cell_px: float) -> Doubles:
    """(pixels, cells): how much of each pixel each cell covers, in a centred row of odd length."""
    pixels = math.ceil(cells * cell_px - 1e-6) | 1
    pixel_edges = np.arange(pixels + 1) - pixels / 2
    cell_edges = (np.arange(cells + 1) - cells / 2) * cell_px
    left = np.maximum(pixel_edges[:-1, None], cell_edges[:-1])
    return np.asarray(np.maximum(np.minimum(pixel_edges[1:, None], cell_edges[1:]) - left, 0))


def _resized(taps: NDArray[Any], scale: float) -> Floats:
    """Scale about the centre, keeping each pixel's light. A negative scale turns by 180°."""
    width_px = abs(scale) * max(taps.shape[:2])
    if not width_px <= MAX_PSF_PX:
        raise InputError(
            f"a blur of {width_px:.0f} px is above the limit of {MAX_PSF_PX}; "
            "check the distance, and the lens's focus and pixel pitch"
        )
    rows, columns = (coverage(side, max(abs(scale), 1e-4)) for side in taps.shape[:2])
    kernel = np.einsum("yi,ij...,xj->yx...", rows, taps, columns, optimize=True)
    kernel = kernel[::-1, ::-1] if scale < 0 else kernel
    return np.ascontiguousarray(kernel / kernel.sum(axis=(0, 1)), np.float32)


def with_psf(
    profile: LensProfile,
    taps: NDArray[Any],
    distance_m: float,
    f_number: float | None = None,
    field: tuple[float, float] = CENTRE,
) -> LensProfile:
    """Add a measured (y, x) or (y, x, 3) PSF, centred on the chief ray; it replaces a repeat."""
    blur_px(profile, distance_m)  # Refuses a distance that cannot be.
    planes = _checked(np.atleast_3d(taps), "the measured PSF")
    entry = {
        "distance_m": distance_m,
        "f_number": f_number or profile.f_number,
        "field": tuple(round(float(share), 4) for share in field),
        "focus_m": profile.focus_m,
        "pixel_pitch_um": profile.pixel_pitch_um,
        "shape": planes.shape,
        "taps": base64.b64encode(planes.astype("<f4").tobytes()).decode(),
    }
    new = validate(MeasuredPsf, entry, "the measured PSF")
    psfs = [*(psf for psf in profile.psfs if not new.repeats(psf)), new]
    psfs.sort(key=lambda psf: (psf.f_number, psf.distance_m, psf.field))
    return profile.model_copy(update={"psfs": tuple(psfs)})


def lined_up(taps: Floats, predicted: Floats) -> Floats:
    """Measured (y, x, channel) taps, moved by whole pixels onto a prediction that they resemble.

    A spot is centred by its outline, which misses the chief ray if a side of the mask is closed.
    """
    grey, size = taps.mean(axis=2), len(taps) + len(predicted) - 1
    waves = [np.fft.rfft2(plane, (size, size)) for plane in (predicted, grey[::-1, ::-1])]
    match = np.fft.irfft2(waves[0] * waves[1], (size, size))
    if match.max() < _LEAST_LIKENESS * np.linalg.norm(grey) * np.linalg.norm(predicted):
        return taps
    down, right = (int(at) - size // 2 for at in np.unravel_index(match.argmax(), match.shape))
    room = max(abs(down), abs(right))
    return np.pad(taps, [(room + down, room - down), (room + right, room - right), (0, 0)])


def taps_of(psf: MeasuredPsf) -> Floats:
    """A measured PSF as (y, x) or (y, x, 3)."""
    planes = np.frombuffer(base64.b64decode(psf.taps), "<f4").reshape(psf.shape)
    planes = _checked(planes, f"the lens profile's PSF for {psf.distance_m:g} m")
    return planes[..., 0] if psf.shape[2] == 1 else planes


def _checked(planes: NDArray[Any], name: str) -> Floats:
    light = np.maximum(planes, 0, dtype=np.float64)
    if not np.isfinite(planes).all() or not light.any(axis=(0, 1)).all():
        raise InputError(f"{name} is empty or not finite; measure it again")
    return np.asarray(light / light.sum(axis=(0, 1)), np.float32)


def measured_blur_px(profile: LensProfile, psf: MeasuredPsf) -> float:
    """The signed blur that a thin lens gives under the conditions of a measurement."""
    then = profile.model_copy(update={"focus_m": psf.focus_m, "pixel_pitch_um": psf.pixel_pitch_um})
    return blur_px(then, psf.distance_m, psf.f_number)


def _nearest_measured(
    profile: LensProfile, wanted_px: float, f_number: float | None, field: tuple[float, float]
) -> MeasuredPsf | None:
    """The measurement that needs the least stretching, with aperture and place counted in."""
    if not profile.psfs:
        return None
    iris = f_number or profile.f_number
    widest = profile.f_number if profile.mask else 0.0  # A wider iris changes nothing then.
    costs = {}
    for index, psf in enumerate(profile.psfs):
        was_px = measured_blur_px(profile, psf)
        iris_stops = 2 * abs(math.log2(max(psf.f_number, widest) / max(iris, widest)))
        too_small = abs(was_px) < _LEAST_TELLING_PX and abs(wanted_px - was_px) > 1
        other_shape = profile.mask is not None and iris_stops > 0.5
        if not too_small and not other_shape:
            stretch = abs(math.log2(max(abs(wanted_px), 1) / max(abs(was_px), 1)))
            turned = 0.25 * (wanted_px * was_px < 0)
            costs[index] = stretch + turned + iris_stops + 2 * math.dist(field, psf.field)
    return profile.psfs[min(costs, key=costs.__getitem__)] if costs else None
