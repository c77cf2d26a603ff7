"""What many routes take, and how they answer."""

from collections.abc import Callable, Hashable
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import msgspec
from fastapi import Depends, HTTPException, Query, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from msgspec import Struct, json

from gridtally.control_room.web.access import Role, Scope, Token, Tokens
from gridtally.control_room.web.downloads import attachment
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.common import Paging
from gridtally.models.clock import parse_time
from gridtally.models.errors import UserError

COOKIE = "gridtally_token"
SCHEMAS: dict[str, Any] = {}
"""Those of the structs that routes answer with, for the OpenAPI document."""

Body = TypeVar("Body", bound=Struct)

_LARGEST_BODY = 16_384
_BEARER = HTTPBearer(auto_error=False, description="Needed if the server has --tokens.")


_ANYONE = Token("", "", "all", ["operator", "analyst"])
"""Whoever reaches a server that has no tokens."""


def holder_of(request: Request, token: str | None) -> Token | None:
    """Of a token that may read."""
    tokens: Tokens | None = request.app.state.tokens
    holder = _ANYONE if tokens is None else tokens.entry(token)
    return holder if holder and "points" not in holder.roles else None


def refusal() -> HTTPException:
    return HTTPException(401, "A valid token is needed.", {"WWW-Authenticate": "Bearer"})


async def _token(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> str | None:
    return bearer.credentials if bearer else request.cookies.get(COOKIE)


GivenToken: TypeAlias = Annotated[str | None, Depends(_token)]


async def admitted(request: Request, token: GivenToken) -> Token:
    if (holder := holder_of(request, token)) is None:
        raise refusal()
    return holder


Holder: TypeAlias = Annotated[Token, Depends(admitted)]


def needs(role: Role) -> dict[str, Any]:
    """The options of a route that changes something."""

    async def check(holder: Holder) -> None:
        if role not in holder.roles:
            raise HTTPException(403, f"That needs a token with the role {role}.")

    return {"dependencies": [Depends(check)]}


async def _scope(holder: Holder) -> Scope:
    return holder.scope


async def _signer(holder: Holder) -> str | None:
    return holder.name or None


async def _room(request: Request) -> Room:
    room: Room = request.app.state.room
    return room


async def _paging(
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    limit: Annotated[int, Query(ge=1, le=2000)] = 100,
) -> Paging:
    return Paging(offset, limit)


Seen: TypeAlias = Annotated[Scope, Depends(_scope)]
Signer: TypeAlias = Annotated[str | None, Depends(_signer)]
"""The name of the token that asks, for the record."""
TheRoom: TypeAlias = Annotated[Room, Depends(_room)]
Paged: TypeAlias = Annotated[Paging, Depends(_paging)]
Name: TypeAlias = Annotated[str, Query(max_length=200)]
MaybeName: TypeAlias = Annotated[str | None, Query(max_length=200)]
MaybeTime: TypeAlias = Annotated[
    str | None, Query(max_length=40, description="ISO 8601; Eastern unless it has an offset")
]
Format: TypeAlias = Annotated[
    Literal["json", "csv"], Query(description="A CSV file holds every row, with no paging.")
]


def time_of(name: str, text: str | None) -> float | None:
    try:
        return None if text is None else parse_time(text)
    except ValueError as error:
        raise UserError(f"{name}: {error}") from None


async def body_of(request: Request, kind: type[Body]) -> Body:
    """Only JSON is taken, as another site's page cannot send that here without being allowed."""
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "Send JSON, with Content-Type: application/json.")
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _LARGEST_BODY:
            raise HTTPException(413, f"The body may hold at most {_LARGEST_BODY:,} bytes.")
    try:
        return json.decode(body, type=kind, strict=False)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise UserError(f"The body is not as expected: {error}") from None


def _schema_of(kind: Any) -> dict[str, Any]:
    (schema,), components = json.schema_components(
        [kind], ref_template="#/components/schemas/{name}"
    )
    SCHEMAS.update(components)
    return schema


def takes(kind: type[Struct]) -> dict[str, Any]:
    """A route's options that describe its body."""
    content = {"application/json": {"schema": _schema_of(kind)}}
    return {"openapi_extra": {"requestBody": {"required": True, "content": content}}}


def answers(kind: Any, *, csv: bool = False) -> dict[str, Any]:
    """A route's options that describe its answer."""
    content: dict[str, Any] = {"application/json": {"schema": _schema_of(kind)}}
    if csv:
        content["text/csv"] = {}
    return {"response_class": Response, "responses": {200: {"content": content}}}


def as_json(value: object) -> Response:
    return Response(json.encode(value), media_type="application/json")


def as_csv(name: str, text: str) -> Response:
    return Response(text, media_type="text/csv", headers=attachment(name))


def encoded(room: Room, function: Callable[..., object], *arguments: Hashable) -> bytes:
    return json.encode(function(room, *arguments))


async def shared(room: Room, function: Callable[..., object], *arguments: Hashable) -> Response:
    """A view as JSON. The scope is among the arguments, so no two scopes share an answer."""
    body = room.views.get((encoded, function, *arguments))
    body = body or await room.call(room.view, encoded, function, *arguments)
    return Response(body, media_type="application/json")
