"""The one rule for corrections: which of several facts with one identity counts.

The higher source rank wins, then the higher version, then the later load: a ledger's later run, or
the later arrival at a pipeline. A tie that remains is a conflict, settled by the facts' values. So
the answer never depends on the order in which facts are read.

A curve is one fact, though each of its steps is a row. Spans that pay are rivals if they overlap.
"""

from functools import cache
from math import ceil
from operator import attrgetter
from typing import Literal, TypeVar, cast

import numpy as np
from msgspec import Struct, defstruct, json

from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.columns import ARRIVAL
from gridtally.models.facts import Claim, Fact, Offer, Record, Row
from gridtally.models.facts.accounts import OtherCost
from gridtally.models.facts.black_start import BlackStartTest
from gridtally.models.facts.pools import BenefitsFactor
from gridtally.models.facts.prd import PrdCurvePoint
from gridtally.models.table import Table, positions

AnyFact = TypeVar("AnyFact", bound=Fact)

_STEP_FIELDS = {Offer: "mw", BenefitsFactor: "mw", PrdCurvePoint: "price"}
_ONE_SENDING_MS = 60_000
PAID_ONCE = Claim, OtherCost, BlackStartTest
"""Each row of these is a sum of dollars. Other spans are rates, and only one holds at a time."""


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
    remembered: list[int] = []
    """Facts that do not count, but could count again or could still beat one that comes late."""


@cache
def set_aside(kind: type[AnyFact], why: Literal["withdrawn", "conflicting"]) -> type[AnyFact]:
    """The kind under which a store keeps the facts that must not count, and must not be forgotten.

    A withdrawal still has to beat an older fact that comes late. The runner-up in a conflict shows
    which results rest on one. `Choice.remembered` lies with the withdrawals.

    As they are of another kind, a rule that reads `kind` sees neither.
    """
    namespace = {"NAME": f"{why}_{kind.NAME}"}
    made = defstruct(kind.__name__, [], bases=(kind,), namespace=namespace, frozen=True)
    return cast(type[AnyFact], made)


@cache
def step_field(kind: type[Row]) -> str | None:
    """For a curve, the field of the key that tells its steps apart."""
    return next((name for curve, name in _STEP_FIELDS.items() if issubclass(kind, curve)), None)


def curve_numbers(steps: Table) -> Indices:
    """The steps of one curve share a number."""
    keys = np.array([steps[name] for name in steps.kind.KEY if name != step_field(steps.kind)])
    order, numbers = np.lexsort(keys), np.zeros(len(steps), np.int64)
    numbers[order[1:]] = np.cumsum(_differs(keys[:, order]))
    return numbers


def slots_near(kind: type[Row], slot: int) -> range:
    """Those whose facts can be rivals of this slot's."""
    reach = ceil(kind.LONGEST_S / kind.SLOT_S) if issubclass(kind, PAID_ONCE) else 0
    return range(slot - reach * kind.SLOT_S, slot + reach * kind.SLOT_S + 1, kind.SLOT_S)


def rank_fields(kind: type[Row]) -> list[str]:
    """The fields that decide between two facts, the weightier first."""
    return [name for name in ("source_rank", "version") if name in positions(kind)]


def resolve(table: Table, runs: Floats | None = None) -> Choice:
    """The facts that count. `runs` gives the run that loaded each."""
    choice = resolve_keys(table, runs)
    if issubclass(table.kind, PAID_ONCE):
        return _without_overlaps(table, runs, choice)
    if step_field(table.kind) and not isinstance(choice.winners, slice):
        return _whole_curves(table, runs, choice)
    return choice


def resolve_keys(table: Table, runs: Floats | None = None) -> Choice:
    """Keep one fact for each key."""
    starts = table.starts
    if (starts[1:] > starts[:-1]).all():
        return Choice(slice(None), [])
    keys = np.array([table[name] for name in table.kind.KEY])
    order = np.lexsort(keys[::-1])
    if _differs(keys[:, order]).all():
        return Choice(order, [])
    standing = _standing(table, runs)
    values = np.where(np.isnan(table.data), -np.inf, table.data)
    values[positions(table.kind)[ARRIVAL]] = 0
    order = np.lexsort([np.abs(table[ARRIVAL]), *values[::-1], *standing[::-1], *keys[::-1]])
    is_winner = np.append(_differs(keys[:, order]), True)
    winners = order[is_winner]
    beaten_by = winners[np.cumsum(is_winner) - is_winner]
    tied = (standing[:, order] == standing[:, beaten_by]).all(axis=0)
    clash = tied & ~is_winner & np.append(_differs(values[:, order]), False)
    return Choice(winners, list(zip(beaten_by[clash].tolist(), order[clash].tolist(), strict=True)))


