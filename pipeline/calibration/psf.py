"""`calibrate psf` on files: from frames of a lit pinhole to the lens's point spread function."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from ...config.errors import InputError
from ..decode.frame import Frame
from ..image import Floats
from ..merge.analysis import analyse
from ..merge.exposures import tagged_exposures
from ..orientation import upright
from ..recipe import Recipe
from ..stopwatch import Stopwatch
from ..tiles import Window, grown, repeated, size_of, whole, within
from . import psf_spot as spot
from .psf_frames import View, clipped_in, light_in, paired, read_frames
from .psf_search import Bools, Spot, find_spots, robust_sigma
from .psf_settings import MAX_WIDTH_PX, PsfSettings, no_spot

_LEAST_SNR = 8.0
_LEAST_LEVEL = 2e-4
_MOST_CLIPPED_SHARE = 0.01
_NOTABLE_NOISE = 0.05
_SHARP_PX = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Psf:
    """A measured PSF. Its arrays and places are on the sensor's grid."""

    taps: Floats
    """(y, x, 1 or 3), square and odd, with a sum of 1 in each channel."""
    exposures: tuple[Floats, ...]
    """If asked for: the taps from each frame alone, darkest first."""
    centre: tuple[int, int]
    """Row and column of the middle tap in the frame."""
    frame_shape: tuple[int, int]
    orientation: int
    f_number: float | None
    width_px: int
    snr: float
    warnings: tuple[str, ...]

    @property
    def field(self) -> tuple[float, float]:
        """The centre as shares of the sensor's width and height."""
        (y, x), (height, width) = self.centre, self.frame_shape
        return (x + 0.5) / width, (y + 0.5) / height

    @property
    def place_px(self) -> tuple[int, int]:
        """The centre's x and y in the upright picture."""
        return _upright_place(self.centre, self.frame_shape, self.orientation)


def measure_psfs(
    paths: Sequence[Path],
    unlit_paths: Sequence[Path] = (),
    settings: PsfSettings | None = None,
    recipe: Recipe | None = None,
) -> list[Psf]:
    """One PSF for each aperture among the frames. Of `recipe`, times and response are used."""
    settings, recipe = settings or PsfSettings(), recipe or Recipe()
    if recipe.times is not None and len(recipe.times) != len(paths):
        raise InputError(f"{len(recipe.times)} times for {len(paths)} frames; give one for each")
    frames = read_frames([*paths, *unlit_paths], recipe.times)
    lit, unlit = frames[: len(paths)], frames[len(paths) :]
    groups: dict[float | None, list[Frame]] = {}
    for frame in lit:
        groups.setdefault(frame.metadata.f_number, []).append(frame)
    return [_measure(group, unlit, settings, recipe) for group in groups.values()]


def _measure(lit: list[Frame], unlit: list[Frame], settings: PsfSettings, recipe: Recipe) -> Psf:
    views = paired(lit, unlit)
    window, layout = _surroundings(lit[0], _locate(views, settings.region))
    if dark := _without_spot(lit, window, layout):
        return _measure([f for f in lit if f not in dark], [*unlit, *dark], settings, recipe)
    exposures, names = _exposures(views, window, layout, recipe)
    light, clipped = spot.merged(exposures, layout)
    if not light[layout.outline].max() > _LEAST_SNR * robust_sigma(light[layout.surround]):
        raise no_spot(names[-1])
    _check_unclipped(light, clipped, layout, names[0])
    rgb, dim = spot.in_colour(spot.filled(light, clipped, layout), layout)
    kernel = spot.kernel_of(rgb, layout, settings.share, settings.centre)
    centre = window[0].start + kernel.centre[0], window[1].start + kernel.centre[1]
    singles, remarks = _singles(exposures, names, layout, settings, kernel)
    return Psf(
        taps=kernel.taps,
        exposures=singles,
        centre=centre,
        frame_shape=lit[0].shape,
        orientation=lit[0].orientation,
        f_number=lit[0].metadata.f_number,
        width_px=kernel.width_px,
        snr=kernel.snr,
        warnings=(*_warnings(kernel, dim), *remarks),
    )


def _locate(views: Sequence[View], region: tuple[int, int, int, int] | None) -> Window:
    """Search the best-exposed frame that shows a spot: clipping would promote reflections."""
    frame = views[0].frame
    area = whole(frame.shape) if region is None else _on_sensor(region, frame)
    least = 0.0 if frame.codes.dtype.kind == "f" else _LEAST_LEVEL * (1 if frame.linear else 20)
    ranked = sorted(views, key=lambda view: _unfitness(view, area))
    for view in ranked:
        grey = view.grey(area)
        spots = find_spots(grey, view.period, least, as_one=region is not None)
        if spots := [s for s in spots if frame.linear or not _is_smear(grey[s.outline])]:
            origin = slice(-area[0].start, 0), slice(-area[1].start, 0)
            spots = [replace(found, outline=within(found.outline, origin)) for found in spots]
            _check_spots(spots, view.frame)
            return spots[0].outline
    raise no_spot(ranked[0].frame.name)


