"""What every request must pass before it reaches a route: host, origin, token and size."""

import hmac
import ipaddress
import re
from collections.abc import Iterable

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import cookie_parser
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .token import session_cookie

MAX_BODY_BYTES = 64 * 1024
UPLOAD_ROUTE = "/api/v1/uploads"
"""It reads its body as it comes, and has limits of its own."""
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+?)\.?)(?::\d{1,5})?")
_SAFE_HEADERS = {
    "x-content-type-options": "nosniff",
    "content-security-policy": "default-src 'self'; img-src 'self' blob:; object-src 'none'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "referrer-policy": "same-origin",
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

        scope["admitted"] = self._admits(Headers(scope=scope))
        if refusal := self._refusal(scope):
            return await refusal(scope, receive, send_safely)
        if scope["path"] == UPLOAD_ROUTE:
            return await self._app(scope, receive, send_safely)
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
        headers, path = Headers(scope=scope), scope["path"]
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        name, own_address = _name_in(host), (scope.get("server") or [""])[0]
        ours = {*self._hosts, own_address.removeprefix("::ffff:")}
        if not name or not (is_loopback(name) or name in ours):
            return _refuse(400, "foreign Host header; add the name to server.allowed_hosts")
        foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        embedded = headers.get("sec-fetch-site") in ("cross-site", "same-site") and path != "/"
        if foreign or embedded:
            return _refuse(403, "foreign Origin: pages of other sites may not use this API")
        if not (scope["admitted"] or path == "/" or path.startswith("/static/")):
            detail = "send `Authorization: Bearer TOKEN`; the token is in the daemon's data folder"
            return _refuse(401, detail, {"www-authenticate": "Bearer"})
        length = "" if path == UPLOAD_ROUTE else headers.get("content-length", "")
        return _too_large() if length.isdecimal() and int(length) > MAX_BODY_BYTES else None

    def _admits(self, headers: Headers) -> bool:
        """Whether the request shows the token, or the cookie that a browser got for it."""
        if self._token is None:
            return True
        if "authorization" in headers:
            scheme, _, shown = headers["authorization"].partition(" ")
            return _same(shown.strip(), self._token) and scheme.lower() == "bearer"
        name, value = session_cookie(self._token)
        return _same(cookie_parser(headers.get("cookie", "")).get(name, ""), value)


def _same(shown: str, secret: str) -> bool:
    return hmac.compare_digest(shown.encode(), secret.encode())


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
