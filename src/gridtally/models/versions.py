"""Which of several facts with one identity counts. The answer never depends on arrival order."""

import numpy as np
from msgspec import Struct, json

from gridtally.models.arrays import Floats, Indices, Mask, otherwise
from gridtally.models.facts import Fact, Record
from gridtally.models.table import Table


class Conflict(Struct, frozen=True):
    """Two facts with one identity and version, and different values."""

    kept: Fact
    dropped: Fact


class Choice(Struct, frozen=True):
    """Positions in the table that was resolved."""

    winners: Indices | slice
    """The facts that count, sorted by key."""
    conflicts: list[tuple[int, int]]
    """Pairs of kept and dropped."""


def resolve(table: Table, rank: Floats | None = None) -> Choice:
    """Keep one fact for each key: the highest version, then rank, then values, field by field."""
    starts = table.starts
    if (starts[1:] > starts[:-1]).all():
        return Choice(slice(None), [])
    keys = np.array([table[name] for name in table.kind.KEY])
    standing = np.array([table["version"]] if rank is None else [table["version"], rank])
    values = otherwise(table.data, -np.inf)
    order = np.lexsort(keys[::-1])
    if _differs(keys[:, order]).all():
        return Choice(order, [])
    order = np.lexsort([*values[::-1], *standing[::-1], *keys[::-1]])
    is_winner = np.append(_differs(keys[:, order]), True)
    winners = order[is_winner]
    beaten_by = winners[np.cumsum(is_winner) - is_winner]
    tied = (standing[:, order] == standing[:, beaten_by]).all(axis=0)
    clash = tied & ~is_winner & np.append(_differs(values[:, order]), False)
    return Choice(winners, list(zip(beaten_by[clash].tolist(), order[clash].tolist(), strict=True)))


def resolve_records(old: Record, new: Record) -> tuple[Record, Conflict | None]:
    dropped, kept = sorted((old, new), key=lambda fact: (fact.version, json.encode(fact)))
    clash = old.version == new.version and old != new
    return kept, Conflict(kept, dropped) if clash else None


def _differs(data: Floats) -> Mask:
    """Whether each fact differs from the next."""
    return np.asarray((data[:, 1:] != data[:, :-1]).any(axis=0))
