"""Masks, in the child: search, analysis and files."""

from collections.abc import Callable

import numpy as np

from ...config.errors import InputError
from ...pipeline.optics import analysis
from ...pipeline.optics.criterion import blur_widths_px
from ...pipeline.optics.masks import islands, mask_png
from ...pipeline.optics.priors import BUILT_IN
from .drawing import coloured_png, rounded
from .requests import AnalysisRequest, DesignRequest, MaskRequest, SheetRequest
from .views import Analysis, Judgement, Rows, without_flags

_SPECTRUM_PX = 192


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
        loose_cells=np.argwhere(islands(mask >= 0.5)).tolist(),
    )


def printed(request: SheetRequest) -> bytes:
    from ...pipeline.optics.sheet import sheet, sizes_of

    mask = np.array(request.mask)
    try:
        sizes = sizes_of(mask, request)
    except InputError as error:
        raise InputError(without_flags(str(error))) from None
    return sheet(mask, sizes, request.paper, request.title, request.format)


def picture(request: MaskRequest) -> bytes:
    return mask_png(np.array(request.mask))
