"""What every request must pass before it reaches a route: host, origin, token and size."""

import hmac
import ipaddress
import re
from collections.abc import Iterable

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 64 * 1024
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+?)\.?)(?::\d{1,5})?")
_SAFE_HEADERS = {
    "x-content-type-options": "nosniff",
    "content-security-policy": "default-src 'self'; img-src 'self' blob:; frame-ancestors 'none'",
    "cross-origin-resource-policy": "same-origin",
}


def is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return name == "localhost"


class Guard:
    """Stops another site's page from firing the shutter, by its own name or by a rebound one."""

    def __init__(self, app: ASGIApp, hosts: Iterable[str], token: str | None) -> None:
        self._app = app
        self._hosts = {_name_in(host) or host.lower() for host in hosts}
        self._token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SAFE_HEADERS)
            await send(message)

        if refusal := self._refusal(scope):
            return await refusal(scope, receive, send_safely)
        body = await _read_body(receive)
        if body is None:
            return await _too_large()(scope, receive, send_safely)
        unread = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        # `curl -d` calls its JSON a form. Real forms from other sites were refused above.
        MutableHeaders(scope=scope)["content-type"] = "application/json"
        return await self._app(scope, receive_again, send_safely)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        headers, public = Headers(scope=scope), scope["path"] == "/"
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        name, own_address = _name_in(host), (scope.get("server") or [""])[0]
        ours = {*self._hosts, own_address.removeprefix("::ffff:")}
        if not name or not (is_loopback(name) or name in ours):
            return _refuse(400, "foreign Host header; add the name to server.allowed_hosts")
        foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        embedded = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not public
        if foreign or embedded:
            return _refuse(403, "foreign Origin: pages of other sites may not use this API")
        if self._token and not public and not self._shows_token(headers, self._token):
            detail = "send `Authorization: Bearer TOKEN`; the token is in the daemon's data folder"
            return _refuse(401, detail, {"www-authenticate": "Bearer"})
        length = headers.get("content-length", "")
        return _too_large() if length.isdecimal() and int(length) > MAX_BODY_BYTES else None

    @staticmethod
    def _shows_token(headers: Headers, token: str) -> bool:
        scheme, _, shown = headers.get("authorization", "").partition(" ")
        matches = hmac.compare_digest(shown.strip().encode(), token.encode())
        return matches and scheme.lower() == "bearer"


def _name_in(host: str) -> str:
    match = _HOST.fullmatch(host.lower())
    return (match[1] or match[2]) if match else ""


async def _read_body(receive: Receive) -> bytes | None:
    """None if it is too large, or the client left before the end."""
    body = b""
    while len(body) <= MAX_BODY_BYTES:
        message = await receive()
        body += message.get("body", b"")
        if not message.get("more_body"):
            whole = message["type"] == "http.request" and len(body) <= MAX_BODY_BYTES
            return body if whole else None
    return None


def _too_large() -> JSONResponse:
    return _refuse(413, f"the body is larger than the limit of {MAX_BODY_BYTES >> 10} KiB")


def _refuse(status: int, detail: str, headers: dict[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"detail": detail}, status, headers)
