"""Input messages: a JSON object with a fact's fields. Give arrays, and it is a frame of facts."""

import typing
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from operator import attrgetter
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta, Struct, json

from gridtally.inputs.cells import Distinct, read_cell
from gridtally.inputs.layouts.layout import ParsedFacts
from gridtally.inputs.overlaps import overlong_curves
from gridtally.inputs.problems import quoted
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.arrays import Floats, optional, sole_value
from gridtally.models.clock import DAY_S, EARLIEST_S, HOUR_S, LATEST_S, format_utc, parse_time
from gridtally.models.columns import (
    ARRIVAL,
    Column,
    columns_of,
    is_about_a_unit,
    subject_field,
    subject_fields,
    subject_parts,
)
from gridtally.models.facts import Fact, Offer, Record, Row, Sample
from gridtally.models.table import positions
from gridtally.models.versions import step_field

SCHEMA = 1
LARGEST_MESSAGE_BYTES = 1_000_000
MOST_UNITS_PER_MESSAGE = 10_000
MOST_DAYS_PER_MESSAGE = 20_000
"""Of spans about units, added up."""
PUBLISHER = "gridtally-publisher"
"""A header. Such a message's sender says how far it has got on the clock topic."""
UNREADABLE = ValueError, msgspec.DecodeError, RecursionError
"""What decoding raises at a bad message."""

# How far ahead of the wall clock a fact may start.
_SAMPLE_LEAD_S = HOUR_S
_SPAN_LEAD_S = 400 * DAY_S

_MANY = 8
_LONGEST_SINGLE_BYTES = 2000

_WireTime = str | Annotated[float, Meta(ge=EARLIEST_S, lt=LATEST_S)]
_Shape = Literal["any", "single", "bare"]
"""A single message holds one fact. A bare one also has only the required fields."""


class ClockMark(Struct, forbid_unknown_fields=True):
    """A sender's word that it has sent every fact before `time`. Null holds all results back."""

    sender: Annotated[str, Meta(min_length=1, max_length=200)]
    time: Annotated[float, Meta(ge=EARLIEST_S, lt=LATEST_S)] | None = None
    done: bool = False
    schema: Literal[1] = 1


class Decoded(NamedTuple):
    facts: list[SampleFrame | Record]
    rejected: list[tuple[int, str]]
    """The position of each bad message, and the reason."""


@cache
def message_type(kind: type[Fact], shape: _Shape = "any") -> type[Struct]:
    hints = typing.get_type_hints(kind, include_extras=True)
    fields: list[Any] = []
    for name, column in columns_of(kind).items():
        if shape == "bare" and not column.required:
            continue
        one: Any = _WireTime if column.form == "time" else hints[name]
        one = Literal[column.words] if column.form == "choice" else one
        may_be_gap = issubclass(kind, Sample) and column.form == "number"
        one = one | None if column.nullable or not column.required or may_be_gap else one
        held = one | list[one] if shape == "any" and issubclass(kind, Row) else one
        fields.append((name, held) if column.required else (name, held, None))
    fields.append(("schema", Literal[1], SCHEMA))
    return msgspec.defstruct(
        kind.__name__, fields, kw_only=True, forbid_unknown_fields=True, gc=False
    )


def decode(
    kind: type[Fact], values: Sequence[bytes | None], now: float, arrivals_ms: Sequence[int] = ()
) -> Decoded:
    """A message is taken whole or not at all. One that gives no arrival takes its own.

    A lone step of a curve takes it negated: as a later load, it would end those sent before it.
    """
    step = step_field(kind) if issubclass(kind, Row) else None
    arrivals_ms, at = arrivals_ms or [0] * len(values), list(columns_of(kind)).index(ARRIVAL)
    decoder, result = _decoder(kind), Decoded([], [])
    if len(values) > _MANY and not step:
        with suppress(TypeError, *UNREADABLE):
            return Decoded(_all_single_and_good(kind, values, now, arrivals_ms), [])
    singles: list[tuple[int, tuple[Any, ...]]] = []
    for place, value in enumerate(values):
        try:
            cells = msgspec.structs.astuple(said := decoder.decode(within_limit(value)))
            if not cells[at]:
                sign = -1 if step and not isinstance(getattr(said, step), list) else 1
                cells = *cells[:at], sign * arrivals_ms[place], *cells[at + 1 :]
            if list in map(type, cells):
                result.facts.extend(map(_bounded, checked(kind, _columns(cells), now)))
            else:
                singles.append((place, cells))
        except UNREADABLE as error:
            result.rejected.append((place, reason(error)))
    _take_singles(kind, singles, now, result)
    return result


