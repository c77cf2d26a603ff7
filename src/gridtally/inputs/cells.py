"""From a column of cells to checked values.

Arrow converts a clean column at once. Otherwise each distinct value is read on its own, which is
what gives every bad cell its cause.
"""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute

from gridtally.inputs.problems import quoted
from gridtally.inputs.spelling.hours import on_the_hour
from gridtally.inputs.spelling.numbers import PLAIN, plain_number
from gridtally.inputs.spelling.style import Style
from gridtally.inputs.spelling.times import TICKS_PER_S, read_time, seconds_of
from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.clock import EARLIEST_S, LATEST_S, parse_time, to_seconds
from gridtally.models.columns import SYNONYMS, Column
from gridtally.models.facts.register import OPEN_END

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_BOOLEANS |= {"y": True, "t": True, "1.0": True, "n": False, "f": False, "0.0": False}
_WHOLE = re.compile(r"\d+\.0+", re.ASCII)
_WHOLE_ID = re.compile(r"[1-9]\d{3,}\.0+", re.ASCII)
"""Such as PJM's number for a unit. A shorter name, such as 1.0, may be meant as it is."""
_TEXTS = pa.string(), pa.dictionary(pa.int32(), pa.string())
_FEW_CELLS = 100
_HOUR_LIKE = 1997_01_01_00
_TICKS_OF_UNIT = dict(zip(("s", "ms", "us", "ns"), TICKS_PER_S, strict=True))


class Distinct(NamedTuple):
    """Row `i` holds `values[codes[i]]`, or has the fault `causes[codes[i]]`."""

    codes: Indices
    values: list[object]
    causes: list[str]


class Numbers(NamedTuple):
    values: Floats
    bad: Mask | None = None
    cause: Callable[[int], str] = str


def read_cell(column: Column, cell: object, style: Style | None = None) -> object:
    """The value of one cell. A ValueError says what was expected.

    Without a style, only ISO 8601 times and plain numbers are read.
    """
    if isinstance(cell, bytes):
        try:
            cell = cell.decode()
        except UnicodeDecodeError:
            raise ValueError("expected UTF-8 text; save the file as CSV UTF-8") from None
    if column.open_ended and (bound := far_off(cell)):
        return bound
    if isinstance(cell, datetime) and column.form == "time":
        return seconds_of(cell, style) if style else to_seconds(cell)
    if style and isinstance(cell, float) and column.form == "text" and cell.is_integer():
        cell = int(cell)  # a frame holds whole numbers as floats once one is missing
    text = "" if cell is None else str(cell).strip()
    whole = _WHOLE if column.name.endswith("pnode") else _WHOLE_ID
    if style and column.form == "text" and whole.fullmatch(text):
        text = text.partition(".")[0]  # and saves them so
    if text and style and column.form == "time":
        return read_time(text, style)
    if text and style and column.form in ("number", "integer"):
        text = plain_number(text, style)
    if text:
        return _READERS[column.form](column, text)
    if column.required and not column.nullable:
        raise ValueError("expected a value")
    return column.default


def far_off(cell: object) -> float | None:
    """A register may date from before the market, and write no end as 12/31/9999."""
    years = re.findall(r"^\s*(\d{4})-|[/.-](\d{4})(?:$|\s)", str(cell))
    year = int("".join(years[0])) if years else 2000
    return EARLIEST_S if year < 1997 else OPEN_END if year >= 2100 else None


def distinct(cells: Any, read: Callable[[object], object]) -> Distinct:
    encoded = cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode()
    values: list[object] = []
    distinct_cells = _as_python(encoded.dictionary)
    with suppress(ValueError):  # as is usual, all are good
        values = list(map(read, distinct_cells))
    causes = [""] * len(values)
    for cell in [*distinct_cells[len(values) :], None]:
        try:
            values.append(read(cell))
            causes.append("")
        except ValueError as error:
            values.append(None)
            causes.append(f"is {'empty' if cell is None else quoted(cell)}; {error}")
    codes = encoded.indices.cast(pa.int64())
    if codes.null_count:
        codes = codes.fill_null(len(values) - 1)
    return Distinct(codes.to_numpy(), values, causes)


def faults(found: Distinct) -> tuple[Mask, Callable[[int], str]]:
    bad = np.array([bool(cause) for cause in found.causes]).take(found.codes)
    return bad, lambda row: found.causes[found.codes[row]]


def numbers(column: Column, cells: Any, style: Style) -> Numbers:
    """A column as a table holds it."""
    values = _convert_at_once(column, cells, style)
    if values is not None:
        return Numbers(values)
    read, micros = cache(lambda cell: read_cell(column, cell, style)), None
    if column.form == "time" and cells.type in _TEXTS and len(cells) > _FEW_CELLS:
        cells, micros = on_the_hour(cells.cast(pa.string()), partial(_or_nan, column, read))
    found = distinct(cells, lambda c: read(c) if type(c) is str else read_cell(column, c, style))
    values = np.array([column.to_number(v) for v in found.values])[found.codes]
    if micros is not None:
        values = np.where(micros > 0, (np.rint(values * 1e6) + micros) / 1e6, values)
    return Numbers(values, *faults(found))


def _or_nan(column: Column, read: Callable[[object], object], text: str) -> float:
    try:
        return column.to_number(read(text))
    except ValueError:
        return np.nan


