"""Finding the tagged values in a historian's message, whichever program sent it."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
from msgspec import json

from gridtally.inputs.formats.batches import key
from gridtally.inputs.layouts.historian import QUALITY_NAMES, TAG_NAMES, TIME_NAMES, UTC_TIME_NAMES
from gridtally.live.wire.facts import reason, within_limit

_DEEPEST = 4
_EXPECTED = "expected a tag, a time and a value, or Telegraf's JSON, or Kafka Connect's envelope"


class TagValue(NamedTuple):
    """As the sender wrote it."""

    tag: Any
    time: Any
    value: Any
    quality: Any = None
    in_utc: bool = False
    """Whether the time's name says that it is in UTC."""


class _Names(NamedTuple):
    tag: str | None
    time: str | None
    value: str | None
    quality: str | None
    in_utc: bool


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
        payload = body["payload"]  # text, from a connector that reads lines
        payload = json.decode(payload) if isinstance(payload, str) else payload
        yield from _values(payload, is_mapped, depth + 1)
    elif isinstance(body.get("metrics"), list):
        yield from _values(body["metrics"], is_mapped, depth + 1)
    elif isinstance(body.get("fields"), dict):
        yield from _telegraf(body, is_mapped)
    else:
        yield from _plain(body)


def _plain(body: dict[str, Any]) -> Iterator[TagValue]:
    """One tag's value, or a time with a field for each tag, as in a long or a wide export."""
    names = _names(tuple(body))
    if names.time is None or (names.tag is None) != (names.value is None):
        raise ValueError(f"wrong schema: {_EXPECTED}")
    time, quality = body[names.time], body[names.quality] if names.quality else None
    if names.tag and names.value:
        yield TagValue(body[names.tag], time, body[names.value], quality, names.in_utc)
        return
    for tag, value in body.items():
        if tag not in (names.time, names.quality) and value is not None:
            yield TagValue(tag, time, value, quality, names.in_utc)


def _telegraf(metric: dict[str, Any], is_mapped: Callable[[str], bool]) -> Iterator[TagValue]:
    fields, labels, name = metric["fields"], metric.get("tags"), metric.get("name")
    labels = labels if isinstance(labels, dict) else {}
    named, labelled = _names(tuple(fields)), _names(tuple(labels))
    quality = fields[named.quality] if named.quality else labels.get(labelled.quality)
    # Its OPC UA input writes "The operation succeeded. StatusGood (0x0)".
    quality = "Good" if "StatusGood" in str(quality) else quality
    values = {f: v for f, v in fields.items() if f not in (named.quality, "DataType")}
    for field, value in values.items():
        whole = [labels.get(labelled.tag), labels.get("id"), name] if len(values) == 1 else []
        own = [field, f"{name}.{field}"]
        tags = [t for t in (whole + own if field == named.value else own + whole) if t]
        tag = next((t for t in tags if isinstance(t, str) and is_mapped(t)), tags[0])
        yield TagValue(tag, metric.get("timestamp"), value, quality)


@lru_cache(maxsize=256)
def _names(given: tuple[str, ...]) -> _Names:
    keys = {key(name): name for name in given}

    def first(spellings: tuple[str, ...]) -> str | None:
        return next((keys[key(name)] for name in spellings if key(name) in keys), None)

    tag, time, value, quality = map(first, (TAG_NAMES, TIME_NAMES, ("value",), QUALITY_NAMES))
    return _Names(tag, time, value, quality, first(UTC_TIME_NAMES) is not None)