def _all_single_and_good(
    kind: type[Fact], values: Any, now: float, arrivals_ms: Sequence[int]
) -> list[SampleFrame | Record]:
    """The usual case, with no Python call for each message. It fails on anything else."""
    if max(map(len, values)) > _LONGEST_SINGLE_BYTES:
        raise ValueError
    try:
        messages = list(map(_decoder(kind, "bare").decode, values))
    except msgspec.ValidationError:
        messages = list(map(_decoder(kind, "single").decode, values))
    columns: dict[str, Sequence[Any]] = {
        name: list(map(attrgetter(name), messages)) if hasattr(messages[0], name) else [None]
        for name in columns_of(kind)
    }
    if any(columns[ARRIVAL]):
        arrivals_ms = [a or b for a, b in zip(columns[ARRIVAL], arrivals_ms, strict=True)]
    return checked(kind, [*(columns | {ARRIVAL: arrivals_ms}).values()], now)


def _bounded(found: SampleFrame | Record) -> SampleFrame | Record:
    if isinstance(found, SampleFrame) and (excess := _excess(found)):
        raise ValueError(f"oversized: {excess}. Send it as several messages")
    if isinstance(found, SampleFrame) and found.kind is Offer:
        for _, steps in (curve for table in found.tables() for curve in overlong_curves(table)):
            raise ValueError(f"an offer has {steps:,} steps; the limit is {Offer.MOST_STEPS:,}")
    return found


def _excess(frame: SampleFrame) -> str | None:
    if is_about_a_unit(frame.kind) and len(frame.subjects) > MOST_UNITS_PER_MESSAGE:
        return f"it names {len(frame.subjects):,} units; the limit is {MOST_UNITS_PER_MESSAGE:,}"
    if (days := frame.days.sum()) > MOST_DAYS_PER_MESSAGE:
        return f"its spans add up to {days:,.0f} days; the limit is {MOST_DAYS_PER_MESSAGE:,}"
    return None


def within_limit(value: bytes | None) -> bytes:
    if not value:
        raise ValueError("the message is empty")
    if len(value) > LARGEST_MESSAGE_BYTES:
        raise ValueError(f"oversized: {len(value):,} bytes; the limit is {LARGEST_MESSAGE_BYTES:,}")
    return value


def reason(error: Exception) -> str:
    text = str(error)[:500]
    if isinstance(error, msgspec.ValidationError):
        if text.endswith("`$.schema`"):
            return f"unknown schema version; expected {SCHEMA}"
        return f"wrong schema: {text}"
    if isinstance(error, msgspec.DecodeError | UnicodeError | RecursionError):
        return f"not JSON, in which NaN and Infinity have no place: {text}"
    return text


def encode_frame(frame: SampleFrame) -> Iterator[bytes]:
    """One message, or as many as keep within the limit."""
    subjects = frame.subjects
    body: dict[str, Any] = {}
    parts = [subject_parts(frame.kind, subject) for subject in subjects]
    for name in subject_fields(frame.kind):
        names = [part[name] for part in parts]
        body[name] = names[0] if len(set(names)) == 1 else [names[c] for c in frame.codes.tolist()]
    for name, values in zip(positions(frame.kind), frame.data, strict=True):
        column, value = columns_of(frame.kind)[name], sole_value(values)
        if value is not None:
            body[name] = column.from_number(value)
        elif column.form in ("number", "time"):
            body[name] = optional(values)
        else:
            body[name] = [column.from_number(number) for number in values.tolist()]
    message = json.encode(body)
    if len(message) <= LARGEST_MESSAGE_BYTES and not _excess(frame):
        yield message
    else:
        for half in frame.halves():
            yield from encode_frame(half)


@cache
def _decoder(kind: type[Fact], shape: _Shape = "any") -> json.Decoder[Struct]:
    return json.Decoder(message_type(kind, shape))