def _convert_at_once(column: Column, cells: Any, style: Style) -> Floats | None:
    """None unless every cell is good."""
    if cells.null_count and column.required and not column.nullable:
        return None
    try:
        if pa.types.is_dictionary(cells.type) or cells.type == pa.binary():
            cells = cells.cast(pa.string())
        if column.form == "time":
            return _times_at_once(cells)
        if column.form in ("number", "integer"):
            if cells.type == pa.string() and not style.trusts_points:
                if compute.match_substring(cells, ".").true_count:
                    return None
                if style.decimal == ",":
                    cells = compute.replace_substring(cells, ",", ".")
            return _numbers_at_once(column, cells)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        pass
    return None


def _times_at_once(cells: Any) -> Floats | None:
    is_digits = pa.types.is_string(cells.type) and str(cells[0]).isdecimal()
    if is_digits or pa.types.is_integer(cells.type):
        return _counts_at_once(cells.cast(pa.int64()).to_numpy())
    if pa.types.is_string(cells.type):
        # It fails unless every cell has an offset, and takes long to word each cell's failure.
        cells[:1].cast(pa.timestamp("us", "UTC"))
        cells = cells.cast(pa.timestamp("us", "UTC"))
    if not pa.types.is_timestamp(cells.type) or cells.type.tz is None:
        return None
    ticks, per_s = cells.cast(pa.int64()).to_numpy(), _TICKS_OF_UNIT[cells.type.unit]
    seconds: Floats = (ticks // 1000) / 10**6 if per_s > 10**6 else ticks / per_s
    return seconds if seconds.min() >= EARLIEST_S and seconds.max() < LATEST_S else None


def _counts_at_once(ticks: Indices) -> Floats | None:
    """Times since 1970. Those that could be a date and an hour, run together, are left out."""
    for per_s in TICKS_PER_S:
        if (
            EARLIEST_S * per_s <= ticks.min()
            and ticks.max() < (_HOUR_LIKE if per_s == 1 else LATEST_S) * per_s
        ):
            seconds: Floats = (ticks // 1000) / 10**6 if per_s > 10**6 else ticks / per_s
            return seconds
    return None


def _numbers_at_once(column: Column, cells: Any) -> Floats | None:
    if pa.types.is_boolean(cells.type):
        return None
    if cells.type == pa.float32() or pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.string())  # the number that it prints as, not its binary neighbour
    cells = cells.cast(pa.float64())
    values: Floats = cells.to_numpy(zero_copy_only=False) + 0.0
    if np.count_nonzero(np.isnan(values)) > cells.null_count:
        return None
    extremes = (np.fmin, np.fmax) if len(cells) > cells.null_count else ()
    if not all(_in_range(column, extreme.reduce(values)) for extreme in extremes):
        return None
    if column.form == "integer" and (values % 1 > 0).any():
        return None
    if cells.null_count and column.default is not None:
        values[np.isnan(values)] = column.to_number(column.default)
    return values


def _as_python(cells: Any) -> list[object]:
    if pa.types.is_timestamp(cells.type):
        micros = cells.cast(pa.timestamp("us", cells.type.tz and "UTC"), safe=False)
        return [_moment(cell) for cell in micros]
    if cells.type == pa.float32():
        cells = cells.cast(pa.string())
    return list(cells.to_pylist())


def _moment(cell: Any) -> object:
    try:
        return cell.as_py()
    except (OverflowError, ValueError):
        return cell.value


def _in_range(column: Column, number: float) -> bool:
    above_low = number > column.low if column.low_excluded else number >= column.low
    return bool(above_low and number <= column.high)


def _number(column: Column, text: str) -> float:
    whole = column.form == "integer"
    if not PLAIN.fullmatch(text):
        raise ValueError(f"expected a {'whole' if whole else 'finite'} number")
    number = float(text)
    if not _in_range(column, number):
        low = f"above {column.low:,} and up" if column.low_excluded else f"from {column.low:,}"
        raise ValueError(f"expected a number {low} to {column.high:,}")
    if whole and number % 1:
        raise ValueError("expected a whole number")
    return int(number) if whole else number


def _text(column: Column, text: str) -> str:
    if len(text) > column.high:
        raise ValueError(f"expected at most {column.high} characters")
    if "\N{REPLACEMENT CHARACTER}" in text:
        raise ValueError("expected UTF-8 text; save the file as CSV UTF-8, or pass --encoding")
    if not text.replace("\N{NO-BREAK SPACE}", " ").isprintable():
        raise ValueError("expected text without control characters")
    return unicodedata.normalize("NFC", text)


def _choice(column: Column, text: str) -> str:
    for word in column.words:
        if word.lower() == re.sub("[ -]+", "_", text.lower()) or word.lower() == text.lower():
            return SYNONYMS.get(word, word)
    raise ValueError(f"expected one of {', '.join(column.words)}")


def _boolean(_: Column, text: str) -> bool:
    if text.lower() not in _BOOLEANS:
        raise ValueError("expected true or false")
    return _BOOLEANS[text.lower()]


_READERS: dict[str, Callable[[Column, str], object]] = {
    "text": _text,
    "time": lambda _, text: parse_time(text),
    "number": _number,
    "integer": _number,
    "boolean": _boolean,
    "choice": _choice,
}
