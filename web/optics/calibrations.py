"""Routes for the LED and for measuring PSFs with it."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from ...capture.daemon import Daemon
from ...capture.optics import record
from ...capture.optics.bench import Bench
from ...capture.optics.record import Calibration, Measurement
from ...capture.optics.requests import Answer, CalibrationRequest, LightRequest, SaveRequest
from ...capture.optics.views import Conflict, NotFound, PsfView, Saved
from ...capture.optics.worker import Worker
from ...capture.status import LightStatus
from ...config.errors import InputError
from ..answers import binary, outcome
from .files import attachment, inside


class Calibrations(BaseModel):
    items: list[Calibration]
    next: str | None
    """Pass this as `before` to get the next page; null on the last."""


def light_routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/light", tags=["calibrations"])

    @router.get("")
    def get_light() -> LightStatus:
        """The LED of `[light]` in the config."""
        return daemon.lamp.status()

    @router.put("")
    def switch_light(switch: LightRequest) -> LightStatus:
        """Switch the LED. It goes off after `duration_s`, a failed shot, or a stop."""
        daemon.lamp.switch(switch.duration_s if switch.on else 0)
        return daemon.lamp.status()

    return router


def routes(daemon: Daemon, bench: Bench) -> APIRouter:
    router = APIRouter(prefix="/calibrations", tags=["calibrations"])
    calibrator, root = bench.calibrator, daemon.context.store.root

    def measured(calibration_id: str) -> dict[Path, Measurement]:
        psfs = calibrator.get(calibration_id).psfs
        return {inside(root, record.psf_path(root, calibration_id, p.number)): p for p in psfs}

    def path_of(calibration_id: str, number: int) -> Path:
        if all(psf.number != number for psf in calibrator.get(calibration_id).psfs):
            raise NotFound(f"calibration {calibration_id} has no PSF of that number")
        return inside(root, record.psf_path(root, calibration_id, number))

    @router.post("", status_code=202)
    def start_calibration(
        response: Response, plan: CalibrationRequest | None = None
    ) -> Calibration:
        """Meter and shoot a pinhole with the LED off and on, and measure its PSFs."""
        calibration = calibrator.begin(plan or CalibrationRequest())
        response.headers["location"] = f"/api/v1/calibrations/{calibration.id}"
        return calibration

    @router.get("")
    def list_calibrations(
        limit: Annotated[int, Query(ge=1, le=100)] = 20,
        before: Annotated[str | None, Query(max_length=100)] = None,
    ) -> Calibrations:
        """List calibrations, newest first."""
        ids = [name for name in record.all_ids(root) if name < (before or "~")]
        page = Calibrations(items=[], next=ids[limit - 1] if len(ids) > limit else None)
        for calibration_id in ids[:limit]:
            with suppress(InputError):
                page.items.append(calibrator.get(calibration_id))
        return page

    @router.get("/{id}")
    def get_calibration(id: str) -> Calibration:
        """One calibration, with the PSFs that it has measured so far."""
        return calibrator.get(id)

    @router.post("/{id}/continue")
    def continue_calibration(id: str, answer: Answer) -> Calibration:
        """Say that the prompt has been followed."""
        return calibrator.answer(id, answer.prompt)

    @router.post("/{id}/cancel", status_code=202)
    def cancel_calibration(id: str) -> Calibration:
        """End it with the LED off. PSFs that have been measured are kept."""
        return calibrator.cancel(id)

    @router.post("/{id}/save")
    async def save_calibration(request: Request, id: str, target: SaveRequest) -> Saved:
        """Add its PSFs to a lens profile. Each replaces one that was shot alike."""
        if not (psfs := await run_in_threadpool(measured, id)):
            raise Conflict(f"calibration {id} has measured no PSF")
        return await outcome(request, bench.quick.call(Worker.save)(psfs, target))

    @router.get("/{id}/psfs/{number}")
    async def show_calibrated_psf(request: Request, id: str, number: int) -> PsfView:
        """Pictures of a PSF and its MTF."""
        path = await run_in_threadpool(path_of, id, number)
        return await outcome(request, bench.quick.call(Worker.psf)(path))

    @router.get("/{id}/psfs/{number}/file", **binary("image/x-exr", "image/png"))
    def download_psf(id: str, number: int, kind: Literal["exr", "plot"] = "exr") -> Response:
        """The PSF as `deblur --psf` reads it, or its plot."""
        path, media_type = path_of(id, number), "image/x-exr"
        if kind == "plot":
            path, media_type = inside(root, record.plot_path(path)), "image/png"
        return attachment(path.read_bytes(), media_type, f"{id}-{path.name}")

    return router
