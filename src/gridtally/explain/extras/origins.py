"""The files, lines and loads that a unit's facts for an hour came from."""

from collections.abc import Iterator

from gridtally.calculators.registry import rules_for
from gridtally.explain.part import Part
from gridtally.ledger.connection import Ledger
from gridtally.ledger.provenance import Provenance
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import HOUR_S
from gridtally.models.columns import SEPARATOR, is_about_a_unit, subject_field
from gridtally.models.editions import Edition, Rulebook
from gridtally.models.facts import KINDS, Assignment, Dispatch, Lmp, Row, Unit
from gridtally.models.results import Hour, Line
from gridtally.streams.register import register_of, unit_of
from gridtally.streams.rules.declarations import Output
from gridtally.streams.rules.periods import period_around
from gridtally.streams.rules.reads import Shared

HEADING = "Where the hour's facts came from"


def parts(db: Ledger, rulebook: Rulebook, name: str, time: float) -> Iterator[Part]:
    """Facts that came from topics have no file, and are left out."""
    store, (start, end) = LedgerStore(db), period_around("hour", time)
    if not name or not any(store.latest(kind, name, start, end) for kind in (Hour, Line)):
        return
    provenance, edition, lines = Provenance(db), rulebook.at(time), list[str]()
    if (unit := store.records(Unit).get(name)) and (origin := provenance.of(unit)):
        lines.append(f"{Unit.NAME}: {origin}")
    for kind, subject in _bearing_on(store, edition, name, start):
        first = _case_in_force(store, edition, name, start) if kind is Dispatch else start
        label = " ".join(
            [kind.NAME, *(part for part in subject.split(SEPARATOR) if part not in (name, ""))]
        )
        lines += (f"{label}: {origin}" for origin in provenance.between(kind, subject, first, end))
    if lines:
        yield Part(HEADING, lines)


def _bearing_on(
    store: LedgerStore, edition: Edition, name: str, hour: int
) -> Iterator[tuple[type[Row], str]]:
    """The unit's own facts and its node's prices; if it has an assignment, those that all share."""
    rules, is_assigned = rules_for(edition), store.extents(Assignment, name, hour, hour + HOUR_S)
    reads = {path.read for output in rules.of_type(Output) for path in rules.paths(output)}
    shared = {read.kind for read in reads if isinstance(read, Shared)} if is_assigned else set()
    for kind in (kind for kind in KINDS.values() if issubclass(kind, Row)):
        if is_about_a_unit(kind):
            yield from ((kind, s) for s in sorted(store.subjects(kind)) if unit_of(s) == name)
        elif kind is Lmp:
            yield kind, register_of(store, name).located(hour).pnode or ""
        elif kind in shared and subject_field(kind) in ("zone", "signal"):
            yield from ((kind, subject) for subject in sorted(store.subjects(kind)))


def _case_in_force(store: LedgerStore, edition: Edition, name: str, hour: int) -> float:
    times = store.tables(Dispatch, [name], hour - edition.data.dispatch_hold_s, hour)[0]["time"]
    earlier = times[times <= hour]
    return float(earlier[-1]) if len(earlier) else hour
