"""Many facts of one kind and subject, as one array."""

import struct
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask, sole_value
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


def constant(value: float, count: int) -> Floats:
    """`count` of one value, in the memory of one."""
    return _constant(struct.pack("d", value), count)


@lru_cache(maxsize=256)
def _constant(value: bytes, count: int) -> Floats:
    """It cannot be written to, so tables can share it."""
    return np.ndarray((count,), np.float64, value, strides=(0,))


def is_constant(values: Floats) -> bool:
    """Whether it is known to be, without looking at each."""
    return not values.strides[0] and len(values) > 0


def varying(data: Floats) -> list[bool]:
    """For each field of `data[field, fact]`, whether its values differ in any bit."""
    bits = data.view(np.int64)
    return list((bits != bits[:, :1]).any(axis=1).tolist())


def is_given(kind: type[Row], field: str, values: Floats) -> bool:
    """Whether the field must be written: it is required, or has more than its default."""
    if (column := columns_of(kind)[field]).required or not len(values):
        return True
    value = sole_value(values[:1] if is_constant(values) else values)
    default = column.to_number(column.default)
    return value is None or (value != default and not (np.isnan(value) and np.isnan(default)))


class Table:
    """Floats by field and fact. Times, versions, booleans and choices all fit a float64 exactly.

    It is one array, or a list of one for each field. In a list, a `constant` field costs nothing.
    """

    __slots__ = ("_positions", "fields", "kind", "subject")

    def __init__(
        self, kind: type[Row], subject: str, fields: Floats | list[Floats] | None = None
    ) -> None:
        self.kind = kind
        self.subject = subject
        self._positions = positions(kind)
        self.fields = np.empty((len(self._positions), 0)) if fields is None else fields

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
        if tables and all(isinstance(table.fields, list) for table in tables):
            parts = zip(*(table.fields for table in tables), strict=True)
            return cls(kind, subject, list(map(joined_values, parts)))
        data = np.concatenate([table.data for table in tables], axis=1) if tables else None
        return cls(kind, subject, data)

    def __len__(self) -> int:
        return len(self.fields[0])

    def __getitem__(self, name: str) -> Floats:
        values: Floats = self.fields[self._positions[name]]
        return values

    @property
    def data(self) -> Floats:
        """`data[field, fact]`. It may be a copy, so read single fields where that will do."""
        return np.asarray(self.fields)

    @property
    def nbytes(self) -> int:
        if isinstance(self.fields, list):
            return sum(values.nbytes for values in self.fields if not is_constant(values))
        return self.fields.nbytes

    @property
    def starts(self) -> Floats:
        return self[time_field(self.kind)]

    @property
    def ends(self) -> Floats:
        """When each fact ends. A sample ends where it starts."""
        return self["end" if "end" in self._positions else "time"]

    def take(self, which: slice | Mask | Indices) -> "Table":
        if not isinstance(self.fields, list):
            return Table(self.kind, self.subject, self.fields[:, which])
        if isinstance(which, slice):
            return Table(self.kind, self.subject, [values[which] for values in self.fields])
        rows = np.flatnonzero(which) if which.dtype == bool else which
        fields = [
            constant(values[0], len(rows)) if is_constant(values) else values.take(rows)
            for values in self.fields
        ]
        return Table(self.kind, self.subject, fields)

    def compacted(self) -> "Table":
        """A copy in which each field that has one value is `constant`."""
        if isinstance(data := self.fields, list) or not len(self):
            return self
        fields = zip(data, varying(data), data[:, 0].tolist(), strict=True)
        own = [
            each.copy() if varied else constant(first, len(each)) for each, varied, first in fields
        ]
        return Table(self.kind, self.subject, own)

    def reaching(self, start: float, end: float) -> "Table":
        """The facts that hold at some time from `start` up to `end`, or are sampled then."""
        return self.take((self.starts < end) & ((self.ends > start) | (self.starts >= start)))

    def counted(self) -> "Table":
        """Without withdrawals. A store's blocks have none, but facts as they arrive may."""
        return self.take(self["withdrawn"] == 0) if self.has_withdrawals() else self

    def has_withdrawals(self) -> bool:
        withdrawn = self["withdrawn"]
        return bool(withdrawn[0] if is_constant(withdrawn) else withdrawn.any())

    def as_kind(self, kind: type[Row]) -> "Table":
        """The same numbers, under a kind that has the same fields."""
        return Table(kind, self.subject, self.fields)

    def code(self, name: str, choice: str) -> int:
        """The number that stands for `choice` in the field `name`."""
        return columns_of(self.kind)[name].choices.index(choice)

    def where(self, name: str, choice: str) -> "Table":
        return self.take(self[name] == self.code(name, choice)) if len(self) else self

    def same_as(self, other: "Table") -> bool:
        return np.array_equal(self.data, other.data, equal_nan=True)

    def fact(self, index: int) -> Row:
        columns = columns_of(self.kind)
        numbers = zip(self._positions, (float(v[index]) for v in self.fields), strict=True)
        values: dict[str, Any] = {name: columns[name].from_number(x) for name, x in numbers}
        values |= subject_parts(self.kind, self.subject)
        return self.kind(**values)

    def in_slots(self, slots: Sequence[float] | Floats) -> Mask:
        """Which facts of a sorted table start in these slots, which are sorted too."""
        cuts = self.starts.searchsorted(np.add.outer(slots, (0, self.kind.SLOT_S)).ravel())
        counts = np.diff(cuts, prepend=0, append=len(self))
        return np.repeat(np.resize([False, True], len(counts)), counts)

    def slots(self) -> Iterator[tuple[int, "Table"]]:
        """Split a sorted table by the slot in which each fact starts."""
        starts, length_s, first = self.starts, self.kind.SLOT_S, 0
        while first < len(starts):
            slot = floor_to(starts[first], length_s)
            stop = int(starts.searchsorted(slot + length_s))
            yield slot, self.take(slice(first, stop))
            first = stop


def joined_values(parts: Sequence[Floats]) -> Floats:
    if all(map(is_constant, parts)) and len({part[:1].tobytes() for part in parts}) == 1:
        return constant(parts[0][0], sum(map(len, parts)))
    return np.concatenate(parts)
