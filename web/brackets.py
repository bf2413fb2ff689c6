"""Routes for brackets."""

from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel

from ..capture.daemon import Daemon
from ..capture.settings import BracketRequest, ReprocessRequest
from ..capture.store.record import Bracket, State
from ..config.errors import InputError
from ..pipeline.recipe import Recipe

MAX_PAGE = 500


class Page(BaseModel):
    items: list[Bracket]
    next: str | None
    """Pass this as `before` to get the next page; null on the last."""


def routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api/v1/brackets", tags=["brackets"])

    @router.post("", status_code=202)
    def shoot(response: Response, request: BracketRequest | None = None) -> Bracket:
        """Queue a bracket. The answer comes once the request is on the disk."""
        request = request or BracketRequest()
        _refuse_paths(request.recipe)
        bracket = daemon.submit(request)
        response.headers["location"] = f"{router.prefix}/{bracket.id}"
        return bracket

    @router.get("")
    def list_brackets(
        limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 50,
        before: Annotated[str | None, Query(max_length=100)] = None,
        state: State | None = None,
    ) -> Page:
        """List brackets, newest first."""
        items, following = daemon.page(limit, before, state)
        return Page(items=items, next=following)

    @router.get("/{id}")
    def get_bracket(id: str) -> Bracket:
        return daemon.get(id)

    @router.post("/{id}/cancel")
    def cancel(id: str) -> Bracket:
        """End a bracket that is not finished. Frames already shot are kept."""
        return daemon.cancel(id)

    @router.post("/{id}/reprocess", status_code=202)
    def reprocess(id: str, request: ReprocessRequest | None = None) -> Bracket:
        """Process a finished bracket again, replacing its outputs."""
        request = request or ReprocessRequest()
        _refuse_paths(request.recipe)
        return daemon.reprocess(id, request)

    @router.get("/{id}/files/{name}", response_class=FileResponse)
    def download(id: str, name: str) -> FileResponse:
        """Fetch a frame or an output by the last part of its `path`."""
        bracket = daemon.get(id)
        for path in (Path(file.path) for file in (*bracket.originals(), *bracket.outputs)):
            if path.name == name and path.is_file() and not path.is_symlink():
                return FileResponse(path)
        raise HTTPException(404, f"bracket {id} has no file of that name")

    return router


def _refuse_paths(recipe: Recipe | None) -> None:
    if recipe and recipe.paths():
        raise InputError("recipe: files cannot be named over HTTP; name them in a config's preset")
