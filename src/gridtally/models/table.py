"""Many facts of one kind and subject, as one array."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.clock import floor_to
from gridtally.models.columns import columns_of, subject_fields, subject_of, subject_parts
from gridtally.models.facts import Row, Sample


@cache
def positions(kind: type[Row]) -> dict[str, int]:
    """Where each field but the subject lies in a table's data."""
    return {
        name: place
        for place, name in enumerate(list(columns_of(kind))[len(subject_fields(kind)) :])
    }


@cache
def time_field(kind: type[Row]) -> str:
    return "time" if issubclass(kind, Sample) else "start"


class Table:
    """`data[field, fact]`. Times, versions, booleans and choices all fit a float64 exactly."""

    __slots__ = ("_positions", "data", "kind", "subject")

    def __init__(self, kind: type[Row], subject: str, data: Floats | None = None) -> None:
        self.kind = kind
        self.subject = subject
        self._positions = positions(kind)
        self.data = np.empty((len(self._positions), 0)) if data is None else data

    @classmethod
    def of(cls, facts: Sequence[Row]) -> "Table":
        """A table of `facts`, which share a kind and a subject."""
        kind = type(facts[0])
        columns = list(columns_of(kind).values())[len(subject_fields(kind)) :]
        data = [[c.to_number(getattr(fact, c.name)) for fact in facts] for c in columns]
        return cls(kind, subject_of(facts[0]), np.array(data))

    @classmethod
    def joined(cls, kind: type[Row], subject: str, tables: Sequence["Table"]) -> "Table":
        if len(tables) == 1:
            return tables[0]
        data = np.concatenate([table.data for table in tables], axis=1) if tables else None
        return cls(kind, subject, data)

    def __len__(self) -> int:
        return int(self.data.shape[1])

    def __getitem__(self, name: str) -> Floats:
        values: Floats = self.data[self._positions[name]]
        return values

    @property
    def starts(self) -> Floats:
        return self[time_field(self.kind)]

    @property
    def ends(self) -> Floats:
        """When each fact ends. A sample ends where it starts."""
        return self["end" if "end" in self._positions else "time"]

    def take(self, which: slice | Mask | Indices) -> "Table":
        return Table(self.kind, self.subject, self.data[:, which])

    def code(self, name: str, choice: str) -> int:
        """The number that stands for `choice` in the field `name`."""
        return columns_of(self.kind)[name].choices.index(choice)

    def where(self, name: str, choice: str) -> "Table":
        return self.take(self[name] == self.code(name, choice)) if len(self) else self

    def same_as(self, other: "Table") -> bool:
        return np.array_equal(self.data, other.data, equal_nan=True)

    def fact(self, index: int) -> Row:
        columns = columns_of(self.kind)
        numbers = zip(self._positions, self.data[:, index].tolist(), strict=True)
        values: dict[str, Any] = {name: columns[name].from_number(x) for name, x in numbers}
        values |= subject_parts(self.kind, self.subject)
        return self.kind(**values)

    def slots(self) -> Iterator[tuple[int, "Table"]]:
        """Split a sorted table by the slot in which each fact starts."""
        starts, length_s, first = self.starts, self.kind.SLOT_S, 0
        while first < len(starts):
            slot = floor_to(starts[first], length_s)
            stop = int(starts.searchsorted(slot + length_s))
            yield slot, self.take(slice(first, stop))
            first = stop
