"""What routes share: waiting for a child process, and describing answers that are not JSON."""

import asyncio
from concurrent.futures import Future
from typing import Any, TypeVar

from fastapi import HTTPException, Request, Response
from pydantic import BaseModel

_R = TypeVar("_R")
_LOOK_S = 0.25


class Error(BaseModel):
    """Why a request was refused."""

    detail: str
    """The cause and, after a semicolon, the remedy."""


def binary(*media_types: str, description: str = "The file.") -> dict[str, Any]:
    """Options for a route that answers with a file: `@router.get(..., **binary("image/png"))`."""
    content = {name: {"schema": {"type": "string", "format": "binary"}} for name in media_types}
    return {
        "response_class": Response,
        "responses": {200: {"description": description, "content": content}},
    }


async def outcome(request: Request, call: Future[_R]) -> _R:
    """Wait without holding a thread. A call whose client has left is withdrawn."""
    waiting = asyncio.wrap_future(call)
    while not (await asyncio.wait([waiting], timeout=_LOOK_S))[0]:
        if await request.is_disconnected():
            waiting.cancel()
            raise HTTPException(408, "the client left")
    return waiting.result()
