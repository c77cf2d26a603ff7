"""The one rule for corrections: which of several facts with one identity counts.

The higher source rank wins, then the higher version, then a ledger's later run. A tie that remains
is a conflict, settled by the facts' values. So the answer never depends on arrival order.
"""

from functools import cache
from typing import Literal, TypeVar, cast

import numpy as np
from msgspec import Struct, defstruct, json

from gridtally.models.arrays import Floats, Indices, Mask, otherwise
from gridtally.models.facts import Fact, Record, Row
from gridtally.models.table import Table, positions

AnyFact = TypeVar("AnyFact", bound=Fact)


class Conflict(Struct, frozen=True):
    """Two facts with one identity, source rank and version, and different values."""

    kept: Fact
    dropped: Fact


class Choice(Struct, frozen=True):
    """Positions in the table that was resolved."""

    winners: Indices | slice
    """One fact for each key, sorted by key. It may be a withdrawal."""
    conflicts: list[tuple[int, int]]
    """Pairs of kept and dropped. Of those that one fact beat, the runner-up comes last."""


@cache
def set_aside(kind: type[AnyFact], why: Literal["withdrawn", "conflicting"]) -> type[AnyFact]:
    """The kind under which a store keeps the facts that must not count, and must not be forgotten.

    A withdrawal still has to beat an older fact that comes late. The runner-up in a conflict shows
    which results rest on one. As they are of another kind, a rule that reads `kind` sees neither.
    """
    namespace = {"NAME": f"{why}_{kind.NAME}"}
    made = defstruct(kind.__name__, [], bases=(kind,), namespace=namespace, frozen=True)
    return cast(type[AnyFact], made)


def rank_fields(kind: type[Row]) -> list[str]:
    """The fields that decide between two facts, the weightier first."""
    return [name for name in ("source_rank", "version") if name in positions(kind)]


def resolve(table: Table, runs: Floats | None = None) -> Choice:
    """Keep one fact for each key. `runs` gives the run that loaded each."""
    starts = table.starts
    if (starts[1:] > starts[:-1]).all():
        return Choice(slice(None), [])
    keys = np.array([table[name] for name in table.kind.KEY])
    order = np.lexsort(keys[::-1])
    if _differs(keys[:, order]).all():
        return Choice(order, [])
    ranks = [table[name] for name in rank_fields(table.kind)]
    standing = np.array(ranks if runs is None else [*ranks, runs])
    values = otherwise(table.data, -np.inf)
    order = np.lexsort([*values[::-1], *standing[::-1], *keys[::-1]])
    is_winner = np.append(_differs(keys[:, order]), True)
    winners = order[is_winner]
    beaten_by = winners[np.cumsum(is_winner) - is_winner]
    tied = (standing[:, order] == standing[:, beaten_by]).all(axis=0)
    clash = tied & ~is_winner & np.append(_differs(values[:, order]), False)
    return Choice(winners, list(zip(beaten_by[clash].tolist(), order[clash].tolist(), strict=True)))


def key_order(table: Table) -> Indices | slice:
    starts = table.starts
    if (starts[1:] > starts[:-1]).all():
        return slice(None)
    return np.lexsort([table[name] for name in reversed(table.kind.KEY)])


def repeats(table: Table) -> Mask:
    """Whether each fact of a sorted table has the key of the one before it."""
    same = np.zeros(len(table), bool)
    for place, values in enumerate(table[name] for name in table.kind.KEY):
        same[1:] = (values[1:] == values[:-1]) & same[1:] if place else values[1:] == values[:-1]
    return same


def matches(table: Table, block: Table) -> Indices:
    """Where in `block` the fact with each one's key lies; -1 if there is none."""
    if len(table.kind.KEY) == 1 and len(block):
        places = block.starts.searchsorted(table.starts).clip(max=len(block) - 1)
        return np.where(block.starts[places] == table.starts, places, -1)
    ours, theirs = (
        zip(*(each[name].tolist() for name in table.kind.KEY), strict=True)
        for each in (table, block)
    )
    place_of = {key: place for place, key in enumerate(theirs)}
    return np.array([place_of.get(key, -1) for key in ours], np.int64)


def differing(table: Table, block: Table) -> Mask:
    """The facts that `block` lacks, or has with other values."""
    places = matches(table, block)
    if not len(block):
        return places < 0
    ours, theirs = table.data, block.data[:, places]
    unequal = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
    return np.asarray(unequal.any(axis=0) | (places < 0))


def resolve_records(old: Record, new: Record) -> tuple[Record, Conflict | None]:
    dropped, kept = sorted((old, new), key=lambda fact: (fact.version, json.encode(fact)))
    clash = old.version == new.version and old != new
    return kept, Conflict(kept, dropped) if clash else None


def _differs(data: Floats) -> Mask:
    """Whether each fact differs from the next."""
    return np.asarray((data[:, 1:] != data[:, :-1]).any(axis=0))
