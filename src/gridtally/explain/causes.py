"""The inputs that some runs changed, with their old and new values, and which bear on a line."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from msgspec import Struct

from gridtally.calculators.registry import rules_for
from gridtally.explain.terms import figure
from gridtally.explain.visibility import Scope, Stretches, VisibleFacts, reaches
from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_totals import last_start
from gridtally.ledger.provenance import ChangeCount, FactChange, Origin, change_counts, fact_changes
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import format_eastern, format_span
from gridtally.models.columns import COMMON, columns_of, subject_fields, subject_parts
from gridtally.models.editions import EDITIONS
from gridtally.models.facts import Fact, Ownership, Record, Unit, UnitLocation
from gridtally.streams.register import register_of
from gridtally.streams.rules.declarations import Credit
from gridtally.streams.rules.reads import SampleTimes

MOST_OF_A_SUBJECT = 10_000
_NAMED = 4


class InputChange(Struct, frozen=True):
    """One value of one fact. `new` is `removed` where the whole fact went."""

    run: int
    input: str
    subject: str
    when: str
    """In Eastern time, and with the rest of what identifies the fact."""
    field: str
    old: str
    new: str
    source: str

    def __str__(self) -> str:
        what = " ".join(filter(None, (self.input, self.subject, self.when)))
        moved = f"{self.field} went from {self.old} to {self.new}" if self.field else "removed"
        return f"{what}: {moved}{f' in {self.source}' if self.source else ''}"


class InputCount(Struct, frozen=True):
    """How many of one subject's facts a run added, changed and removed."""

    run: int
    input: str
    subject: str
    when: str
    added: int
    changed: int
    removed: int


class _Counted(NamedTuple):
    run: int
    facts: ChangeCount
    parties: dict[str, str]
    times: Stretches
    """In which the reader may see the subject."""


class Causes:
    def __init__(self, db: Ledger, runs: Iterable[int], scope: Scope | None = None) -> None:
        self._db, self._store, self._scope = db, LedgerStore(db), scope or Scope()
        merged: dict[tuple[int, type[Fact], str], ChangeCount] = {}
        for run in runs:
            for count in change_counts(db, run):
                key = run, count.kind, count.subject
                merged[key] = _merged(merged[key], count) if key in merged else count
        self._all = [(key[0], count, _parties(count)) for key, count in merged.items()]
        self._changes, self._seen = cache(self._changes_of), cache(self._seen_by)

    def counts(self, account: str | None = None, unit: str | None = None) -> list[InputCount]:
        return [
            InputCount(run, c.kind.NAME, _name(parties), _span(c), *map(int, c[2:5]))
            for run, c, parties, _ in self._listed(account, unit)
        ]

    def changes(
        self, span: tuple[float, float], account: str | None, unit: str | None
    ) -> Iterator[InputChange]:
        """Facts that were only added are in `counts`."""
        for counted in self._listed(account, unit):
            yield from self._within(counted, span)

    def of_line(self, account: str, unit: str, item: str, span: tuple[float, float]) -> list[str]:
        """The changes in its own period, to the kinds of input that its rule reads.

        The inputs take turns, so that an hour of samples does not hide one price.
        """
        reads = _kinds_read(item) if unit else None
        by_input, new = [list(self._of_owners(unit, span))], list[str]()
        for counted in self._about(account, unit or None):
            count = counted.facts
            is_in_period = count.reaches(*span) or count.first is None
            if (
                (reads is None or count.kind in reads)
                and is_in_period
                and reaches(counted.times, *span)
            ):
                has_values = reads is None or reads[count.kind]
                changes = self._within(counted, span)
                by_input.append([str(each) for each in changes if has_values or not each.field])
                added = f"{count.kind.NAME} {_name(counted.parties)} {_span(count)}".strip()
                new += [f"{added}: {count.added:,} added"] if count.added else []
        found = [*filter(None, chain(*zip_longest(*by_input))), *new]
        return found[:_NAMED] + [f"and {len(found) - _NAMED:,} more"] * bool(found[_NAMED:])

    def _of_owners(self, unit: str, span: tuple[float, float]) -> Iterator[str]:
        """A line can move because of another account, which the reader is not told of."""
        for run, count, parties in self._all if self._scope.accounts is not None else ():
            if parties.get("unit") != unit:
                continue
            if count.kind is Ownership:
                moved = count.reaches(*span) and not self._scope.sees(parties["account"])
            else:
                moved = count.kind is Unit and any(
                    getattr(change.old, "account", "") != getattr(change.new, "account", "")
                    for change in self._changes(run, Unit, unit)
                )
            if moved:
                yield f"{count.kind.NAME} {unit}: its owners changed"
                return

    def _listed(self, account: str | None, unit: str | None) -> list[_Counted]:
        """A record has no times, so it is listed for those who see its subject now."""
        now = last_start(self._db) or 0
        found = self._about(account, unit)
        return [c for c in found if c.facts.first is not None or reaches(c.times, now, now)]

    def _about(self, account: str | None, unit: str | None) -> list[_Counted]:
        if not unit:
            return self._seen(self._scope.narrowed_to(account or None))
        register = register_of(self._store, unit)
        pnodes = {register.unit.pnode, *(place.pnode for place in register.locations)}

        def bears_on_it(parties: dict[str, str]) -> bool:
            if "unit" in parties:
                return parties["unit"] == unit
            return "account" not in parties and (
                "pnode" not in parties or parties["pnode"] in pnodes
            )

        return [each for each in self._seen(self._scope) if bears_on_it(each.parties)]

    def _seen_by(self, scope: Scope) -> list[_Counted]:
        visible, found = VisibleFacts(self._store, scope), []
        for run, count, parties in self._all:
            times = visible.times(count.kind, parties)
            if own := self._count_within(run, count, times):
                found.append(_Counted(run, own, parties, times))
        return found

    def _count_within(self, run: int, count: ChangeCount, times: Stretches) -> ChangeCount | None:
        if count.first is None or count.last is None:
            return count if times else None
        if any(first <= count.first and count.last < stop for first, stop in times):
            return count
        if not reaches(times, count.first, count.last + 1):
            return None
        own = None  # the unit changed hands among these facts, so each is looked at
        for old, new, _ in fact_changes(
            self._db, run, kinds=[count.kind], subjects=[count.subject]
        ):
            if (fact := new or old) and (span := _times(fact)) and reaches(times, *span):
                one = ChangeCount(
                    count.kind, count.subject, not old, bool(old and new), not new, *span
                )
                own = _merged(own, one) if own else one
        return own

    def _within(self, counted: _Counted, span: tuple[float, float]) -> Iterator[InputChange]:
        run, count, parties, times = counted
        if not (count.changed or count.removed):
            return
        for change in self._changes(run, count.kind, count.subject):
            assert change.old is not None
            own = [_times(fact) or span for fact in (change.old, change.new) if fact]
            # A row that once lay wholly in another owner's time keeps its old values to itself.
            if reaches([span], *own[-1]) and all(reaches(times, *each) for each in own):
                yield from self._values(run, change.old, change, _name(parties))

    def _changes_of(self, run: int, kind: type[Fact], subject: str) -> list[FactChange]:
        found = fact_changes(self._db, run, kinds=[kind], subjects=[subject], with_added=False)
        return list(islice(found, MOST_OF_A_SUBJECT))

    def _values(self, run: int, old: Fact, change: FactChange, name: str) -> Iterator[InputChange]:
        # A file's name, or a unit's former account, may tell of another participant.
        source = _source(change.origin) if self._scope.accounts is None else ""
        about = run, old.NAME, name, _when(change.new or old)
        if change.new is None:
            yield InputChange(*about, "", "", "removed", source)
            return
        for field in columns_of(type(old)):
            is_hidden = field in COMMON or (field == "account" and self._scope.accounts is not None)
            if not is_hidden and getattr(old, field) != getattr(change.new, field):
                yield InputChange(
                    *about, field, _cell(old, field), _cell(change.new, field), source
                )


