"""Taking a bracket's files from a client. They go to the disk as they arrive."""

import asyncio
import json
from collections.abc import AsyncIterator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

from fastapi import APIRouter, HTTPException, Request, Response
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.requests import ClientDisconnect

from ..capture import daemon as supervisor
from ..capture.daemon import Daemon, QueueFull
from ..capture.presets import refuse_paths
from ..capture.settings import BracketRequest, Labels
from ..capture.store.record import Bracket
from ..capture.store.space import DiskLow
from ..capture.uploads import staging
from ..config.bracket import Formats
from ..config.errors import InputError
from ..config.limits import MAX_FRAMES
from ..config.validation import validate
from ..pipeline.recipe import Recipe
from .guard import MAX_BODY_BYTES, UPLOAD_ROUTE

MAX_UPLOAD_BYTES = 2 * 2**30
_MAX_AT_ONCE = 4
_SILENCE_S = 60.0
_FORM = {
    "type": "object",
    "required": ["frames"],
    "properties": {
        "frames": {
            "type": "array",
            "items": {"type": "string", "format": "binary"},
            "maxItems": MAX_FRAMES,
        },
        "request": {"$ref": "#/components/schemas/UploadRequest"},
    },
}


class UploadRequest(Labels):
    """How uploaded files are processed. What is left out comes from the preset or the config."""

    preset: str | None = None
    recipe: Recipe | None = None
    formats: Formats | None = None


def routes(daemon: Daemon) -> APIRouter:
    router = APIRouter(tags=["brackets"])
    running: set[Request] = set()
    body = {"required": True, "content": {"multipart/form-data": {"schema": _FORM}}}

    @router.post(UPLOAD_ROUTE, status_code=202, openapi_extra={"requestBody": body})
    async def upload(request: Request, response: Response) -> Bracket:
        """Make a bracket of the files in a form, and process it. At most 100 files and 2 GiB."""
        boundary, size_bytes = _boundary_and_size(request)
        await asyncio.to_thread(_require_room, daemon, size_bytes)
        with _place_among(running, request), staging(daemon.settings.data_dir) as folder:
            with closing(_Form(boundary, folder)) as form:
                async for chunk in _chunks(request):
                    await asyncio.to_thread(form.write, chunk)
            bracket = await asyncio.to_thread(daemon.add_upload, form.files(), form.request())
        response.headers["location"] = f"/api/v1/brackets/{bracket.id}"
        return bracket

    return router


def _boundary_and_size(request: Request) -> tuple[bytes, int]:
    length = request.headers.get("content-length", "")
    if not length.isdecimal() or "transfer-encoding" in request.headers:
        raise HTTPException(411, "an upload must state its Content-Length")
    if int(length) > MAX_UPLOAD_BYTES:
        raise HTTPException(413, f"the upload is above the limit of {MAX_UPLOAD_BYTES >> 30} GiB")
    kind, options = parse_options_header(request.headers.get("content-type"))
    if kind != b"multipart/form-data" or not 0 < len(options.get(b"boundary", b"")) <= 200:
        raise HTTPException(415, "send the files as multipart/form-data, as `curl -F` does")
    return options[b"boundary"], int(length)


def _require_room(daemon: Daemon, size_bytes: int) -> None:
    """An upload never takes the room that the camera's next bracket needs."""
    store, limit = daemon.context.store, supervisor.MAX_QUEUED
    if len(store.index.oldest(["processing"], "upload")) >= limit:
        raise QueueFull(f"the queue is at its limit of {limit}; wait, or cancel some")
    needed_bytes = daemon.status().disk.needed_bytes + size_bytes
    if store.free_bytes() < needed_bytes:
        raise DiskLow(store, needed_bytes)


@contextmanager
def _place_among(running: set[Request], request: Request) -> Iterator[None]:
    if len(running) >= _MAX_AT_ONCE:
        raise QueueFull(f"the limit of {_MAX_AT_ONCE} uploads at once is reached; try again")
    running.add(request)
    try:
        yield
    finally:
        running.remove(request)


async def _chunks(request: Request) -> AsyncIterator[bytes]:
    stream = request.stream()
    try:
        while chunk := await asyncio.wait_for(anext(stream, b""), _SILENCE_S):
            yield chunk
    except (ClientDisconnect, TimeoutError):
        raise HTTPException(408, "the upload broke off; send it again") from None


class _Form:
    """Stores each file under a number: the client's name for it is only ever text."""

    def __init__(self, boundary: bytes, folder: Path) -> None:
        self._folder = folder
        self._files: list[tuple[str, Path]] = []
        self._text = bytearray()
        self._header, self._disposition = bytearray(), b""
        self._file: BinaryIO | None = None
        self._whole = False
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._on_header,
                "on_header_value": self._on_header,
                "on_header_end": self._on_header_end,
                "on_headers_finished": self._on_part,
                "on_part_data": self._on_data,
                "on_part_end": self.close,
                "on_end": self._on_end,
            },
        )

    def write(self, chunk: bytes) -> None:
        try:
            self._parser.write(chunk)
        except FormParserError:
            raise InputError("the body is not a well-formed multipart form") from None

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def files(self) -> list[tuple[str, Path]]:
        if not self._whole:
            raise InputError("the form is cut short; send it again")
        for name, path in self._files:
            if path.stat().st_size == 0:
                raise InputError(f"{name[:100]}: the file is empty")
        return self._files

    def request(self) -> BracketRequest:
        try:
            data = json.loads(self._text or "{}")
        except (ValueError, RecursionError):
            raise InputError("request: the field is not JSON") from None
        asked = validate(UploadRequest, data, "request")
        refuse_paths(asked.recipe)
        given = asked.model_dump(exclude_unset=True)
        return validate(BracketRequest, {k: v for k, v in given.items() if v is not None})

    def _on_header(self, data: bytes, start: int, end: int) -> None:
        _append(self._header, data[start:end])

    def _on_header_end(self) -> None:
        wanted = b"content-disposition"
        if self._header.lower().startswith(wanted):
            self._disposition = bytes(self._header[len(wanted) :])
        self._header.clear()

    def _on_part(self) -> None:
        options, self._disposition = parse_options_header(self._disposition)[1], b""
        if options.get(b"name") == b"request":
            return
        if b"filename" not in options:
            raise InputError("the form's fields are `frames`, which are files, and `request`")
        if len(self._files) == MAX_FRAMES:
            raise InputError(f"there are more files than the limit of {MAX_FRAMES} in a bracket")
        name = options[b"filename"].decode(errors="replace").replace("\\", "/").rpartition("/")[2]
        self._files.append((name, self._folder / str(len(self._files))))
        self._file = self._files[-1][1].open("xb")

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._file:
            self._file.write(data[start:end])
        else:
            _append(self._text, data[start:end])

    def _on_end(self) -> None:
        self._whole = True


def _append(text: bytearray, more: bytes) -> None:
    text += more
    if len(text) > MAX_BODY_BYTES:
        raise HTTPException(413, f"a field is above the limit of {MAX_BODY_BYTES >> 10} KiB")
