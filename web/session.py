"""Signing a browser in and out."""

from fastapi import APIRouter, Request, Response

from .token import session_cookie

_LIFE_S = 90 * 86400


def routes(token: str | None) -> APIRouter:
    router = APIRouter(prefix="/api/v1/session", tags=["session"])

    @router.post("", status_code=204)
    async def sign_in(request: Request, response: Response) -> None:
        """Show the token once, and get a cookie that stands for it for 90 days."""
        if token:
            secure = request.headers.get("origin", "").startswith("https:")
            response.set_cookie(*session_cookie(token), _LIFE_S, httponly=True, secure=secure)

    @router.delete("", status_code=204)
    async def sign_out(response: Response) -> None:
        """Remove that cookie from this browser."""
        if token:
            response.delete_cookie(session_cookie(token)[0])

    return router
