import asyncio
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from pydantic import BaseModel

from bracketd.capture.changes import Changes
from bracketd.web.events import Events


def events_of(response):
    for line in response.iter_lines():
        if line.startswith("event: "):
            kind = line.removeprefix("event: ")
        elif line.startswith("data: "):
            yield kind, json.loads(line.removeprefix("data: "))


def test_a_bracket_is_followed_to_its_end_past_viewers_who_never_read(rig):
    host, port = rig.url.removeprefix("http://").split(":")
    with ExitStack() as stack:
        for route in ["events"] * 40 + ["camera/live-view"] * 40:
            viewer = stack.enter_context(socket.create_connection((host, int(port))))
            viewer.sendall(f"GET /api/v1/{route} HTTP/1.1\r\nhost: {host}\r\n\r\n".encode())
        events = events_of(stack.enter_context(rig.http.stream("GET", "/api/v1/events")))
        assert "camera" in next(data for kind, data in events if kind == "status")
        wanted = rig.submit(evs=[-1, 0, 1], process=False)
        ours = (data for kind, data in events if kind == "bracket" and data["id"] == wanted)
        assert next(data for data in ours if data["state"] == "done") == rig.get(wanted)


class Thing(BaseModel):
    name: str


def test_a_listener_that_falls_behind_gets_each_thing_once_and_then_is_dropped():
    async def scenario():
        changes = Changes()
        events = Events(changes)
        events.follow("bracket", lambda name: Thing(name=name))
        answer = events.routes().routes[0].endpoint
        slow, quick = (await answer()).body_iterator, (await answer()).body_iterator
        await anext(slow), await anext(quick)

        async def change(*names):
            for name in names:
                changes.tell("bracket", name)
            heard = b""
            while f'"{names[-1]}"'.encode() not in heard:
                heard += await anext(quick)

        for _ in range(3):
            await change("a", "b")
        assert (await anext(slow)).count(b"event: bracket") == 2
        for batch in range(3):
            await change(*(f"{batch}-{n}" for n in range(80)))
        assert await anext(slow, "ended") == "ended"
        events.close()
        assert [chunk async for chunk in quick] == []

    with ThreadPoolExecutor(1) as pool:  # Playwright has a loop of its own in this thread.
        pool.submit(asyncio.run, asyncio.wait_for(scenario(), 60)).result()
