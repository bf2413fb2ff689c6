"""A chart of exposure and brightness over a run."""

import io
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from ..report import SequenceReport

_EPOCH = datetime(1970, 1, 1)


class Point(NamedTuple):
    """One frame; NaN where unknown."""

    time_s: float
    """By the camera's clock."""
    shutter_s: float
    iso: float
    f_number: float
    brightness_ev: float
    correction_ev: float
    shown_ev: float
    """log2 of the log-average of the video's frame; 0 is white."""

    @classmethod
    def of(cls, record: SequenceReport, shown_ev: float = math.nan) -> "Point":
        try:
            moment = datetime.fromisoformat(record.taken_at or "")
            time_s = (moment.replace(tzinfo=None) - _EPOCH).total_seconds()
        except ValueError:
            time_s = math.nan
        shutter_s, iso, f_number = (
            n or math.nan for n in (record.shutter_s, record.iso, record.f_number)
        )
        return cls(
            time_s, shutter_s, iso, f_number, record.brightness_ev, record.correction_ev, shown_ev
        )


def plot(points: Sequence[Point], title: str, suffix: str) -> bytes:
    """A PNG, SVG or PDF file, with a panel for each thing that is known."""
    from matplotlib.figure import Figure

    run = Point(*np.array(points, float).T)
    panels = [
        (draw, values)
        for draw, values in (
            (_brightness, run.brightness_ev),
            (_exposure, run.shutter_s),
            (_dials, np.fmax(run.iso, run.f_number)),
            (_correction, np.where(np.any(run.correction_ev), run.correction_ev, np.nan)),
            (_shown, run.shown_ev),
        )
        if np.isfinite(values).any()
    ]
    figure = Figure(figsize=(11, 1 + 1.9 * len(panels)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    rows = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    frames = np.arange(1, len(points) + 1)
    for axes, (draw, _) in zip(rows, panels, strict=True):
        axes.grid(alpha=0.3)
        draw(axes, frames, run)
    rows[-1].set_xlabel("frame")
    rows[-1].locator_params(axis="x", integer=True)
    if np.isfinite(run.time_s).all():
        _label_times(rows[0].secondary_xaxis("top"), np.asarray(run.time_s))
    file = io.BytesIO()
    figure.savefig(file, format=suffix.lower().removeprefix("."), dpi=110)
    return file.getvalue()


def _line(axes: Any, frames: Any, values: Any, **style: Any) -> Any:
    return axes.plot(frames, values, marker="." if len(frames) < 60 else "", lw=1.2, **style)[0]


def _in_stops(axes: Any, values: Any, label: Any) -> None:
    """Label an axis of stops with the values that they stand for."""
    known = values[np.isfinite(values)]
    if known.size:
        axes.set_ylim(known.min() - 0.6, known.max() + 0.6)
    axes.locator_params(axis="y", integer=True, nbins=6, min_n_ticks=1)
    axes.yaxis.set_major_formatter(lambda stops, _: label(2.0**stops))


def _brightness(axes: Any, frames: Any, run: Any) -> None:
    if run.correction_ev.any():
        shot = 2 ** (run.brightness_ev - run.correction_ev)
        _line(axes, frames, shot, color="0.7", label="as shot")
        _line(axes, frames, 2**run.brightness_ev, label="without flicker")
        axes.legend()
    else:
        _line(axes, frames, 2**run.brightness_ev)
    axes.set_yscale("log")
    axes.set_ylim(2 ** (np.nanmin(run.brightness_ev) - 1), 2 ** (np.nanmax(run.brightness_ev) + 1))
    axes.yaxis.set_major_formatter("{x:g}")
    if np.ptp(run.brightness_ev) < 2:
        axes.yaxis.set_minor_formatter(lambda x, _: f"{x:g}" * (f"{x:e}"[0] in "2357"))
    axes.set_ylabel("scene, cd/m²")


def _exposure(axes: Any, frames: Any, run: Any) -> None:
    stops = np.log2(run.shutter_s)
    _line(axes, frames, stops, color="tab:orange", drawstyle="steps-mid")
    _in_stops(axes, stops, lambda s: f"1/{1 / s:.0f}" if s < 1 else f"{s:.0f}")
    axes.set_ylabel("shutter, s", color="tab:orange")
    value = np.log2(run.f_number**2 / run.shutter_s * 100 / run.iso)
    if np.isfinite(value).any():
        right = axes.twinx()
        _line(right, frames, value, color="black")
        right.set_ylabel("exposure, EV at ISO 100")


def _dials(axes: Any, frames: Any, run: Any) -> None:
    right = axes.twinx()
    for side, stops, name, colour, label in (
        (axes, np.log2(run.iso / 100), "ISO", "tab:green", lambda gain: f"{100 * gain:.0f}"),
        (right, np.log2(run.f_number**2), "aperture", "tab:purple", lambda n: f"f/{n**0.5:.2g}"),
    ):
        _line(
            side,
            frames,
            stops,
            color=colour,
            drawstyle="steps-mid",
            ls="-" if side is axes else "--",
        )
        _in_stops(side, stops, label)
        side.set_ylabel(name, color=colour)


def _correction(axes: Any, frames: Any, run: Any) -> None:
    _line(axes, frames, run.correction_ev, color="tab:red")
    axes.set_ylabel("deflicker, EV")


def _shown(axes: Any, frames: Any, run: Any) -> None:
    _line(axes, frames, run.shown_ev, color="tab:brown")
    axes.set_ylim(np.nanmin(run.shown_ev) - 0.25, np.nanmax(run.shown_ev) + 0.25)
    axes.set_ylabel("picture, stops\nfrom white")


def _label_times(axis: Any, times_s: Any) -> None:
    """The x axis counts frames, as the video does, so that a night's pause leaves no hole."""
    places = np.unique(np.linspace(0, len(times_s) - 1, 7).round().astype(int))
    style = "%b %d\n%H:%M" if np.ptp(times_s) > 12 * 3600 else "%H:%M:%S"
    moments = (datetime.fromtimestamp(times_s[k], UTC) for k in places)
    axis.set_ticks(places + 1, [moment.strftime(style) for moment in moments])