def _is_smear(patch: Floats) -> bool:
    """Whether this is no larger than a hot pixel that the camera has developed into a JPEG."""
    return bool((patch > patch.min() + 0.05 * np.ptp(patch)).sum() < spot.POINT_SAMPLES)


def _unfitness(view: View, area: Window) -> tuple[int, float]:
    """Frames in which the LED clips next to nothing come first, and of those the brightest."""
    grey = view.grey(area)[:: view.period + 1, :: view.period + 1]
    clipped = clipped_in(view.frame, area)[:: view.period + 1, :: view.period + 1].any(axis=2)
    # An erosion leaves no hot pixel.
    peak = float(cv2.erode(grey, np.ones((2, 2))).max())
    burnt = cv2.erode((clipped & (grey > 0.5 * peak)).view(np.uint8), np.ones((2, 1)))
    return int(burnt.sum()), -peak


def _check_spots(spots: Sequence[Spot], frame: Frame) -> None:
    def place(found: Spot) -> str:
        y, x = ((axis.start + axis.stop) // 2 for axis in found.outline)
        return "({}, {})".format(*_upright_place((y, x), frame.shape, frame.orientation))

    if len(spots) > 1:
        places = ", ".join(map(place, spots[:3])) + (", …" if len(spots) > 3 else "")
        raise InputError(
            f"{frame.name}: several spots of light ({len(spots)}), at {places}; cover the others, "
            "give frames with the LED off (--off), or choose one with --region"
        )
    if grown(spots[0].outline, 1, frame.shape) != grown(spots[0].outline, 1):
        raise InputError(
            f"{frame.name}: the spot at {place(spots[0])} is at the edge of the frame, "
            "which may cut it off; move the pinhole towards the middle"
        )
    if spots[0].width_px > MAX_WIDTH_PX:
        raise InputError(
            f"{frame.name}: the spot is {spots[0].width_px} px wide, above the limit of "
            f"{MAX_WIDTH_PX}; move the pinhole towards the plane of focus"
        )


def _surroundings(frame: Frame, outline: Window) -> tuple[Window, spot.Layout]:
    window = grown(outline, 2 * spot.margin_px(outline) + 6, frame.shape)
    period = len(frame.cell)
    pattern = None if frame.pattern is None else repeated(frame.pattern, window)[:period, :period]
    return window, spot.Layout(size_of(window), within(outline, window), pattern)


def _without_spot(frames: Sequence[Frame], window: Window, layout: spot.Layout) -> list[Frame]:
    """Frames that were shot with the LED off: far less of a spot than one no longer exposed."""
    tagged = tagged_exposures([frame.metadata for frame in frames])
    if tagged is None:
        return []
    crops = [light_in(frame, window) for frame in frames]
    around = np.array([np.median(crop[layout.surround]) for crop in crops])
    added = np.array([crop[layout.outline].mean() for crop in crops]) - around
    return [
        frame
        for frame, own, level, exposure in zip(frames, added, around, tagged, strict=True)
        if level < 0.5 and max(own, 0) < 0.1 * added[tagged < 1.01 * exposure].max()
    ]


def _exposures(
    views: Sequence[View], window: Window, layout: spot.Layout, recipe: Recipe
) -> tuple[list[spot.Exposure], list[str]]:
    """Darkest first, with their names."""
    views = sorted(views, key=lambda view: float(view.frame.codes[window].mean()))
    frames = [view.frame for view in views]
    tagged = tagged_exposures([frame.metadata for frame in frames])
    response = _response(frames, window, recipe)
    ceiling = _ceiling(frames[-1], window, layout) if frames[0].linear else np.inf
    exposures = []
    for place, view in enumerate(views):
        light, clipped = view.light(window, response)
        clipped |= view.frame.codes[window] >= ceiling
        if not view.frame.linear:
            # A camera's colour matrix spreads the clipping of one channel to all.
            clipped |= clipped.any(axis=2, keepdims=True)
        if place == 0 or clipped[layout.surround].mean() < 0.25:
            exposure = None if tagged is None else float(tagged[place])
            exposures.append((spot.cleaned(light, clipped, layout, exposure), view.frame.name))
    return [exposure for exposure, _ in exposures], [name for _, name in exposures]


def _response(frames: Sequence[Frame], window: Window, recipe: Recipe) -> Floats | None:
    """The tone curve, from the spot alone: the rest of the frame is black and tells nothing."""
    if frames[0].linear and recipe.response_file is None:
        return None
    crops = [replace(f, codes=np.array(f.codes[window]), coverage=None) for f in frames]
    still = recipe.model_copy(update={"align": "off", "deghost": "off", "times": None})
    return analyse(crops, still, Stopwatch()).reference.response


def _ceiling(frame: Frame, window: Window, layout: spot.Layout) -> float:
    """The code from which a sensor or a radiance file is clipped, although no tag says so.

    Where the surround is noisy or uneven, a top that many samples share exactly is a ceiling.
    """
    codes, black = frame.codes[window].astype(np.float32), float(frame.black.mean())
    inside = codes[layout.outline]
    top = float(np.quantile(inside, 0.995, method="higher"))
    is_float = frame.codes.dtype.kind == "f"
    step = 1e-3 * top if is_float else 1.0
    is_uneven = min(map(robust_sigma, codes[layout.surround].T)) > step
    is_level = (inside == top).sum() > max(4, 0.2 * (inside > top - 0.2 * (top - black)).sum())
    is_high = is_float or top - black > 0.5 * frame.span
    return top - 0.03 * (top - black) if is_uneven and is_level and is_high else np.inf


def _check_unclipped(light: Floats, clipped: Bools, layout: spot.Layout, name: str) -> None:
    inside, lost = light[layout.outline], clipped[layout.outline]
    count = max(((inside > 0.25 * inside.max()) | lost).sum(), 1)
    share, is_hot_pixel = lost.sum() / count, lost.sum() == 1 and count >= spot.POINT_SAMPLES
    if share > _MOST_CLIPPED_SHARE and not is_hot_pixel:
        raise InputError(
            f"{name}: the spot is clipped, {share:.0%} of it even in this darkest frame; "
            "add a shorter exposure, or dim the LED"
        )


def _singles(
    exposures: Sequence[spot.Exposure],
    names: Sequence[str],
    layout: spot.Layout,
    settings: PsfSettings,
    together: spot.Kernel,
) -> tuple[tuple[Floats, ...], list[str]]:
    """The PSF of each frame alone, about the merged one's centre, and warnings."""
    if not settings.per_exposure:
        return (), []
    singles, warnings = [], []
    for exposure, name, share in zip(exposures, names, settings.shares(len(names)), strict=True):
        if not exposure.light[layout.outline].mean() > 0:
            raise no_spot(name)
        rgb = spot.in_colour(exposure.light, layout)[0]
        singles.append(spot.kernel_of(rgb, layout, share, together.centre).taps)
        if exposure.clipped[layout.outline].any():
            warnings.append(f"{name} is clipped, and so is the PSF of that exposure alone")
    return tuple(singles), warnings


def _warnings(kernel: spot.Kernel, dim: Sequence[int]) -> list[str]:
    warnings = []
    if dim:
        names = " and ".join(("red", "green", "blue")[channel] for channel in dim)
        warnings.append(f"the LED gives too little {names}, so the brightest channel stands in")
    if kernel.noise_share > _NOTABLE_NOISE:
        warnings.append(
            f"noise and stray light make up about {kernel.noise_share:.0%} of the PSF; "
            "expose for longer, or darken the room"
        )
    if kernel.width_px <= _SHARP_PX:
        warnings.append(
            f"the spot is only {kernel.width_px} px wide: the pinhole is in focus, "
            "or this is a flaw of the sensor"
        )
    return warnings


def _axes(shape: tuple[int, int], orientation: int) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel of the upright picture, its row and its column on the sensor."""
    rows, columns = np.broadcast_arrays(*np.ogrid[: shape[0], : shape[1]])
    return upright(rows, orientation), upright(columns, orientation)


def _upright_place(
    centre: tuple[int, int], shape: tuple[int, int], orientation: int
) -> tuple[int, int]:
    rows, columns = _axes(shape, orientation)
    across, down = (
        int(np.argmin(np.abs(rows[line] - centre[0]) + np.abs(columns[line] - centre[1])))
        for line in (np.s_[0, :], np.s_[:, 0])
    )
    return across, down


def _on_sensor(region: tuple[int, int, int, int], frame: Frame) -> Window:
    x, y, width, height = region
    axes = _axes(frame.shape, frame.orientation)
    if y + height > axes[0].shape[0] or x + width > axes[0].shape[1]:
        size = "{1}x{0}".format(*axes[0].shape)
        raise InputError(f"--region reaches outside {frame.name}, which is {size} pixels")
    ends = [sorted((int(a[y, x]), int(a[y + height - 1, x + width - 1]))) for a in axes]
    return slice(ends[0][0], ends[0][1] + 1), slice(ends[1][0], ends[1][1] + 1)
