"""Signing a browser in and out. The token rides in a cookie that scripts cannot read."""

from fastapi import APIRouter, Request, Response

from gridtally.control_room.web.access import Role
from gridtally.control_room.web.routes.arguments import COOKIE, GivenToken, Holder, answers, as_json

router = APIRouter(tags=["session"])


@router.get("/session", **answers(list[Role]))
async def get_roles(holder: Holder) -> Response:
    """The token's roles."""
    return as_json(holder.roles)


@router.post("/session", status_code=204)
async def open_session(request: Request, response: Response, token: GivenToken) -> None:
    """Keep the bearer token in a cookie."""
    if token and request.app.state.tokens:
        secure = request.url.scheme == "https"
        response.set_cookie(COOKIE, token, httponly=True, samesite="strict", secure=secure)


@router.delete("/session", status_code=204)
async def close_session(response: Response) -> None:
    """Drop the cookie."""
    response.delete_cookie(COOKIE)
