"""Routes for lens profiles."""

from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response

from ...capture.optics.bench import Bench
from ...capture.optics.requests import NewLens, Placing
from ...capture.optics.views import Lens, Lenses, PsfView
from ...capture.optics.worker import Worker
from ..answers import binary, outcome
from .files import attachment


def routes(bench: Bench) -> APIRouter:
    router = APIRouter(prefix="/lenses", tags=["lenses"])
    call = bench.quick.call

    @router.get("")
    async def list_lenses(request: Request) -> Lenses:
        """The shipped profiles and those of the daemon's user."""
        return await outcome(request, call(Worker.lenses)())

    @router.post("", status_code=201)
    async def create_lens(request: Request, response: Response, new: NewLens) -> Lens:
        """Make a profile. An existing one is never replaced."""
        lens = await outcome(request, call(Worker.new_lens)(new))
        response.headers["location"] = f"/api/v1/lenses/{quote(lens.name, safe='')}"
        return lens

    @router.get("/{name}")
    async def get_lens(request: Request, name: str) -> Lens:
        """One profile, without the taps of its PSFs."""
        return await outcome(request, call(Worker.lens)(name))

    @router.get("/{name}/file", **binary("application/json"))
    async def download_lens(request: Request, name: str) -> Response:
        """The whole profile, as `--lens FILE` reads it."""
        data = await outcome(request, call(Worker.lens_file)(name))
        return attachment(data, "application/json", f"{name}.json")

    @router.get("/{name}/psf")
    async def predict_psf(request: Request, name: str, at: Annotated[Placing, Query()]) -> PsfView:
        """The PSF and MTF that deblurring would use for a distance."""
        return await outcome(request, call(Worker.predicted_psf)(name, at.distance_m, at.f_number))

    @router.get("/{name}/psfs/{number}")
    async def show_measured_psf(request: Request, name: str, number: int) -> PsfView:
        """One of the profile's measured PSFs, counted from 1, and its MTF."""
        return await outcome(request, call(Worker.measured_psf)(name, number))

    return router
