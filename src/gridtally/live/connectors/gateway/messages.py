"""Finding the tagged values in a historian's message, whichever program sent it."""

from collections.abc import Callable, Container, Iterator
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import msgspec
from msgspec import json

from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.layouts.historian import QUALITY_NAMES, TAG_NAMES, TIME_NAMES
from gridtally.inputs.spelling.zones import ZONE_COLUMNS
from gridtally.live.connectors.gateway import connect
from gridtally.live.wire.facts import reason, within_limit

_DEEPEST = 4
_EXPECTED = "expected a tag, a time and a value, or Telegraf's JSON, or Kafka Connect's envelope"


TagValue: TypeAlias = dict[str, Any]
"""A row of a long export: its `tag`, its `value`, and the other fields by the sender's names."""


class _Names(NamedTuple):
    tag: str | None
    time: str | None
    value: str | None
    marks: tuple[str, ...]
    """Those of quality, and of the time's zone and date."""


def values_in(message: bytes | None, is_mapped: Callable[[str], bool]) -> list[TagValue]:
    """A ValueError says why there are none."""
    try:
        found = list(_values(json.decode(within_limit(message)), is_mapped, 0))
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise ValueError(reason(error)) from None
    if not found:
        raise ValueError(f"holds no value; {_EXPECTED}")
    return found


def _values(body: Any, is_mapped: Callable[[str], bool], depth: int) -> Iterator[TagValue]:
    if depth > _DEEPEST or not isinstance(body, list | dict):
        raise ValueError(f"wrong schema: {_EXPECTED}")
    if isinstance(body, list):
        for part in body:
            yield from _values(part, is_mapped, depth + 1)
    elif "payload" in body and "schema" in body:
        payload = connect.decoded(body["schema"], body["payload"])
        if isinstance(payload, str):  # from a connector that reads lines
            payload = json.decode(payload)
        yield from _values(payload, is_mapped, depth + 1)
    elif isinstance(body.get("metrics"), list):
        yield from _values(body["metrics"], is_mapped, depth + 1)
    elif isinstance(body.get("Items"), list):  # PI Web API: streams, each with its values
        stream = {"Name": body["Name"]} if "Name" in body else {}
        items = [stream | item if isinstance(item, dict) else item for item in body["Items"]]
        for item in items:
            yield from _values(item, is_mapped, depth + 1)
    elif isinstance(body.get("fields"), dict):
        yield from _telegraf(body, is_mapped)
    else:
        yield from _plain(body, is_mapped)


def _plain(body: dict[str, Any], is_mapped: Callable[[str], bool]) -> Iterator[TagValue]:
    """One tag's value, or a time with a field for each tag, as in a long or a wide export."""
    names = _names(tuple(body))
    if names.time is None or (names.tag is None) != (names.value is None):
        raise ValueError(f"wrong schema: {_EXPECTED}")
    if names.tag and names.value:
        rest = {name: cell for name, cell in body.items() if name not in (names.tag, names.value)}
        yield {"tag": body[names.tag], **rest, "value": body[names.value]}
        return
    shared = {n: body[n] for n in (names.time, *names.marks) if not is_mapped(n)}
    for tag, value, marks in _with_own_marks(body, shared, is_mapped):
        if value is not None:
            yield {"tag": tag, **shared, **marks, "value": value}


def _telegraf(metric: dict[str, Any], is_mapped: Callable[[str], bool]) -> Iterator[TagValue]:
    fields, labels, name = metric["fields"], metric.get("tags"), metric.get("name")
    labels = labels if isinstance(labels, dict) else {}
    named, labelled = _names(tuple(fields)), _names(tuple(labels))
    shared = {n: labels[n] for n in labelled.marks}
    shared |= {n: fields[n] for n in named.marks if not (is_mapped(n) or is_mapped(f"{name}.{n}"))}
    values = list(_with_own_marks(fields, {*shared, "DataType"}, is_mapped))
    for field, value, marks in values:
        whole = [labels.get(labelled.tag), labels.get("id"), name] if len(values) == 1 else []
        own = [field, f"{name}.{field}"]
        tags = [t for t in (whole + own if field == named.value else own + whole) if t]
        tag = next((t for t in tags if isinstance(t, str) and is_mapped(t)), tags[0])
        yield {"tag": tag, "time": metric.get("timestamp"), **shared, **marks, "value": value}


def _with_own_marks(
    fields: dict[str, Any], shared: Container[str], is_mapped: Callable[[str], bool]
) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each field that holds a value, with the quality that a field like `U1.MW Quality` gives."""
    owners = _owners(tuple(fields))
    marks: dict[str, dict[str, Any]] = {n: {} for n in fields if n not in shared}
    for name, (owner, mark) in owners.items():
        if owner in marks and name in marks and not is_mapped(name):
            marks[owner][mark] = fields[name]
            del marks[name]
    return ((name, fields[name], own) for name, own in marks.items())


@lru_cache(maxsize=256)
def _owners(given: tuple[str, ...]) -> dict[str, tuple[str, str]]:
    """By the name of a field of quality, the field that it is about and what it is."""
    keys = {key(name): name for name in given}
    return {
        name: (keys[own.removesuffix(ending)], mark)
        for mark, ending in zip(QUALITY_NAMES, map(key, QUALITY_NAMES), strict=True)
        for own, name in keys.items()
        if own.endswith(ending) and own.removesuffix(ending) in keys
    }


@lru_cache(maxsize=256)
def _names(given: tuple[str, ...]) -> _Names:
    header, keys = Heading(list(given), 0), {key(name): name for name in given}
    firsts = (header.first(*names) for names in (TAG_NAMES, TIME_NAMES, ("value",)))
    tag, time, value = (name and keys[key(name)] for name in firsts)
    marks = [
        keys[key(name)] for name in (*QUALITY_NAMES, *ZONE_COLUMNS, "date") if header.has(name)
    ]
    return _Names(tag, time, value, tuple(name for name in marks if name != time))