def _standing(table: Table, runs: Floats | None) -> Floats:
    """What decides between two facts, by weight and fact."""
    ranks = [table[name] for name in rank_fields(table.kind)]
    return np.array([*ranks, *([] if runs is None else [runs]), np.maximum(table[ARRIVAL], 0)])


def _levels(standing: Floats) -> Indices:
    """One number for each fact, which is greater if it stands higher."""
    order, levels = np.lexsort(standing[::-1]), np.zeros(standing.shape[1], np.int64)
    levels[order[1:]] = np.cumsum(_differs(standing[:, order]))
    return levels


def _whole_curves(steps: Table, runs: Floats | None, choice: Choice) -> Choice:
    """A withdrawal takes back one step. Any other row ends all steps that stand lower."""
    older, given = _of_older_curves(steps, runs), steps["withdrawn"] == 0
    winners = np.arange(len(steps))[choice.winners]
    winners, curves = winners[~older[winners]], curve_numbers(steps)
    emptied = given & ~older & ~np.isin(curves, curves[winners[given[winners]]])
    conflicts = [pair for pair in choice.conflicts if not older[pair[0]]]
    mixed = _of_two_sendings(steps, winners[given[winners]], curves)
    return Choice(winners, mixed + conflicts, np.flatnonzero(emptied).tolist())


def _of_two_sendings(steps: Table, rows: Indices, curves: Indices) -> list[tuple[int, int]]:
    """The last and the first step to arrive, of each curve that may mix old lone steps with new.

    Nothing says where such a curve ends. But a sending is quick, and an offer's price never falls.
    """
    sent_ms, pairs = -steps[ARRIVAL], []
    for curve in np.unique(curves[rows[sent_ms[rows] > 0]]):
        own = rows[curves[rows] == curve]
        first, last = own[sent_ms[own].argsort(kind="stable")[[0, -1]]].tolist()
        falls = issubclass(steps.kind, Offer) and (np.diff(steps["price"][own]) < 0).any()
        if falls or sent_ms[last] - sent_ms[first] > _ONE_SENDING_MS:
            pairs.append((last, first))
    return pairs


def _of_older_curves(steps: Table, runs: Floats | None) -> Mask:
    standing = _standing(steps, runs)
    if not _differs(standing).any():
        return np.zeros(len(steps), bool)
    curves, levels = curve_numbers(steps), _levels(standing)
    highest = np.zeros(len(steps), np.int64)
    np.maximum.at(highest, curves, levels * (steps["withdrawn"] == 0))
    return levels < highest[curves]


def _without_overlaps(spans: Table, runs: Floats | None, choice: Choice) -> Choice:
    """One that overlaps a higher one is not paid. In a tie, the later start is the higher."""
    winners, levels = np.arange(len(spans))[choice.winners], _levels(_standing(spans, runs))
    rows = winners[spans["withdrawn"][winners] == 0]
    lanes = np.array([spans[name] for name in spans.kind.KEY if name != "start"]).T
    starts, ends, beaten, conflicts = spans.starts, spans.ends, set[int](), [*choice.conflicts]
    for place, first in enumerate(rows.tolist()):
        for second in rows[place + 1 : starts[rows].searchsorted(ends[first])].tolist():
            if not lanes.size or (lanes[first] == lanes[second]).all():
                beaten.add(second if levels[first] > levels[second] else first)
                conflicts += [(second, first)] * int(levels[first] == levels[second])
    return Choice(winners[~np.isin(winners, [*beaten])], conflicts, sorted(beaten))


def key_order(table: Table) -> Indices | slice:
    starts = table.starts
    if (starts[1:] > starts[:-1]).all():
        return slice(None)
    return np.lexsort([table[name] for name in reversed(table.kind.KEY)])


def repeats(table: Table) -> Mask:
    """In a sorted table, the facts with the key of the one before, and steps of older curves."""
    same = np.zeros(len(table), bool)
    for place, values in enumerate(table[name] for name in table.kind.KEY):
        same[1:] = (values[1:] == values[:-1]) & same[1:] if place else values[1:] == values[:-1]
    return same | _of_older_curves(table, None) if step_field(table.kind) else same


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
    standing = attrgetter("version", ARRIVAL)
    dropped, kept = sorted((old, new), key=lambda fact: (standing(fact), json.encode(fact)))
    clash = standing(old) == standing(new) and old != new
    return kept, Conflict(kept, dropped) if clash else None


def _differs(data: Floats) -> Mask:
    """Whether each fact differs from the next."""
    return np.asarray((data[:, 1:] != data[:, :-1]).any(axis=0))
