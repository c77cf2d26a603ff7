"""Tokens: the accounts that each may see, and what it may change."""

import hashlib
import logging
import secrets
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta, Struct, json
from msgspec.structs import replace

from gridtally.explain.visibility import Scope
from gridtally.models.errors import UserError

__all__ = ["Role", "Scope", "Token", "Tokens", "add_token", "stamp_of"]

log = logging.getLogger(__name__)

Role: TypeAlias = Literal["viewer", "operator", "analyst", "points"]
"""The first three may read. An operator also acts on alerts, and an analyst on disputes. A token
for points lies in a historian's settings, so it sends them and can do nothing else."""

_UNSTATED_ROLES: dict[int, list[Role]] = {1: ["operator", "analyst"], 2: ["viewer"]}
"""By the file's format. The tokens of the first could change whatever they saw."""
_POINTS_ALONE = "A token for points has no other role, and is for all accounts"


class Token(Struct, frozen=True, forbid_unknown_fields=True):
    name: str
    sha256: Annotated[str, Meta(pattern="^[0-9a-f]{64}$")]
    accounts: list[Annotated[str, Meta(min_length=1)]] | Literal["all"]
    roles: list[Role] = []

    def __post_init__(self) -> None:
        if "points" in self.roles and (len(set(self.roles)) > 1 or self.accounts != "all"):
            raise ValueError(_POINTS_ALONE)

    @property
    def scope(self) -> Scope:
        return Scope(None if self.accounts == "all" else frozenset(self.accounts))


class _File(Struct, forbid_unknown_fields=True):
    format: Literal[1, 2]
    token: list[Token] = []


class Tokens:
    """The file is read again when it changes, so taking a token out of it takes effect at once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamp: object = stamp_of(path)
        self._tokens = _by_digest(path)

    def entry(self, token: str | None) -> Token | None:
        if (stamp := stamp_of(self._path)) != self._stamp:
            self._stamp = stamp
            try:
                self._tokens = _by_digest(self._path)
            except UserError as error:
                log.error("%s No token is accepted until that is mended.", error)
                self._tokens = {}
        # Comparing digests tells a timing attack nothing about any token.
        return self._tokens.get(_digest(token)) if token else None


def add_token(
    path: Path, name: str, accounts: list[str] | None, roles: Sequence[Role] = ("viewer",)
) -> str:
    """Returns the token. The file gets only its digest."""
    exists = path.exists()
    if exists and any(token.name == name for token in _read(path)):
        raise UserError(f'{path} already has a token named "{name}". Choose another name.')
    token = f"gt_{secrets.token_urlsafe(32)}"
    fields = {"name": name, "sha256": _digest(token), "accounts": accounts or "all", "roles": roles}
    entry = "".join(f"{key} = {json.encode(value).decode()}\n" for key, value in fields.items())
    try:
        msgspec.convert(tomllib.loads(entry), Token)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError) as error:
        if _POINTS_ALONE in str(error):
            raise UserError(f"{_POINTS_ALONE}.") from None
        raise UserError("A name or an account is empty, or holds a control character.") from None
    path.touch(0o600)
    with path.open("a", encoding="utf-8") as file:
        file.write(("" if exists else "format = 2\n") + f"\n[[token]]\n{entry}")
    return token


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def stamp_of(path: Path) -> object:
    """Changes whenever the file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def _by_digest(path: Path) -> dict[str, Token]:
    return {token.sha256: token for token in _read(path)}


def _read(path: Path) -> list[Token]:
    try:
        file = msgspec.convert(tomllib.loads(path.read_text("utf-8-sig")), _File)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Make it with: gridtally token") from None
    except (tomllib.TOMLDecodeError, msgspec.ValidationError, UnicodeDecodeError) as error:
        raise UserError(f"{path} is not a tokens file: {error}.") from None
    return [replace(each, roles=each.roles or _UNSTATED_ROLES[file.format]) for each in file.token]