@cache
def _kinds_read(item: str) -> dict[type[Fact], bool]:
    """Under any edition, with whether their values are read or only their times.

    The register says whose a unit is and where, for every item.
    """
    kinds: dict[type[Fact], bool] = dict.fromkeys((Unit, Ownership, UnitLocation), True)
    for rules in {rules_for(edition) for edition in EDITIONS.values()}:
        credits = (credit for credit in rules.of_type(Credit) if credit.item == item)
        for read in (path.read for credit in credits for path in rules.paths(credit)):
            if kind := getattr(read, "kind", None):
                kinds[kind] = kinds.get(kind, False) or not isinstance(read, SampleTimes)
    return kinds


def _source(origin: Origin | None) -> str:
    if origin is None or not origin.load.file:
        return ""
    line = f" line {origin.first_line}" * bool(origin.first_line)
    return f"{origin.load.file}{line} (load {origin.load.number})"


def _parties(count: ChangeCount) -> dict[str, str]:
    if issubclass(count.kind, Record):
        return {subject_fields(count.kind)[0]: count.subject}
    return subject_parts(count.kind, count.subject)


def _name(parties: dict[str, str]) -> str:
    return " ".join(filter(None, parties.values()))


def _merged(a: ChangeCount, b: ChangeCount) -> ChangeCount:
    times = [time for time in (a.first, a.last, b.first, b.last) if time is not None]
    sums = a.added + b.added, a.changed + b.changed, a.removed + b.removed
    return ChangeCount(a.kind, a.subject, *sums, min(times, default=None), max(times, default=None))


def _span(count: ChangeCount) -> str:
    return "" if count.first is None or count.last is None else format_span(count.first, count.last)


def _times(fact: Fact) -> tuple[float, float] | None:
    start = getattr(fact, "start", None) or getattr(fact, "time", None)
    return None if start is None else (start, getattr(fact, "end", None) or start)


def _when(fact: Fact) -> str:
    keys = [_cell(fact, name) for name in fact.KEY if name not in ("start", "end", "time")]
    return " ".join([*keys, *([format_span(*times)] if (times := _times(fact)) else [])])


def _cell(fact: Fact, field: str) -> str:
    value, form = getattr(fact, field), columns_of(type(fact))[field].form
    if value is None or value == "":
        return "empty"
    if form in ("time", "number"):
        return format_eastern(value) if form == "time" else figure(value)
    return str(value).lower() if isinstance(value, bool) else str(value)
