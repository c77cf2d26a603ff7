"""Refusing a load that the rule for corrections cannot place among the ledger's facts."""

from collections.abc import Iterator

import numpy as np

from gridtally.inputs.overlaps import overlapping
from gridtally.ledger.loads import counting
from gridtally.ledger.provenance import ChangeCount, Provenance
from gridtally.ledger.replay.wording import some
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import format_utc
from gridtally.models.columns import SEPARATOR
from gridtally.models.errors import UserError
from gridtally.models.facts import Span, UnitLocation
from gridtally.models.grouping import by
from gridtally.models.table import Table, positions
from gridtally.models.versions import curve_numbers, step_field
from gridtally.streams.register import registers, unit_of


def about_ambiguities(store: LedgerStore, changed: list[ChangeCount]) -> Iterator[str]:
    """Where spans overlap, the later start holds. That is worth a warning if it is the later
    load's, and would otherwise pass over a correction. Undoing a load is never refused."""
    new = {load.number for load in counting(store.ledger).values() if load.run == store.run}
    if new and (tied := _tied_moves(store, changed)):
        raise UserError(
            f"unit_locations gives two places from one time: {some(tied)}. Nothing was written. "
            "Give the right row a higher version, or withdraw the wrong one."
        )
    replacing, passed_over = set[str](), set[str]()
    for spans, pairs in _overlaps(store, changed if store.run > 1 else []):
        loads, _ = Provenance(store.ledger).places(spans)
        whose = f"{spans.kind.NAME} of {spans.subject.replace(SEPARATOR, ' ').strip()}"
        lost = [
            later for later, earlier in pairs if loads[earlier] in new and loads[later] not in new
        ]
        first = format_utc(spans.starts[lost[0] if lost else pairs[0][0]])
        (passed_over if lost else replacing).add(f"{whose} at {first}")
    if passed_over:
        raise UserError(
            f"New spans overlap ones in the ledger that start later: {some(passed_over)}. "
            "Nothing was written. Give the right ones a higher version, or pass --replace-day."
        )
    if replacing:
        yield f"These replace part of a span that another run loaded: {some(replacing)}."


def _overlaps(
    store: LedgerStore, changed: list[ChangeCount]
) -> Iterator[tuple[Table, list[tuple[int, int]]]]:
    for kind, subject, added, revised, _, first, last in changed:
        if issubclass(kind, Span) and (added or revised) and first and last:
            spans = store.tables(kind, [subject], first, last)[0].reaching(first, last)
            if len(spans) > 1 and (pairs := overlapping(_without_steps(spans))):
                yield spans, pairs


def _without_steps(spans: Table) -> Table:
    """Each step of a curve becomes a repeat of the first, so that whole curves are compared."""
    if not (step := step_field(spans.kind)):
        return spans
    curves = curve_numbers(spans)
    data = spans.data[:, np.unique(curves, return_index=True)[1][curves]]
    data[positions(spans.kind)[step]] = 0
    return Table(spans.kind, spans.subject, data)


def _tied_moves(store: LedgerStore, changed: list[ChangeCount]) -> set[str]:
    """A move's places are part of its identity, so a second row does not replace the first."""
    units = {unit_of(count.subject) for count in changed if count.kind is UnitLocation}
    tied = set()
    for name, register in registers(store, units).items():
        for start, moves in by(register.locations, lambda move: move.start).items():
            for field in ("pnode", "zone", "bus"):
                given = by((m for m in moves if getattr(m, field)), lambda move: move.version)
                if given and len(values := {getattr(m, field) for m in given[max(given)]}) > 1:
                    places = " and ".join(sorted(values))
                    tied.add(f"{name} at {field} {places} from {format_utc(start)}")
    return tied
