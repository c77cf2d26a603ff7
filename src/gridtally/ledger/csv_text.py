"""Results as lines of CSV, a column at a time."""

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from gridtally.models.arrays import Floats, sole_value
from gridtally.models.money import UNKNOWN, Cents
from gridtally.models.results import Result, fields_of
from gridtally.models.results.base import Form
from gridtally.models.results.batches import Cells

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = tuple("=+-@")
_OURS: dict[str, Form] = {"status": "word", "revision": "integer", "difference": "money"}


def as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell


def csv_columns(kind: type[Result]) -> list[str]:
    """A field that a result has gained has a default, and goes last so that no column moves."""
    first = kind.__struct_fields__[: len(kind.__struct_fields__) - len(kind.__struct_defaults__)]
    revised = ("status", "revision", *(["difference"] if kind.BILLED else []))
    return list(dict.fromkeys((*kind.LEADING, *first, *revised, *kind.__struct_fields__)))


def row_order(kind: type[Result]) -> list[str]:
    return [name for name in csv_columns(kind) if name in kind.KEY]


@cache
def stored_forms(kind: type[Result]) -> dict[str, Form]:
    """The file's columns, under the names that they have in the ledger."""
    forms = {field.name: field.form for field in fields_of(kind)} | _OURS
    return {name + "_cents" * (forms[name] == "money"): forms[name] for name in csv_columns(kind)}


def csv_lines(kind: type[Result], columns: Mapping[str, Cells]) -> Any:
    """An Arrow array. `columns` has those of `stored_forms`, and at least one row."""
    parts: list[Any] = []
    for name, form in stored_forms(kind).items():
        for part in (*_parts(columns[name], form), ","):
            joins = isinstance(part, str) and parts and isinstance(parts[-1], str)
            parts.append(parts.pop() + part if joins else part)
    parts[-1] = f"{parts[-1][:-1]}\n"
    if len(parts) == 1:
        return pa.repeat(parts[0], len(columns["start"]))
    return compute.binary_join_element_wise(*parts, "", null_handling="replace")


def bytes_of(lines: Any, first: int = 0, stop: int | None = None) -> Any:
    """The lines of such an array, end to end."""
    _, offsets, data = lines.buffers()
    start, end = np.frombuffer(offsets, np.int32)[[first, len(lines) if stop is None else stop]]
    return data[int(start) : int(end)]


def _parts(cells: Any, form: Form) -> list[Any]:
    """Arrays, or a text that all rows share, which make the cells when they are joined."""
    if form == "money":
        return _money(cells)
    if form == "number":
        return _numbers(cells + 0.0)
    if form == "time":
        return [_times(cells)]
    texts = ["" if value is None else _cell(value, form) for value in cells.values]
    if sole_value(cells.codes) is not None:
        return [texts[cells.codes[0]]]
    return [pa.array(texts, pa.string()).take(cells.codes)]


@lru_cache(maxsize=8192)
def _cell(value: Any, form: Form) -> str:
    if form == "boolean":
        return "true" if value else "false"
    if form != "text":
        return str(value)
    text = as_text(value)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def _times(times: Floats) -> Any:
    """To the second. Arrow's own form is much quicker than `strftime`, and lacks only T and Z."""
    seconds = pa.array(np.floor(times + 0.0005), from_pandas=True).cast(pa.int64())
    distinct = seconds.dictionary_encode()
    texts = distinct.dictionary.cast(pa.timestamp("s")).cast(pa.string())
    texts = compute.binary_replace_slice(
        compute.binary_replace_slice(texts, 10, 11, "T"), 19, 19, "Z"
    )
    return texts.take(distinct.indices)


def _money(cents: Cents) -> list[Any]:
    unknown = cents == UNKNOWN
    wholes, rests = np.divmod(np.abs(cents), 100)
    return _signed(
        cents < 0, wholes, _fractions(2, True).take(pa.array(rests, mask=unknown)), unknown
    )


def _numbers(values: Floats) -> list[Any]:
    """Most are whole thousandths or millionths, whose digits can be looked up."""
    if (value := sole_value(values)) is not None:
        return [_number(value)]
    sizes = np.abs(values)
    millionths = np.rint(sizes * 1e6)
    usual = (millionths / 1e6 == sizes) & (sizes < 1e9) & ((sizes >= 1e-4) | (sizes == 0))
    wholes, rests = np.divmod(np.where(usual, millionths, 0).astype(np.int64), 10**6)
    thousandths, rests = np.divmod(rests, 1000)
    goes_on = rests > 0
    digits = pa.concat_arrays([_fractions(3, False), _fractions(3, True)])
    fractions = digits.take(pa.array(thousandths + 1000 * goes_on, mask=~usual))
    parts = _signed(values < 0, wholes, fractions, ~usual)
    if goes_on.any():
        parts.append(_last_digits().take(pa.array(rests, mask=~goes_on)))
    if (other := ~usual & ~np.isnan(values)).any():
        texts = pa.array(map(_number, values[other].tolist()), pa.string())
        parts.append(texts.take(pa.array(other.cumsum() - 1, mask=~other)))
    return parts


def _signed(negative: Any, wholes: Any, fractions: Any, absent: Any) -> list[Any]:
    signed = pa.array(np.where(negative, -wholes, wholes), mask=absent).cast(pa.string())
    if (below_one := negative & (wholes == 0) & ~absent).any():
        return [pa.array(["", "-"]).take(below_one.view(np.int8)), signed, fractions]
    return [signed, fractions]


def _number(value: float) -> str:
    """To 15 digits, and always with a point."""
    if value != value:
        return ""
    digits, e, exponent = f"{value:.15g}".partition("e")
    return f"{digits}{'.0' * ('.' not in digits and 'inf' not in digits)}{e}{exponent}"


@cache
def _fractions(places: int, padded: bool) -> Any:
    texts = (f"{number:0{places}}" for number in range(10**places))
    return pa.array(f".{text if padded else text.rstrip('0') or '0'}" for text in texts)


@cache
def _last_digits() -> Any:
    return pa.array(f"{number:03}".rstrip("0") for number in range(1000))
