"""The inputs that some runs changed, with their old and new values, and which bear on a line."""

from collections.abc import Collection, Iterable, Iterator
from functools import cache, cached_property
from itertools import islice
from typing import NamedTuple

from msgspec import Struct

from gridtally.calculators.registry import rules_for
from gridtally.explain.terms import figure
from gridtally.ledger.connection import Ledger
from gridtally.ledger.provenance import ChangeCount, FactChange, Origin, change_counts, fact_changes
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import format_eastern, format_span
from gridtally.models.columns import COMMON, columns_of, subject_fields, subject_parts
from gridtally.models.editions import EDITIONS
from gridtally.models.facts import Fact, Ownership, Record, Unit, UnitLocation
from gridtally.models.facts.accounts import Load
from gridtally.rules.declaring import Credit

MOST_OF_A_SUBJECT = 10_000
_NAMED = 4
_PUBLIC = ("service_prices", "signals", "mileages", "market_rates")
_PLACES = ("pnode", "zone")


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


class Causes:
    def __init__(
        self, db: Ledger, runs: Iterable[int], sees: Collection[str] | None = None
    ) -> None:
        """`sees` are the accounts whose facts the reader may be shown. None is all of them."""
        self._db, self._store, self._sees = db, LedgerStore(db), sees
        self._units = self._store.records(Unit)
        merged: dict[object, _Counted] = {}
        for run in runs:
            for count in change_counts(db, run):
                key = run, count.kind, count.subject
                whole = _merged(merged[key].facts, count) if key in merged else count
                merged[key] = _Counted(run, whole, _parties(count))
        self._counted = [
            each for each in merged.values() if sees is None or self._is_about(each, sees)
        ]
        self._changes = cache(self._changes_of)

    def counts(self, account: str | None = None, unit: str | None = None) -> list[InputCount]:
        return [
            InputCount(run, c.kind.NAME, _name(parties), _span(c), *map(int, c[2:5]))
            for run, c, parties in self._about(account, unit)
        ]

    def changes(
        self, span: tuple[float, float], each: int, account: str | None, unit: str | None
    ) -> Iterator[InputChange]:
        """Up to `each` for a subject. Facts that were only added are in `counts`."""
        for counted in self._about(account, unit):
            yield from islice(self._within(counted, span), each)

    def of_line(self, account: str, unit: str, item: str, span: tuple[float, float]) -> list[str]:
        """The changes in its own period, to the kinds of input that its rule reads."""
        reads = _kinds_read(item) if unit else None
        found: list[str] = []
        for counted in self._about(account, unit or None):
            count = counted.facts
            if (reads is None or count.kind in reads) and (
                count.first is None or count.reaches(*span)
            ):
                found += map(str, self._within(counted, span))
                added = f"{count.kind.NAME} {_name(counted.parties)} {_span(count)}".strip()
                found += [f"{added}: {count.added:,} added"] if count.added else []
        return found[:_NAMED] + [f"and {len(found) - _NAMED:,} more"] * bool(found[_NAMED:])

    def _about(self, account: str | None, unit: str | None) -> list[_Counted]:
        if unit:
            return [each for each in self._counted if self._is_about_unit(each, unit)]
        return [each for each in self._counted if not account or self._is_about(each, [account])]

    def _is_about_unit(self, counted: _Counted, unit: str) -> bool:
        parties, named = counted.parties, self._units.get(unit)
        if "unit" in parties:
            return parties["unit"] == unit
        if "pnode" in parties and "account" not in parties:
            return named is not None and parties["pnode"] == named.pnode
        return not parties.keys() & {"account", "seller", "buyer"}

    def _is_about(self, counted: _Counted, accounts: Collection[str]) -> bool:
        """Whether it is theirs, or of a place where they are, or published to all."""
        parties = counted.parties
        if owners := [parties[role] for role in ("account", "seller", "buyer") if role in parties]:
            return any(owner in accounts for owner in owners)
        if "unit" in parties:
            return self._account_of(parties["unit"]) in accounts
        if "pnode" in parties:
            return any(parties["pnode"] in self._places.get(name, ()) for name in accounts)
        return counted.facts.kind.NAME in _PUBLIC

    def _account_of(self, unit: str) -> str:
        return (self._units.get(unit) or Unit(unit=unit)).billed_to

    @cached_property
    def _places(self) -> dict[str, set[str]]:
        places: dict[str, set[str]] = {}
        for unit in self._units.values():
            places.setdefault(unit.billed_to, set()).update(getattr(unit, n) for n in _PLACES)
        for load in (subject_parts(Load, subject) for subject in self._store.subjects(Load)):
            places.setdefault(load["account"], set()).update(load.get(n, "") for n in _PLACES)
        return places

    def _within(self, counted: _Counted, span: tuple[float, float]) -> Iterator[InputChange]:
        run, count, parties = counted
        if not (count.changed or count.removed):
            return
        for change in self._changes(run, count.kind, count.subject):
            assert change.old is not None
            start, end = _times(change.new or change.old) or span
            if start < span[1] and (end > span[0] or start >= span[0]):
                yield from self._values(run, change.old, change, _name(parties))

    def _changes_of(self, run: int, kind: type[Fact], subject: str) -> list[FactChange]:
        found = fact_changes(self._db, run, kinds=[kind], subjects=[subject], with_added=False)
        return list(islice(found, MOST_OF_A_SUBJECT))

    def _values(self, run: int, old: Fact, change: FactChange, name: str) -> Iterator[InputChange]:
        # A file's name, or a unit's former account, may tell of another participant.
        source = _source(change.origin) if self._sees is None else ""
        about = run, old.NAME, name, _when(change.new or old)
        if change.new is None:
            yield InputChange(*about, "", "", "removed", source)
            return
        for field in columns_of(type(old)):
            is_hidden = field in COMMON or (field == "account" and self._sees is not None)
            if not is_hidden and getattr(old, field) != getattr(change.new, field):
                yield InputChange(
                    *about, field, _cell(old, field), _cell(change.new, field), source
                )


@cache
def _kinds_read(item: str) -> set[type[Fact]]:
    """Under any edition. The register says whose a unit is and where, for every item."""
    kinds: set[type[Fact]] = {Unit, Ownership, UnitLocation}
    for rules in {rules_for(edition) for edition in EDITIONS.values()}:
        credits = (credit for credit in rules.of_type(Credit) if credit.item == item)
        reads = (path.read for credit in credits for path in rules.paths(credit))
        kinds.update(filter(None, (getattr(read, "kind", None) for read in reads)))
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
