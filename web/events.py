"""Server-sent events. Each is made once for all listeners, and none is ever waited for."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Callable

from fastapi import APIRouter, HTTPException
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from ..capture.changes import Change, Changes
from ..config.errors import BracketdError

MAX_LISTENERS = 100
_MAX_UNSENT = 200
_GATHER_S = 0.03
_POLL_S = 0.25
_HEARTBEAT_S = 15.0
_DESCRIPTION = """An endless stream. Each event's `data` is one line of JSON:

| `event` | `data` | Sent |
|---|---|---|
| `status` | Status | At once, and on each change |
| `bracket` | Bracket | When one is made, gains a frame, or changes otherwise |
| `timelapse` | Timelapse | On each change |
| `presets` | Presets | At once, and on each change |
| `optics` | The progress of calibrations and mask designs | At once, and on each change |

A slow listener gets only the newest state of each thing. One that falls 200 things behind is
disconnected. Nothing is replayed: after connecting, fetch what you show."""

log = logging.getLogger(__name__)
_Key = tuple[str, str | None]


class _Listener:
    def __init__(self) -> None:
        self.unsent: dict[_Key, bytes] = {}
        self.wake = asyncio.Event()


class Events:
    def __init__(self, changes: Changes) -> None:
        self.on_audience: Callable[[], None] = lambda: None
        """Called several times a second while someone listens."""
        self._changes = changes
        self._readers: dict[str, Callable[[str], BaseModel]] = {}
        self._watched: dict[str, tuple[Callable[[], BaseModel], float]] = {}
        self._polled_at: dict[str, float] = {}
        self._latest: dict[_Key, bytes] = {}
        self._listeners: set[_Listener] = set()
        self._task: asyncio.Task[None] | None = None
        self._closed = False

    def follow(self, kind: str, read: Callable[[str], BaseModel]) -> None:
        """Send `read(id)` for each change of that kind."""
        self._readers[kind] = read

    def watch(self, kind: str, read: Callable[[], BaseModel], every_s: float = 0.0) -> None:
        """Send `read()` to each new listener, and whenever it differs."""
        self._watched[kind] = read, every_s

    def close(self) -> None:
        """End every stream soon. Safe from any thread."""
        self._closed = True

    def routes(self) -> APIRouter:
        router = APIRouter(prefix="/api/v1", tags=["status"])
        content = {"text/event-stream": {"schema": {"type": "string"}}}

        @router.get(
            "/events",
            response_class=StreamingResponse,
            responses={200: {"description": _DESCRIPTION, "content": content}},
        )
        async def events() -> StreamingResponse:
            """Follow what the daemon does, as server-sent events."""
            if len(self._listeners) >= MAX_LISTENERS:
                raise HTTPException(429, f"the limit of {MAX_LISTENERS} listeners is reached")
            headers = {"cache-control": "no-store", "x-accel-buffering": "no"}
            return StreamingResponse(self._stream(), 200, headers, "text/event-stream")

        return router

    async def _stream(self) -> AsyncIterator[bytes]:
        listener = _Listener()
        listener.unsent.update(self._latest)
        self._listeners.add(listener)
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._broadcast())
            await asyncio.sleep(0)  # It subscribes before the client learns that it is connected.
        try:
            while listener in self._listeners:
                listener.wake.clear()
                unsent, listener.unsent = listener.unsent, {}
                yield b"".join(unsent.values()) or b":\n\n"
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(listener.wake.wait(), _HEARTBEAT_S)
        finally:
            self._listeners.discard(listener)

    async def _broadcast(self) -> None:
        loop, wake = asyncio.get_running_loop(), asyncio.Event()
        changed: dict[_Key, None] = {}

        def note(change: Change) -> None:
            changed[change.kind, change.id] = None
            wake.set()

        def tell(change: Change) -> None:
            loop.call_soon_threadsafe(note, change)

        unsubscribe = self._changes.subscribe(tell)
        try:
            while self._listeners and not self._closed:
                keys, changed = list(changed), {}
                wake.clear()
                self._hand_out(await asyncio.to_thread(self._read, keys))
                await asyncio.sleep(_GATHER_S)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(wake.wait(), _POLL_S)
        finally:
            unsubscribe()
            self._latest, self._polled_at = {}, {}
            for listener in self._listeners:
                listener.wake.set()
            self._listeners.clear()

    def _read(self, changed: list[_Key]) -> dict[_Key, bytes]:
        self.on_audience()
        now, messages = time.monotonic(), {}
        due = [
            (kind, None)
            for kind, (_, every_s) in self._watched.items()
            if changed or now - self._polled_at.get(kind, -every_s) >= every_s
        ]
        for kind, name in [key for key in changed if key[0] in self._readers] + due:
            self._polled_at[kind] = now
            try:
                value = self._readers[kind](name) if name else self._watched[kind][0]()
                text = f"event: {kind}\ndata: {value.model_dump_json()}\n\n"
                messages[kind, name] = text.encode()
            except Exception as error:
                expected = isinstance(error, BracketdError | OSError)
                log.debug("no %s event: %s", kind, error, exc_info=not expected)
        return messages

    def _hand_out(self, messages: dict[_Key, bytes]) -> None:
        news = {key: text for key, text in messages.items() if self._latest.get(key) != text}
        self._latest |= {key: text for key, text in news.items() if key[1] is None}
        for listener in list(self._listeners) if news else []:
            listener.unsent.update(news)
            listener.wake.set()
            if len(listener.unsent) > _MAX_UNSENT:
                self._listeners.discard(listener)
