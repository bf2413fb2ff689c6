"""Routes for designing, judging and printing masks."""

from fastapi import APIRouter, Request, Response

from ...capture.optics.bench import Bench
from ...capture.optics.requests import (
    AnalysisRequest,
    DesignRequest,
    MaskPicture,
    MaskRequest,
    SheetRequest,
)
from ...capture.optics.views import Analysis, Design
from ...capture.optics.worker import Worker
from ..answers import binary, outcome
from .files import attachment

_SHEET_TYPES = {"pdf": "application/pdf", "svg": "image/svg+xml"}


def routes(bench: Bench) -> APIRouter:
    router = APIRouter(prefix="/masks", tags=["masks"])

    @router.post("/design", status_code=202)
    def start_design(settings: DesignRequest | None = None) -> Design:
        """Search for the mask whose blur can be undone with the least error."""
        return bench.designer.start(settings or DesignRequest())

    @router.get("/design")
    def get_design() -> Design:
        """The latest search, and its mask once it is done."""
        return bench.designer.latest

    @router.post("/design/cancel")
    def cancel_design() -> Design:
        """End the search."""
        return bench.designer.cancel()

    @router.post("/analysis")
    async def analyse_mask(request: Request, asked: AnalysisRequest) -> Analysis:
        """A mask's spectrum, transmission and expected error beside those of the open lens."""
        return await outcome(request, bench.quick.call(Worker.analyse)(asked))

    @router.post("/sheet", **binary(*_SHEET_TYPES.values()))
    async def print_mask(request: Request, asked: SheetRequest) -> Response:
        """A page with the mask at true size, cut marks and rulers."""
        page = await outcome(request, bench.quick.call(Worker.sheet)(asked))
        return attachment(page, _SHEET_TYPES[asked.format], f"mask.{asked.format}")

    @router.post("/picture", **binary("image/png"))
    async def draw_mask(request: Request, asked: MaskRequest) -> Response:
        """The mask with one pixel a cell, as the commands read it; white is open."""
        png = await outcome(request, bench.quick.call(Worker.mask_picture)(asked))
        return attachment(png, "image/png", "mask.png")

    @router.post("/cells")
    async def read_mask(request: Request, picture: MaskPicture) -> MaskRequest:
        """The cells of a mask that was drawn at any size."""
        return await outcome(request, bench.quick.call(Worker.mask_cells)(picture.png))

    return router
