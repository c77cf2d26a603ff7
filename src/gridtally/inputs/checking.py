"""From a file's batches to its good rows, with a problem for every bad one."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gridtally.inputs import cells
from gridtally.inputs.batches import Batch, Source
from gridtally.inputs.problems import Problem, Problems, UnreadableError, quoted
from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.columns import columns_of, subject_field
from gridtally.models.facts import Fact, Record


class Header(NamedTuple):
    positions: dict[str, int]
    unknown: list[str]


def match_header(kind: type[Fact], source: Source) -> Header:
    columns, positions, unknown = columns_of(kind), dict[str, int](), []
    for position, cell in enumerate(source.header):
        name = cell.strip().lower().replace(" ", "_")
        if name in positions:
            raise UnreadableError("appears twice in the header", source.header_line, name)
        if name in columns:
            positions[name] = position
        elif name:
            unknown.append(cell)
    absent = [name for name, column in columns.items() if column.required and name not in positions]
    if absent:
        found = ", ".join(quoted(cell) for cell in source.header[:12])
        cause = f"the header lacks {', '.join(absent)}; it has {found}"
        raise UnreadableError(cause, source.header_line)
    return Header(positions, unknown)


class CheckedBatch:
    """`numbers` holds the fields that are not text, and `texts` the others and the subject."""

    def __init__(
        self, kind: type[Fact], file: str, header: Header, batch: Batch, problems: Problems
    ) -> None:
        self._kind, self._file, self._problems = kind, file, problems
        self.lines: Indices = batch.lines
        self.numbers: dict[str, Floats] = {}
        self.texts: dict[str, cells.Distinct] = {}
        ragged = (Problem(file, line, "", cause) for line, cause in batch.ragged)
        problems.extend(ragged, len(batch.ragged))
        self._blank = _blank_rows(list(batch.cells.values()))
        self.good: Mask = ~self._blank
        if len(self.lines):
            self._read({name: batch.cells[place] for name, place in header.positions.items()})
            readable = self.good.copy()
            for column, bad, cause in kind.faults(self.numbers):
                self._report(column, bad & readable, cause)

    def records(self) -> Iterator[tuple[Record, int]]:
        """Each good row as a record, with its line."""
        assert issubclass(self._kind, Record)
        columns = columns_of(self._kind)
        for row in np.flatnonzero(self.good).tolist():
            values: dict[str, Any] = {n: t.values[t.codes[row]] for n, t in self.texts.items()}
            values |= {n: columns[n].from_number(float(v[row])) for n, v in self.numbers.items()}
            yield self._kind(**values), int(self.lines[row])

    def _read(self, given: dict[str, Any]) -> None:
        for name, column in columns_of(self._kind).items():
            if column.form == "text" or name == subject_field(self._kind):
                array = given.get(name, pa.nulls(len(self.lines), pa.string()))
                self.texts[name] = cells.distinct(column, array)
                self._report(name, *cells.faults(self.texts[name]))
            elif name in given:
                self.numbers[name], bad, cause = cells.numbers(column, given[name])
                if bad is not None:
                    self._report(name, bad, cause)
            else:
                self.numbers[name] = np.full(len(self.lines), column.to_number(column.default))

    def _report(self, column: str, bad: Mask, cause: Callable[[int], str]) -> None:
        rows = np.flatnonzero(bad & ~self._blank).tolist()
        self.good[rows] = False
        found = (Problem(self._file, int(self.lines[row]), column, cause(row)) for row in rows)
        self._problems.extend(found, len(rows))


def _blank_rows(arrays: list[Any]) -> Mask:
    """Spreadsheets leave rows of empty cells."""
    if not all(array.null_count for array in arrays):
        return np.zeros(len(arrays[0]), bool)
    return np.asarray(np.all([a.is_null().to_numpy(zero_copy_only=False) for a in arrays], axis=0))
