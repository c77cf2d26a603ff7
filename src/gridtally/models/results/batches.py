"""Many results of one kind, by column.

Rules work on arrays, and the ledger and the CSV files take columns, so most results never need to
be objects. A batch is made from either form, and gives the other when it is asked for.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import chain, repeat
from operator import attrgetter
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask, optional
from gridtally.models.coded import Coded
from gridtally.models.money import as_cents, as_dollars
from gridtally.models.results.base import Form, R_co, Result, Revision, fields_of

Cells: TypeAlias = Floats | Indices | Coded
"""A number or a time is a float, NaN if not known. Money is `Cents`. All else is `Coded`."""
Draft: TypeAlias = tuple[Result, float, float]
"""A result, the watermark from which it is emitted, and the one from which it is final."""

R = TypeVar("R", bound=Result)


class ResultBatch(Generic[R_co]):
    def __init__(self, kind: type[R_co], /, **columns: Any) -> None:
        """Every field has its `Cells`, or one value for all rows if it is a `Coded` one."""
        self.kind, self._count = kind, len(columns.get("start", ()))
        self._results: Sequence[R_co] | None = None
        self._columns: dict[str, Cells] = {
            name: cells if isinstance(cells, np.ndarray | Coded) else Coded.same(cells, self._count)
            for name, cells in columns.items()
        }

    @staticmethod
    def of(kind: type[R], results: Sequence[R]) -> "ResultBatch[R]":
        batch = ResultBatch(kind)
        batch._results, batch._count = results, len(results)
        return batch

    @staticmethod
    def joined(kind: type[R], batches: Sequence["ResultBatch[R]"]) -> "ResultBatch[R]":
        batches = [batch for batch in batches if len(batch)]
        if len(batches) == 1:
            return batches[0]
        if all(batch._results is not None for batch in batches):
            return ResultBatch.of(kind, [*chain.from_iterable(batches)])
        names = kind.__struct_fields__
        return ResultBatch(kind, **{n: _joined([batch[n] for batch in batches]) for n in names})

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[R_co]:
        if self._results is None:
            columns = (_values(self[name], form) for name, form in _forms(self.kind).items())
            self._results = list(map(self.kind, *columns))
        return iter(self._results)

    def __getitem__(self, field: str) -> Any:
        """That field's `Cells`."""
        if field not in self._columns:
            if self._results is None:
                raise KeyError(f"a batch of {self.kind.__name__} lacks {field}")
            values = list(map(attrgetter(field), self._results))
            self._columns[field] = cells_of(values, _forms(self.kind)[field])
        return self._columns[field]

    def take(self, rows: Mask | Indices) -> "ResultBatch[R_co]":
        if rows.dtype == bool and len(rows := np.flatnonzero(rows)) == len(self):
            return self
        if self._results is not None:
            return ResultBatch.of(self.kind, [*map(self._results.__getitem__, rows.tolist())])
        return ResultBatch(self.kind, **{n: cells[rows] for n, cells in self._columns.items()})

    def order_by(self, fields: Sequence[str]) -> Indices:
        columns = (self[field] for field in reversed(fields))
        keys = (cells.ranks() if isinstance(cells, Coded) else cells for cells in columns)
        varying = [key for key in keys if np.count_nonzero(key != key[:1])]
        return np.lexsort(varying) if varying else np.arange(len(self))


class DraftBatch(Generic[R_co]):
    """As many a `Draft`."""

    def __init__(self, results: ResultBatch[R_co], due_at: Floats, final_at: Floats) -> None:
        self.results, self.due_at, self.final_at = results, due_at, final_at

    @staticmethod
    def of(kind: type[R], drafts: "Iterable[Draft]") -> "DraftBatch[R]":
        if isinstance(drafts, DraftBatch):
            return drafts
        columns: list[Any] = [*zip(*drafts, strict=True)] or [(), (), ()]
        times = (np.array(column, float) for column in columns[1:])
        return DraftBatch(ResultBatch.of(kind, columns[0]), *times)

    @staticmethod
    def joined(kind: type[R], batches: Sequence["DraftBatch[R]"]) -> "DraftBatch[R]":
        return DraftBatch(
            ResultBatch.joined(kind, [batch.results for batch in batches]),
            np.concatenate([np.empty(0), *(batch.due_at for batch in batches)]),
            np.concatenate([np.empty(0), *(batch.final_at for batch in batches)]),
        )

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Draft]:
        return zip(self.results, self.due_at.tolist(), self.final_at.tolist(), strict=True)

    def take(self, rows: Mask | Indices) -> "DraftBatch[R_co]":
        return DraftBatch(self.results.take(rows), self.due_at[rows], self.final_at[rows])


class RevisionBatch(Generic[R_co]):
    def __init__(
        self,
        results: ResultBatch[R_co],
        numbers: Coded,
        statuses: Coded,
        replaces: Sequence[R_co | None] = (),
    ) -> None:
        """`replaces` has an entry for each result, unless none of them replaces another."""
        self.kind, self.results = results.kind, results
        self.numbers, self.statuses, self.replaces = numbers, statuses, replaces

    @staticmethod
    def of(kind: type[R], revisions: Sequence[Revision[R]]) -> "RevisionBatch[R]":
        results, numbers, statuses, replaces = (
            list(map(attrgetter(field), revisions)) for field in Revision.__struct_fields__
        )
        columns = Coded.of(numbers), Coded.of(statuses), replaces if any(replaces) else ()
        return RevisionBatch(ResultBatch.of(kind, results), *columns)

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Revision[R_co]]:
        columns = self.numbers.tolist(), self.statuses.tolist(), self.replaces or repeat(None)
        return map(Revision, self.results, *columns)

    @property
    def are_all_first(self) -> bool:
        return all(number == 1 for number in self.numbers.values)

    @cached_property
    def old_and_new(self) -> ResultBatch[R_co]:
        """Its results, and those that they replace."""
        replaced = ResultBatch.of(self.kind, [*filter(None, self.replaces)])
        return ResultBatch.joined(self.kind, [self.results, replaced])


class Revisions:
    """What one step of a stage emitted, of whatever kinds."""

    def __init__(self, batches: Iterable[RevisionBatch[Result]] = ()) -> None:
        self.batches = [batch for batch in batches if len(batch)]

    @classmethod
    def of(cls, revisions: Iterable[Revision[Result]]) -> "Revisions":
        if isinstance(revisions, Revisions):
            return revisions
        by_kind = defaultdict[type[Result], list[Revision[Result]]](list)
        for revision in revisions:
            by_kind[type(revision.result)].append(revision)
        return cls(RevisionBatch.of(*each) for each in by_kind.items())

    def __len__(self) -> int:
        return sum(map(len, self.batches))

    def __iter__(self) -> Iterator[Revision[Result]]:
        return chain.from_iterable(self.batches)


def cells_of(values: Sequence[Any], form: Form) -> Cells:
    if form in ("number", "time"):
        return np.array(values, float)
    return as_cents(values) if form == "money" else Coded.of(values)


def _values(cells: Any, form: Form) -> list[Any]:
    if isinstance(cells, Coded):
        return cells.tolist()
    return as_dollars(cells) if form == "money" else optional(cells)


def _joined(parts: Sequence[Any]) -> Cells:
    return Coded.joined(parts) if isinstance(parts[0], Coded) else np.concatenate(parts)


@cache
def _forms(kind: type[Result]) -> Mapping[str, Form]:
    return {field.name: field.form for field in fields_of(kind)}
