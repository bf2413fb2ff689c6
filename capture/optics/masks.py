"""Masks, in the child: search, analysis and files."""

import struct
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...config.errors import InputError
from ...config.validation import validate
from ...pipeline.optics import analysis
from ...pipeline.optics.criterion import blur_widths_px
from ...pipeline.optics.masks import islands, mask_png, read_mask
from ...pipeline.optics.priors import BUILT_IN
from .drawing import coloured_png, rounded
from .requests import AnalysisRequest, DesignRequest, MaskRequest, SheetRequest
from .views import Analysis, Judgement, Rows, without_flags

_SPECTRUM_PX = 192
_MOST_PICTURE_PX = 2048
_PNG_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"


def design(request: DesignRequest, progress: Callable[[str], None]) -> Rows:
    from ...pipeline.optics.search import design_mask

    prior = BUILT_IN[request.criterion.prior_name]
    cells = design_mask(request.search, request.criterion, prior, progress)
    rows: Rows = cells.astype(float).tolist()
    return rows


def analyse(request: AnalysisRequest) -> Analysis:
    settings, mask = request.criterion, np.array(request.mask)
    prior, width_px = BUILT_IN[settings.prior_name], sum(settings.blur) / 2
    open_lens = analysis.judge_open_lens(settings, prior)

    def judgement(judged: analysis.Judged) -> Judgement:
        decibels = analysis.spectrum_db(judged.mask, width_px, _SPECTRUM_PX)
        _, low, median, _ = analysis.rings_db(decibels)
        return Judgement(
            **judged.to_json(open_lens),
            spectrum_png=coloured_png(1 - decibels / analysis.FLOOR_DB),
            median_db=rounded(median),
            low_db=rounded(low),
            rms_by_width=rounded(np.sqrt(judged.errors)),
            rms_by_sigma=rounded(np.sqrt(analysis.errors_by_noise(judged.mask, settings, prior))),
        )

    return Analysis(
        mask=judgement(analysis.judge("mask", mask, settings, prior)),
        open_lens=judgement(open_lens),
        blur_px=width_px,
        frequencies=rounded(np.arange(_SPECTRUM_PX // 2) / _SPECTRUM_PX),
        widths_px=rounded(blur_widths_px(settings)),
        sigmas=rounded(analysis.SIGMAS),
        loose_cells=[(y, x) for y, x in np.argwhere(islands(mask >= 0.5)).tolist()],
    )


def printed(request: SheetRequest) -> bytes:
    from ...pipeline.optics.sheet import sheet, sizes_of

    mask = np.array(request.mask)
    try:
        sizes = sizes_of(mask, request)
    except InputError as error:
        raise InputError(without_flags(str(error))) from None
    return sheet(mask, sizes, request.paper, request.title, request.format)


def cells_in(png: bytes) -> MaskRequest:
    if not png.startswith(_PNG_START) or len(png) < 24:
        raise InputError("png: not a PNG file; save the mask as one")
    if max(struct.unpack_from(">II", png, len(_PNG_START))) > _MOST_PICTURE_PX:
        raise InputError(f"png: the limit is {_MOST_PICTURE_PX} pixels a side; one a cell will do")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "png")
        path.write_bytes(png)
        try:
            return validate(MaskRequest, {"mask": read_mask(path).tolist()})
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{folder}/")) from None


def picture(request: MaskRequest) -> bytes:
    return mask_png(np.array(request.mask))
