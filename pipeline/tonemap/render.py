"""Tone mapping from end to end: survey, measure, then map and encode band by band."""

import importlib
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..image import Doubles, Radiance
from ..kernels import f32, over_bands
from .balance import balance_matrix, measure_cast
from .curve import Curve
from .display import encode
from .operator import Operator, Statistics
from .scene import SURVEY_PX, Scene
from .settings import LOOKS, ToneSettings

_MID_GREY_STOPS = float(np.log2(0.18))


def tone_map(
    radiance: Radiance,
    settings: ToneSettings,
    dtype: DTypeLike = np.uint8,
    statistics: Statistics | None = None,
    *,
    survey_px: int = SURVEY_PX,
) -> NDArray[Any]:
    """The sRGB picture, (y, x, 3) of uint8 or uint16.

    `statistics` replaces the picture's own: those of the full size for a preview, or a mean over
    neighbouring frames for a steady sequence. A sequence adds `dimming`: the stops by which all
    but the highlights are shown darker. A smaller `survey_px` gives a quick draft.
    """
    if np.dtype(dtype) not in (np.uint8, np.uint16):
        raise ValueError(f"a picture is uint8 or uint16, not {np.dtype(dtype)}")
    operator = _operator(Scene(radiance, survey_px), settings)
    if statistics is None:
        statistics = _measure(operator, settings)
    return _render(operator, settings, statistics, dtype)


def measure(radiance: Radiance, settings: ToneSettings) -> Statistics:
    """What `tone_map` would derive from the picture as a whole."""
    return _measure(_operator(Scene(radiance), settings), settings)


def mapper(settings: ToneSettings) -> type[Operator[Any]]:
    """The class of the chosen operator."""
    module = importlib.import_module(f".operators.{settings.operator}", __package__)
    chosen: type[Operator[Any]] = module.Mapper
    return chosen


def _operator(scene: Scene, settings: ToneSettings) -> Operator[Any]:
    return mapper(settings)(scene, settings.parameters)


def _measure(operator: Operator[Any], settings: ToneSettings) -> Statistics:
    automatic = settings.white_balance == "auto"
    cast = measure_cast(operator.scene.colours()) if automatic else np.zeros(3)
    return {**operator.measure(), "cast": cast}


def _render(
    operator: Operator[Any], settings: ToneSettings, statistics: Statistics, dtype: DTypeLike
) -> NDArray[Any]:
    scene = operator.scene
    transfer = operator.transfer(statistics)
    controls = _controls(settings, operator.bounded)
    dimmed = _dimming(float(statistics.get("dimming", 0)), operator.bounded)
    saturation = f32(settings.saturation * LOOKS[settings.look].saturation)
    balance = balance_matrix(settings.temperature_k, settings.tint, statistics["cast"])
    picture = np.empty(scene.rgb.shape, dtype)

    def render_band(rows: slice) -> None:
        band = scene.band(rows)
        toned = transfer(band)
        stops = toned.stops if dimmed is None else dimmed(toned.stops)
        encode(
            band.rgb if toned.rgb is None else toned.rgb,
            stops if controls is None else controls(stops),
            np.multiply(toned.saturation, saturation, out=np.empty_like(band.stops)),
            balance=balance,
            knee=operator.knee,
            glow=operator.glow,
            first_row=rows.start,
            out=picture[rows],
        )

    over_bands(render_band, len(picture), scene.band_rows)
    return picture


def _dimming(by_stops: float, keep_white: bool) -> Curve | None:
    """A curve on display stops that darkens the scene but, with `keep_white`, not its lamps."""
    if by_stops == 0:
        return None
    gain = 2.0**-by_stops

    def dimmed(stops: Doubles) -> Any:
        nearness = np.minimum(2**stops, 1) if keep_white else 0
        return stops - by_stops - np.log2(1 + (gain - 1) * nearness)

    return Curve(dimmed, 0.0)


def _controls(settings: ToneSettings, keep_white: bool) -> Curve | None:
    """Exposure and contrast as a curve on display stops; None where they change nothing."""
    look = LOOKS[settings.look]
    exposure_ev = settings.exposure_ev + look.exposure_ev
    contrast = settings.contrast * look.contrast
    if exposure_ev == 0 and contrast == 1:
        return None

    def adjusted(stops: Any) -> Any:
        return _MID_GREY_STOPS + contrast * (stops + exposure_ev - _MID_GREY_STOPS)

    def rolled_off(stops: Doubles) -> Any:
        level, white = 2.0 ** adjusted(stops), 2.0 ** adjusted(0.0)
        return np.log2(level / (1 + level * (1 - 1 / white)))

    return Curve(rolled_off if keep_white and adjusted(0.0) > 0 else adjusted, 0.0)
