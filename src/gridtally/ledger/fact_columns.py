"""Facts as Arrow columns that any tool can read, and back again, exactly."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gridtally.models.arrays import Floats, Mask
from gridtally.models.columns import ARRIVAL, Column, columns_of
from gridtally.models.facts import Record
from gridtally.models.table import constant, is_constant, joined_values

THOUSANDTHS = pa.decimal32(9, 3)
"""Most readings fit this, which Parquet keeps in about a byte each."""
TIME = pa.timestamp("us", "UTC")
WORDS = pa.dictionary(pa.int32(), pa.string())

_TYPES = {"time": TIME, "integer": pa.int64(), "boolean": pa.bool_(), "number": pa.float64()}


def arrow_type(column: Column) -> Any:
    return _TYPES.get(column.form, WORDS)


def to_arrow(column: Column, values: Floats) -> Any:
    """What is not known is null."""
    if column.form == "number":
        return _array(pa.float64(), np.ascontiguousarray(values), values)
    if column.form == "time":
        return _array(TIME, _whole(values, 10**6, np.int64), values)
    if column.form == "choice":
        codes = _array(pa.int32(), _whole(values, 1, np.int32), values)
        return pa.DictionaryArray.from_arrays(codes, pa.array(column.choices))
    return _array(pa.int64(), _whole(values, 1, np.int64), values).cast(arrow_type(column))


def to_thousandths(values: Floats) -> Any:
    """None unless every number is one exactly."""
    if is_constant(values) and np.isnan(values[0]):
        return pa.nulls(len(values), THOUSANDTHS)
    scaled = values * 1000
    np.rint(scaled, out=scaled)
    if np.fmax.reduce(scaled) >= 10**9 or np.fmin.reduce(scaled) <= -(10**9):
        return None
    with np.errstate(invalid="ignore"):
        array = _array(THOUSANDTHS, scaled.astype(np.int32), values)
    scaled /= 1000
    return array if np.count_nonzero(scaled != values) == array.null_count else None


class StoredColumn(NamedTuple):
    """Each value is its number over `scale`. Widening waits until some of them are wanted."""

    numbers: Any
    scale: int = 0
    """0 if the numbers are the values already."""
    nulls: Mask | None = None

    @classmethod
    def of(cls, column: Column, cells: Any) -> "StoredColumn":
        """`cells` is a column of a table."""
        cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
        if cells.null_count == len(cells):
            return cls(constant(np.nan, len(cells)))
        nulls = cells.is_null().to_numpy(zero_copy_only=False) if cells.null_count else None
        if column.form == "choice":
            codes = np.array([column.to_number(word) for word in cells.dictionary.to_pylist()])
            return cls(codes.take(cells.indices.fill_null(0).to_numpy()), 1, nulls)
        if cells.type in (TIME, THOUSANDTHS):
            held, scale = ("i8", 10**6) if cells.type == TIME else ("i4", 1000)
            return cls(np.frombuffer(cells.buffers()[1], held, len(cells)), scale, nulls)
        return cls(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))

    def part(self, first: int, stop: int) -> "StoredColumn":
        nulls = None if self.nulls is None else self.nulls[first:stop]
        return StoredColumn(self.numbers[first:stop], self.scale, nulls)

    def is_same(self, other: "StoredColumn") -> bool:
        alike = self.scale == other.scale and self.nulls is None and other.nulls is None
        return alike and np.array_equal(self.numbers, other.numbers)


def widened(parts: Sequence[StoredColumn]) -> Floats:
    """Their values, end to end."""
    if not any(part.scale for part in parts):
        return (
            parts[0].numbers if len(parts) == 1 else joined_values([part.numbers for part in parts])
        )
    values, stop = np.empty(sum(len(part.numbers) for part in parts)), 0
    for numbers, scale, nulls in parts:
        own = np.divide(numbers, scale or 1, out=values[stop : (stop := stop + len(numbers))])
        if nulls is not None:
            np.putmask(own, nulls, np.nan)
    return values


def repeated(names: Sequence[str], counts: Sequence[int]) -> Any:
    """A column of text in which each name stands so many times."""
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    runs = np.array([codes[name] for name in names], np.int32).repeat(counts)
    indices = pa.Array.from_buffers(pa.int32(), len(runs), [None, pa.py_buffer(runs)])
    return pa.DictionaryArray.from_arrays(indices, pa.array(codes, pa.string()), safe=False)


def records_to_arrow(kind: type[Record], records: Sequence[Record]) -> dict[str, Any]:
    columns = {}
    for name, column in columns_of(kind).items():
        cells = [getattr(record, name) for record in records]
        if column.form == "text":
            columns[name] = pa.array(cells, pa.string())
        elif name != ARRIVAL or any(cells):  # only a pipeline's facts have one
            columns[name] = to_arrow(column, np.array([column.to_number(cell) for cell in cells]))
    return columns


def records_from_arrow(kind: type[Record], table: Any) -> list[Record]:
    """A field that the kind has gained since takes its default."""
    cells = {
        name: table[name].to_pylist()
        if column.form == "text"
        else map(column.from_number, widened([StoredColumn.of(column, table[name])]).tolist())
        for name, column in columns_of(kind).items()
        if name in table.column_names
    }
    return [kind(**dict(zip(cells, row, strict=True))) for row in zip(*cells.values(), strict=True)]


def _whole(values: Floats, scale: int, held: Any) -> Any:
    scaled = values * scale
    with np.errstate(invalid="ignore"):  # what NaN turns into is masked
        return np.rint(scaled, out=scaled).astype(held)


def _array(held: Any, numbers: Any, values: Floats) -> Any:
    """Null wherever `values` is NaN."""
    present = values == values
    gaps = len(values) - np.count_nonzero(present)
    validity = pa.py_buffer(np.packbits(present, bitorder="little")) if gaps else None
    return pa.Array.from_buffers(held, len(values), [validity, pa.py_buffer(numbers)], gaps)
