"""The console's own files. They hold no data, so they need no token."""

from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import FileResponse
from starlette.responses import Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

_FOLDER = Path(__file__).with_name("static")
# Without this a browser may mix the modules of two releases.
_ASK_FIRST = {"cache-control": "no-cache"}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_ASK_FIRST)
        return response


def add_pages(app: FastAPI) -> None:
    app.mount("/static", _Files(directory=_FOLDER))

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def page(request: Request) -> FileResponse:
        name = "index.html" if request.scope.get("admitted", True) else "sign-in.html"
        return FileResponse(_FOLDER / name, headers={"cache-control": "no-store"})