def _take_singles(
    kind: type[Fact], singles: list[tuple[int, tuple[Any, ...]]], now: float, result: Decoded
) -> None:
    """Check them all at once. If any is bad, halve the list until it is found."""
    if not singles:
        return
    try:
        columns = list(zip(*(cells for _, cells in singles), strict=True))
        result.facts.extend(checked(kind, columns, now))
    except ValueError as error:
        if len(singles) == 1:
            result.rejected.append((singles[0][0], reason(error)))
        else:
            _take_singles(kind, singles[: len(singles) // 2], now, result)
            _take_singles(kind, singles[len(singles) // 2 :], now, result)


def _columns(cells: tuple[Any, ...]) -> list[Sequence[Any]]:
    lengths = {len(cell) for cell in cells if isinstance(cell, list)}
    if len(lengths) > 1 or 0 in lengths:
        raise ValueError("wrong schema: a frame's arrays must have one length, of at least 1")
    return [cell if isinstance(cell, list) else [cell] for cell in cells]


def checked(
    kind: type[Fact], cells: Sequence[Sequence[Any]], now: float
) -> list[SampleFrame | Record]:
    """A column of one cell stands for every fact."""
    count, columns = max(map(len, cells)), columns_of(kind)
    texts: dict[str, Distinct] = {}
    numbers: dict[str, Floats] = {}
    for (name, column), column_cells in zip(columns.items(), cells, strict=False):
        if column.form == "text" or name == subject_field(kind):
            texts[name] = _texts(column, column_cells, count)
        else:
            numbers[name] = np.broadcast_to(_numbers(column, column_cells), count)
    checkable = numbers["withdrawn"] == 0
    if issubclass(kind, Sample):  # a null value marks bad quality, and starts a gap
        values = [numbers[c.name] for c in columns.values() if c.required and c.form == "number"]
        checkable &= ~np.isnan(values).all(axis=0)
    for name, wrong, cause in kind.faults(numbers):
        if (bad := wrong & checkable).any():
            raise ValueError(f"{name} {cause(int(bad.argmax()))}")
    _refuse_the_future(kind, numbers, now)

    found = ParsedFacts(kind, texts, numbers, np.arange(count), np.ones(count, bool))
    if issubclass(kind, Row):
        codes, names, _ = found.subjects()
        return [SampleFrame(kind, list(map(str, names)), codes, np.array(list(numbers.values())))]
    return [record for record, _ in found.records()]


def _texts(column: Column, cells: Sequence[str | None], count: int) -> Distinct:
    """Cells that read alike share a code."""
    values: dict[object, int] = {}
    read = _text_reader(column)
    code_of = {cell: values.setdefault(read(cell), len(values)) for cell in dict.fromkeys(cells)}
    codes = np.fromiter(map(code_of.__getitem__, cells), np.int64, len(cells))
    return Distinct(np.broadcast_to(codes, count), list(values), [])


@cache
def _text_reader(column: Column) -> Callable[[str | None], object]:
    return lru_cache(maxsize=1 << 17)(partial(_text, column))


def _text(column: Column, cell: str | None) -> object:
    try:
        return read_cell(column, cell)
    except ValueError as error:
        raise ValueError(f"{column.name} is {quoted(cell)}; {error}") from None


@lru_cache(maxsize=4096)
def _time(name: str, text: str) -> float:
    try:
        return parse_time(text)
    except ValueError as error:
        raise ValueError(f"{name} is {quoted(text)}; {error}") from None


def _numbers(column: Column, cells: Sequence[Any]) -> Floats:
    if cells[0] is None and cells.count(None) == len(cells):
        cells = cells[:1]
    if column.form == "time" and str in set(map(type, distinct := set(cells))):
        times = {c: _time(column.name, c) if isinstance(c, str) else c for c in distinct}
        cells = list(map(times.__getitem__, cells))
    elif column.form == "choice":
        cells = [column.to_number(cell) for cell in cells]
    values = np.fromiter(cells, np.float64, len(cells))
    values += 0.0
    if column.default is not None:
        values[np.isnan(values)] = column.to_number(column.default)
    return values


def _refuse_the_future(kind: type[Fact], numbers: dict[str, Floats], now: float) -> None:
    name, lead_s = ("time", _SAMPLE_LEAD_S) if issubclass(kind, Sample) else ("start", _SPAN_LEAD_S)
    if name in numbers and (latest := float(numbers[name].max())) > now + lead_s:
        raise ValueError(f"{name} is {format_utc(latest)}, which is too far in the future")
    if numbers[ARRIVAL].max() > (now + _SAMPLE_LEAD_S) * 1000:
        raise ValueError(f"{ARRIVAL} is in the future. Leave it out, or set the sender's clock")
