"""Output messages: one revision of one result."""

import re
import typing
from collections.abc import Mapping, Sequence, Set
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any, Generic, Literal
from urllib.parse import quote

import msgspec
from msgspec import Struct, json, msgpack

from gridtally.models.clock import EARLIEST_S, LATEST_S, format_utc, parse_time
from gridtally.models.money import CENT
from gridtally.models.packing import compressed, decompressed
from gridtally.models.results import R_co, Result, Revision, Status, fields_of
from gridtally.models.results.base import Field, Form
from gridtally.streams.store import AnyResult

_LARGEST = 10**14
_YEARS = 1996, 2100
_NOT_IN_A_WORD = re.compile(r'[,"\x00-\x1f]')


class Emitted(Struct, Generic[R_co], frozen=True):
    """A result's last revision, with all that its message said, so that it can be sent again."""

    result: R_co
    number: int
    status: Any
    difference: dict[str, Decimal]

    @property
    def revision(self) -> Revision[R_co]:
        return Revision(self.result, self.number, self.status)


def pack_emitted(revisions: Sequence[Emitted[Result]]) -> bytes:
    """For the internal topics. A busy market's hour would not fit in a message uncompressed."""
    return compressed(msgpack.encode(revisions))


def unpack_emitted(kind: type[AnyResult], packed: bytes) -> list[Emitted[AnyResult]]:
    return list(_decoder(kind).decode(decompressed(packed)))


@cache
def _decoder(kind: Any) -> msgpack.Decoder[Any]:
    return msgpack.Decoder(list[Emitted[kind]])


@cache
def message_type(kind: type[Result]) -> type[Struct]:
    """The shape of a message, for its JSON Schema and for decoding."""
    hints = typing.get_type_hints(kind) | {"start": str}
    hints |= {name: hints[name] | None for name in kind.TOTALS}
    value = msgspec.defstruct(kind.__name__, _fields(kind, hints), kw_only=True)
    changes: list[Any] = [
        (name, Decimal, *(Decimal(0) for _ in added))
        for name, _, *added in _fields(kind, hints)
        if name in kind.TOTALS
    ]
    totals = msgspec.defstruct(f"{kind.__name__}Difference", changes, kw_only=True)
    fields = {"id": str, "revision": int, "status": Status, "value": value, "difference": totals}
    return msgspec.defstruct(f"{kind.__name__}Revision", [("schema", Literal[1]), *fields.items()])


def _fields(kind: type[Result], hints: dict[str, Any]) -> list[Any]:
    """A field with a default may be absent, as in a message from before it was added."""
    return [
        (field.name, hints[field.name], *(() if field.required else (field.default,)))
        for field in msgspec.structs.fields(kind)
    ]


def differences(revision: Revision[Result]) -> dict[str, Decimal]:
    return {name: revision.difference(name) for name in revision.result.TOTALS}


def packed_fields(packed: bytes) -> frozenset[str]:
    """Those that the results had when they were packed, perhaps by an earlier release."""
    return frozenset(msgpack.decode(decompressed(packed))[0]["result"])


def encode(
    revision: Revision[Result], difference: Mapping[str, Decimal], fields: Set[str] | None = None
) -> tuple[bytes, bytes]:
    """The key, which is the result's id, and the message. `fields` leaves out newer ones."""
    result = revision.result
    value = msgspec.structs.asdict(result) | {"start": format_utc(result.start)}
    if revision.status == "withdrawn":
        value |= dict.fromkeys(result.TOTALS)
    identity = "/".join([result.NAME, *(_quoted(str(value[name])) for name in result.KEY)])
    if fields is not None:
        value = {name: cell for name, cell in value.items() if name in fields}
    message = {
        "schema": 1,
        "id": identity,
        "revision": revision.number,
        "status": revision.status,
        "value": value,
        "difference": difference,
    }
    return identity.encode(), json.encode(message)


@lru_cache(maxsize=1 << 14)
def _quoted(part: str) -> str:
    return quote(part, ":")


def checked(kind: type[Result], message: bytes | None) -> tuple[Any, dict[str, Any]]:
    """A message and its value's fields. A ValueError says why no worker can have sent it."""
    try:
        said: Any = json.decode(message or b"", type=message_type(kind))
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(str(error)) from None
    value = msgspec.structs.asdict(said.value)
    value["start"] = parse_time(said.value.start)
    if not 0 < said.revision < _LARGEST:
        raise ValueError(f"revision is {said.revision}; revisions count from 1")
    for name, form, nullable in _bounded_fields(kind):
        if value[name] is not None:
            _check(name, form, value[name])
        elif not nullable and said.status != "withdrawn":
            raise ValueError(f"{name} is null")
        if name in kind.TOTALS:
            _check(f"the difference in {name}", form, getattr(said.difference, name))
    return said, value


@cache
def _bounded_fields(kind: type[Result]) -> list[Field]:
    return [field for field in fields_of(kind) if field.form not in ("text", "boolean")]


def _check(name: str, form: Form, cell: Any) -> None:
    """A ledger keeps cents in 64 bits, and writes words to CSV files as they are."""
    if form == "word":
        is_good = not _NOT_IN_A_WORD.search(cell)
    elif form == "day":
        is_good = _YEARS[0] <= cell.year <= _YEARS[1]
    elif form == "time":
        is_good = EARLIEST_S <= cell <= LATEST_S
    elif isinstance(cell, Decimal):
        is_good = cell.is_finite() and -_LARGEST < cell < _LARGEST
        is_good = is_good and (form != "money" or cell == cell.quantize(CENT))
    else:
        is_good = form == "number" or abs(cell) < _LARGEST
    if not is_good:
        raise ValueError(f"{name} is {cell!s:.60}, which no result has")


def decode(kind: type[Result], message: bytes | None) -> Revision[Result]:
    """Of the result that it `replaces`, only the totals are known."""
    said, value = checked(kind, message)
    before = {
        name: Decimal(str(value[name] or 0)) - getattr(said.difference, name)
        for name in kind.TOTALS
    }
    money = {field.name for field in fields_of(kind) if field.form == "money"}
    totals: dict[str, Any] = {n: v if n in money else float(v) for n, v in before.items()}
    replaced = kind(**value | totals)
    result = replaced if said.status == "withdrawn" else kind(**value)
    return Revision(result, said.revision, said.status, replaced)
