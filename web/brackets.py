"""Routes for brackets."""

from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel

from ..capture.daemon import Daemon
from ..capture.presets import refuse_paths
from ..capture.settings import BracketRequest, Labels, ReprocessRequest
from ..capture.store.browse import is_servable
from ..capture.store.record import Bracket, Source, State
from .answers import binary

MAX_PAGE = 500
_SHOWN = (".jpg", ".jpeg", ".png", ".avif")


class Page(BaseModel):
    """Brackets, newest first."""

    items: list[Bracket]
    next: str | None
    """Pass this as `before` to get the next page; null on the last."""


def routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(prefix="/api/v1/brackets", tags=["brackets"])

    @router.post("", status_code=202)
    def shoot(response: Response, request: BracketRequest | None = None) -> Bracket:
        """Queue a bracket. The answer comes once the request is on the disk."""
        request = request or BracketRequest()
        refuse_paths(request.recipe)
        bracket = daemon.submit(request)
        response.headers["location"] = f"{router.prefix}/{bracket.id}"
        return bracket

    @router.get("")
    def list_brackets(
        limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 50,
        before: Annotated[str | None, Query(max_length=100)] = None,
        state: State | None = None,
        source: Source | None = None,
        timelapse: Annotated[str | None, Query(max_length=100)] = None,
        text: Annotated[str | None, Query(max_length=200)] = None,
    ) -> Page:
        """List brackets, newest first. `text` is looked for in ids, names and notes."""
        items, following = daemon.page(
            limit, before, state, source=source, timelapse=timelapse, text=text
        )
        return Page(items=items, next=following)

    @router.get("/{id}")
    def get_bracket(id: str) -> Bracket:
        """All that is known about one bracket."""
        return daemon.get(id)

    @router.patch("/{id}")
    def label_bracket(id: str, labels: Labels) -> Bracket:
        """Change a bracket's name or note. Empty text removes one."""
        return daemon.label(id, labels)

    @router.post("/{id}/cancel")
    def cancel(id: str) -> Bracket:
        """End a bracket that is not finished. Frames already shot are kept."""
        return daemon.cancel(id)

    @router.post("/{id}/reprocess", status_code=202)
    def reprocess(id: str, request: ReprocessRequest | None = None) -> Bracket:
        """Process a finished bracket again, replacing its outputs."""
        request = request or ReprocessRequest()
        refuse_paths(request.recipe)
        return daemon.reprocess(id, request)

    @router.get("/{id}/files/{name}", **binary("*/*"))
    def download(id: str, name: str) -> FileResponse:
        """Fetch a frame or an output by the last part of its `path`."""
        bracket = daemon.get(id)
        for path in (Path(file.path) for file in (*bracket.originals(), *bracket.outputs)):
            if path.name == name and is_servable(daemon.settings.data_dir, path):
                # An uploaded file may be a page or a script, which must never run as ours.
                shown = path.suffix in _SHOWN
                return FileResponse(
                    path,
                    media_type=None if shown else "application/octet-stream",
                    filename=name,
                    content_disposition_type="inline" if shown else "attachment",
                )
        raise HTTPException(404, f"bracket {id} has no file of that name")

    return router
