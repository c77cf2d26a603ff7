"""The facts of one kind for a whole fleet, and when each holds."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.facts import Row
from gridtally.models.table import Table
from gridtally.streams.rules import steps
from gridtally.streams.rules.steps import Pieces, Steps


class Facts:
    """Each unit's facts, end to end. `bounds` says where each unit's begin."""

    def __init__(self, table: Table, bounds: Indices, subjects: Sequence[str]) -> None:
        self.table, self.bounds, self.subjects = table, bounds, subjects

    @classmethod
    def joined(cls, kind: type[Row], tables: Sequence[Table]) -> "Facts":
        sizes = list(map(len, tables))
        table = Table.joined(kind, "", list(compress(tables, sizes)))
        return cls(table, np.cumsum([0, *sizes]), [table.subject for table in tables])

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, field: str) -> Floats:
        return self.table[field]

    @cached_property
    def units(self) -> Indices:
        """The unit that each fact is about, as its row in the fleet."""
        return np.arange(len(self.subjects)).repeat(np.diff(self.bounds))

    def of(self, unit: int) -> Table:
        own = self.table.take(slice(self.bounds[unit], self.bounds[unit + 1]))
        return Table(own.kind, self.subjects[unit], own.fields)

    def take(self, keep: Mask) -> "Facts":
        if keep.all():
            return self
        return Facts(self.table.take(keep), steps.bounds_after(self.bounds, keep), self.subjects)

    def has(self, field: str, choice: str) -> Mask:
        """Whether each fact has that choice."""
        return np.asarray(self[field] == self.table.code(field, choice))

    def where(self, field: str, choice: str) -> "Facts":
        return self.take(self.has(field, choice)) if len(self) else self

    def spans(self, *, shortest_wins: bool = False) -> "Timeline":
        return Timeline(self, steps.spanned(self.table, self.bounds, shortest_wins=shortest_wins))

    def held(self, hold_s: float) -> "Timeline":
        return Timeline(self, steps.held(self["time"], hold_s, self.bounds))


class Timeline(NamedTuple):
    """A fleet's facts, and when each one holds. Answers have a row for each unit."""

    facts: Facts
    steps: Steps

    def only(self, wanted: Mask) -> "Timeline":
        """The other facts still hide those that they replace."""
        return Timeline(self.facts, steps.only(self.steps, wanted))

    def at(self, field: str, times: Floats) -> Floats:
        return self.steps.at(self.facts[field], times)

    def within(self, edges: Floats) -> Mask:
        """Whether any fact holds within each period."""
        return self.steps.first_row_in(edges) >= 0

    def first(self, edges: Floats) -> "FirstFacts":
        return FirstFacts(self.facts, self.steps.first_row_in(edges))

    def over(self, edges: Floats) -> Pieces:
        return self.steps.over(edges)

    def mean(self, field: str, edges: Floats) -> Floats:
        return self.over(edges).mean(self.facts[field])

    def spread(self, field: str, edges: Floats) -> Floats:
        return self.over(edges).spread(self.facts[field])


class FirstFacts(NamedTuple):
    """The first fact that holds within each period."""

    facts: Facts
    rows: Indices

    @property
    def given(self) -> Mask:
        return self.rows >= 0

    def field(self, name: str, absent: float = np.nan) -> Floats:
        return steps.pick(self.facts[name], self.rows, absent)

    def has(self, field: str, choice: str) -> Mask:
        has_it: Mask = np.append(self.facts.has(field, choice), False)[self.rows]
        return has_it
