"""Routes for refocusing aperture brackets."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from ...capture.daemon import Daemon
from ...capture.optics.bench import Bench
from ...capture.optics.requests import Rendering
from ...capture.optics.shelf import scene_file
from ...capture.optics.views import Layer, Scene, Scenes
from ...capture.optics.worker import Worker
from ..answers import binary, outcome
from .files import inside

_Share = Annotated[float, Query(ge=0, le=1)]


def routes(daemon: Daemon, bench: Bench) -> APIRouter:
    router = APIRouter(prefix="/scenes", tags=["scenes"])
    root = daemon.context.store.root

    def locate(bracket_id: str) -> tuple[Path, str, dict[str, Any]]:
        """The scene's file, its sum and the bracket's tone settings."""
        bracket = daemon.get(bracket_id)
        file = scene_file(bracket)
        return inside(root, Path(file.path)), file.sha256, bracket.recipe.get("tonemap", {})

    @router.get("")
    async def list_scenes(
        request: Request,
        limit: Annotated[int, Query(ge=1, le=100)] = 24,
        before: Annotated[str | None, Query(max_length=100)] = None,
    ) -> Scenes:
        """List the brackets that can be refocused, newest first."""
        return await outcome(request, bench.quick.call(Worker.scenes)(root, limit, before))

    @router.get("/{id}")
    async def get_scene(request: Request, id: str) -> Scene:
        """The layers of an aperture bracket."""
        path, sha256, _ = await run_in_threadpool(locate, id)
        return await outcome(request, bench.quick.call(Worker.scene)(path, sha256))

    @router.get("/{id}/layer")
    async def pick_layer(request: Request, id: str, x: _Share, y: _Share) -> Layer:
        """The layer at a point, given as shares of the width and height from the top left."""
        path, sha256, _ = await run_in_threadpool(locate, id)
        return await outcome(request, bench.quick.call(Worker.layer_at)(path, sha256, x, y))

    @router.get("/{id}/picture", **binary("image/jpeg"))
    async def render_scene(
        request: Request, id: str, asked: Annotated[Rendering, Query()]
    ) -> Response:
        """The scene at any focus, aperture, shape and exposure; all in focus; or its depth map."""
        path, sha256, tones = await run_in_threadpool(locate, id)
        host = bench.quick if asked.size else bench.slow
        jpeg = await outcome(request, host.call(Worker.render)(path, sha256, tones, asked))
        return Response(jpeg, media_type="image/jpeg", headers={"cache-control": "no-store"})

    return router
