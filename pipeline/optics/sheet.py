"""A page to print: a mask at true size, with cut marks and rulers."""

import io
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path

from ...config.errors import InputError
from ..image import Doubles
from .masks import Cells, pupil_per_width
from .settings import PAPERS_MM, SheetSettings

_MM_PER_INCH = 25.4
_RIM_MM = 3.0
_RULER_MM = 100
_LINE: dict[str, Any] = {"color": "black", "linewidth": 0.3, "solid_capstyle": "butt"}
_Point = tuple[int, int]


@dataclass(frozen=True)
class Sizes:
    width_mm: float
    """The side of the mask's square."""
    pupil_mm: float
    """The least circle that holds its open cells."""
    disc_mm: float
    """The opaque disc that is cut out."""


def sizes_of(mask: Doubles, settings: SheetSettings) -> Sizes:
    """Fit the mask in the pupil, unless its width is given."""
    ratio = pupil_per_width(mask)
    width_mm = settings.width or (settings.pupil or 0) / ratio
    if not width_mm:
        raise InputError("give --pupil, the diameter in mm of the opening that the mask covers")
    needed_mm = width_mm * ratio
    disc_mm = settings.disc or max(needed_mm, settings.pupil or 0) + 2 * _RIM_MM
    for flag, room_mm in (("--pupil", settings.pupil), ("--disc", disc_mm)):
        if room_mm and room_mm < needed_mm - 0.05:
            raise InputError(
                f"{flag}: the corners of a mask {width_mm:.1f} mm wide need a circle of "
                f"{needed_mm:.1f} mm, not {room_mm:g}"
            )
    if disc_mm > 160:
        raise InputError(f"--width: a disc of {disc_mm:.0f} mm does not fit the page")
    return Sizes(width_mm, needed_mm, disc_mm)


def sheet(mask: Doubles, sizes: Sizes, paper: str, name: str, kind: str) -> bytes:
    """The page as `kind`, which is svg or pdf."""
    page_width, page_height = PAPERS_MM[paper]
    settings: Any = {"svg.hashsalt": "bracketd", "pdf.fonttype": 42, "path.simplify": False}
    with matplotlib.rc_context():
        matplotlib.rcdefaults()  # A user's `savefig.bbox: tight` would change the page's size.
        matplotlib.rcParams.update(settings)
        figure = Figure(figsize=(page_width / _MM_PER_INCH, page_height / _MM_PER_INCH))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, page_width), ylim=(page_height, 0))
        axes.set_axis_off()
        centre = np.array([page_width / 2, 55 + sizes.disc_mm / 2])
        _draw_caption(axes, name, len(mask), sizes)
        _draw_mask(axes, mask, centre, sizes)
        _draw_cut_marks(axes, centre, sizes.disc_mm / 2)
        _draw_rulers(axes, np.array([14.0, 255.0]))
        file = io.BytesIO()
        dates = {"Date" if kind == "svg" else "CreationDate": None}
        figure.savefig(file, format=kind, metadata=dates, transparent=True)
    if kind == "pdf":
        return file.getvalue()
    size = f'width="{page_width:g}mm" height="{page_height:g}mm"'.encode()
    return re.sub(rb'width="[\d.]+pt" height="[\d.]+pt"', size, file.getvalue(), count=1)


def outlines(cells: Cells) -> list[list[_Point]]:
    """Closed loops of (x, y) around the true cells, with no lines between neighbours to be cut."""
    edges = set()
    for y, x in np.argwhere(cells).tolist():
        corners = [(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1), (x, y)]
        edges |= set(pairwise(corners))
    onward = defaultdict(list)
    for start, end in sorted(edges):
        if (end, start) not in edges:
            onward[start].append(end)
    loops = []
    for start in list(onward):
        while onward[start]:
            loop = [start, onward[start].pop()]
            while loop[-1] != start:
                loop.append(onward[loop[-1]].pop())
            loops.append(loop)
    return loops


def _draw_mask(axes: Axes, mask: Doubles, centre: Doubles, sizes: Sizes) -> None:
    axes.add_patch(Circle(tuple(centre), sizes.disc_mm / 2, color="black", lw=0, gid="disc"))
    codes = np.round(mask * 255)
    for code in np.unique(codes[codes > 0]):
        loops = [(np.array(loop) / len(mask) - 0.5) for loop in outlines(codes == code)]
        path = Path.make_compound_path(
            *(Path(centre + sizes.width_mm * loop, closed=True) for loop in loops)
        )
        axes.add_patch(PathPatch(path, color=str(code / 255), lw=0, gid=f"open-{code:.0f}"))


def _draw_cut_marks(axes: Axes, centre: Doubles, radius_mm: float) -> None:
    """Corner marks for the square around the disc, and centre marks to line it up by."""
    for sign in (-1, 1):
        along = sign * (radius_mm + np.array([2, 8]))
        for offset in np.array([[-1, -1], [0, 0], [1, 1]]) * radius_mm:
            axes.plot(centre[0] + along, centre[1] + offset, **_LINE)
            axes.plot(centre[0] + offset, centre[1] + along, **_LINE)
    axes.text(centre[0], centre[1] - radius_mm - 9, "top", ha="center", size=8)


def _draw_rulers(axes: Axes, corner: Doubles) -> None:
    """One each way, since a printer's feed and its head scale differently."""
    x, y = corner
    axes.plot([x, x, x + _RULER_MM], [y - _RULER_MM, y, y], **_LINE)
    for mm in range(1, _RULER_MM + 1):
        tick = 4 if mm % 10 == 0 else 3 if mm % 5 == 0 else 1.5
        axes.plot([x + mm] * 2, [y, y + tick], **_LINE)
        axes.plot([x, x - tick], [y - mm] * 2, **_LINE)
        if mm % 10 == 0:
            axes.text(x + mm, y - 1.5, str(mm), ha="center", size=7)
            axes.text(x + 1.5, y - mm, str(mm), va="center", size=7)
    axes.text(x, y + 10, f"Each ruler is {_RULER_MM} mm long if the scale is right.", size=9)


def _draw_caption(axes: Axes, name: str, cells: int, sizes: Sizes) -> None:
    lines = (
        f"{name[:60]}: {cells} × {cells} cells of {sizes.width_mm / cells:.3f} mm",
        f"Mask {sizes.width_mm:.2f} mm wide, within a pupil of {sizes.pupil_mm:.2f} mm, "
        f"on a disc of {sizes.disc_mm:.2f} mm.",
        "Print at 100 %, not “fit to page”. Mount it with this side towards the sensor.",
    )
    axes.text(14, 16, "\n".join(lines), va="top", size=9, linespacing=1.6, parse_math=False)
