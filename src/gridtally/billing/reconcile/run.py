"""One reconciliation: read a statement, match it with the ledger, and rank what differs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Self

from msgspec import Struct, ValidationError, convert
from msgspec.structs import replace

from gridtally.billing.bills.stored_bills import Bill, BillKind
from gridtally.billing.reconcile.books import Books
from gridtally.billing.reconcile.determinants import (
    compare_determinants,
)
from gridtally.billing.reconcile.diagnosis import Diagnosis, diagnose
from gridtally.billing.reconcile.evidence import evidence
from gridtally.billing.reconcile.item_map import ItemMap, default_rows, edits_for, read_map
from gridtally.billing.reconcile.leads import leads
from gridtally.billing.reconcile.lessons import Lessons
from gridtally.billing.reconcile.matching import Matcher, Pair
from gridtally.billing.reconcile.omissions import Omissions
from gridtally.billing.reconcile.outcome import Difference, Outcome, item_totals
from gridtally.billing.reconcile.parties import identify
from gridtally.billing.reconcile.pass_through import pass_through
from gridtally.billing.reconcile.recording import bill_row, keep
from gridtally.billing.reconcile.reissues import reissue
from gridtally.billing.reconcile.reworking import Effect, Reworking
from gridtally.billing.reconcile.statement import BilledEntry, Positive, ReceivedStatement
from gridtally.billing.reconcile.trials import Compared
from gridtally.calculators import accruals
from gridtally.calculators.line_periods import Grain, days_in, period_name, widened
from gridtally.inputs.conventions import UNSTATED, Conventions
from gridtally.inputs.formats.sources import Input
from gridtally.ledger import database
from gridtally.models.bases import caution_in_words
from gridtally.models.doubts import absent, doubts, in_words
from gridtally.models.errors import UserError
from gridtally.models.money import in_dollars
from gridtally.models.results import Line
from gridtally.streams.ranges import Range

WORKED_DIFFERENCES = 200


class Options(Struct, frozen=True, kw_only=True):
    """Each is a flag of the same name."""

    tolerance: Decimal = Decimal("0.01")
    map: Path | None = None
    account: Sequence[str] = ()
    by: Grain = "hour"
    only_listed: bool = False
    ignore_units: bool = False
    positive: Positive | None = None
    sheet: str | None = None
    month: str | None = None
    keep: bool = True
    fit: bool = False

    @classmethod
    def checked(cls, **keywords: object) -> Self:
        """From a caller's keywords, which no argument parser has seen."""
        try:
            options = convert(keywords, cls)
        except ValidationError as error:
            raise UserError(str(error).replace("`$.", "`")) from None
        if not options.tolerance.is_finite() or options.tolerance < 0:
            raise UserError(f"tolerance is {options.tolerance}; expected dollars, such as 0.01")
        return options


def reconcile(
    out: Path, given: Input, options: Options, conventions: Conventions = UNSTATED
) -> Outcome:
    with database.reading(out) as db:
        books = Books(db)
        statement = _read(given, books, options, conventions, edits_for(out, options.map))
        read = [*statement.entries, *statement.measured]
        read, customers = identify(read, books, options.account, statement.warnings)
        outcome, bill, pairs = _compare(out, given.name, statement, read, customers, books, options)
        rows = list(map(bill_row, read))
        outcome.reissue = reissue(out, bill, rows)
        if options.keep:
            passed = [] if bill.kind == "report" else list(pass_through(read, customers))
            keep(out, outcome, bill, rows, passed, pairs)
    return outcome


def _compare(
    out: Path,
    name: str,
    statement: ReceivedStatement,
    read: list[BilledEntry],
    customers: dict[str, str],
    books: Books,
    options: Options,
) -> tuple[Outcome, Bill, list[Pair]]:
    omissions, tolerance = Omissions(), options.tolerance
    entries = [e for e in read if e.item.label and not omissions.takes_entry(e, books)]
    measured, determinants = compare_determinants(books, read, customers)
    pairs: list[tuple[str, Pair]] = []
    if entries:
        span, labels = _span(entries, statement.periods, options.by), _labels(entries)
        matched = _matched(statement, entries, books.lines(customers, span), customers, options)
        line_item = cache(partial(_line_item, labels))
        named = ((line_item(pair.lane.items), pair) for pair in matched)
        pairs = [(label, pair) for label, pair in named if not omissions.takes_pair(label, pair)]
    # Next month's bill may settle a dispute before the ledger has that month's days.
    if not (pairs or measured or any(e.is_adjustment and e.item.items for e in read)):
        raise UserError(_nothing_to_compare(name, omissions, books))
    span = _span(entries or read, statement.periods, options.by)
    kind: BillKind = "bill" if statement.periods else "lines"
    kind = kind if statement.is_whole and not options.only_listed else "report"
    bill = Bill(0, name, 0, int(span[0]), int(span[1]), kind, customers)
    compared = Compared(pairs, customers, tolerance, not options.only_listed)
    lessons = Lessons(out, books, compared, bill, with_fit=options.fit)
    apart = [(label, pair) for label, pair in pairs if pair.differs(tolerance)]
    # Going unit by unit and in time order works each day's sheet out once.
    apart.sort(key=lambda found: (found[1].lane[:2], found[1].start, found[0]))
    reworking = Reworking(books, read, determinants, customers, [pair for _, pair in apart])
    found = [
        (_difference(label, pair, books, tolerance, reworking.effect_on(pair), lessons), pair)
        for label, pair in apart
    ]
    found.sort(key=lambda each: -abs(each[0].difference))
    differences = [replace(each, rank=rank) for rank, (each, _) in enumerate(found, 1)]
    worked = enumerate(found[:WORKED_DIFFERENCES], 1)
    outcome = Outcome(
        statement=name,
        ledger=books.title,
        accounts=sorted(customers),
        span=span,
        tolerance=tolerance,
        totals=item_totals(pairs, tolerance),
        differences=differences,
        unchecked=omissions.rows(),
        warnings=[*statement.warnings, *_sign_warning(differences, len(pairs))],
        workings={rank: list(evidence(pair, books.workings)) for rank, (_, pair) in worked},
        rounded=sum(abs(pair.difference) > tolerance for _, pair in pairs) - len(found),
        measured=measured,
        determinants=determinants,
        fit=lessons.fit,
        scores=lessons.scores,
        confirmed=lessons.confirmed,
    )
    return outcome, bill, [pair for _, pair in pairs]


def _matched(
    statement: ReceivedStatement,
    entries: list[BilledEntry],
    lines: Iterable[Line],
    accounts: dict[str, str],
    options: Options,
) -> list[Pair]:
    matcher, unnamed = Matcher(entries, options.by), set()
    may_lack = statement.is_whole and not options.only_listed
    for line in lines:
        if matcher.lists(line.item) or (
            may_lack and statement.could_name(line.item, line.operating_day)
        ):
            matcher.add(line, accounts[line.account])
        elif may_lack and line.amount:
            unnamed.add(line.item)
    if unnamed:
        statement.warnings.append(
            "Ours, and not compared, because the line item map puts them in no line item: "
            + ", ".join(sorted(unnamed))
        )
    return [pair for pair in matcher.pairs() if pair.entries or not options.only_listed]


def _read(
    given: Input, books: Books, options: Options, conventions: Conventions, edits: Path | None
) -> ReceivedStatement:
    settled = books.items.union(*(row.items for row in default_rows()))
    item_map = ItemMap(read_map(edits, conventions), books.items)
    names = {*books.accounts, *books.owners, *books.aliases}
    statement = ReceivedStatement(
        item_map, conventions, books.span, options.positive, options.sheet, options.month, names
    )
    if strangers := sorted(item_map.ours - settled):
        statement.warnings.append(
            f"{edits}: names items that the ledger lacks: {', '.join(strangers)}"
        )
    statement.read(given)
    if not (statement.entries or statement.measured):
        raise UserError(f"{given.name}: has no rows below its header")
    statement.entries = [_unless_given(entry, books) for entry in statement.entries]
    if options.ignore_units:
        statement.entries = [
            replace(e, unit="", determinants=()) if e.unit else e for e in statement.entries
        ]
    return statement


def _unless_given(entry: BilledEntry, books: Books) -> BilledEntry:
    """What accrues at a rate is passed through, like any row that is not ours, until it has one."""
    items = entry.item.items
    if not items or items - accruals.ITEMS or books.has_amount(items, (entry.start, entry.end)):
        return entry
    return replace(entry, item=entry.item._replace(items=frozenset()))


def _span(entries: list[BilledEntry], titled: list[Range], by: Grain) -> Range:
    """Whole days, so that a first or last hour that the statement lacks is still found."""
    edges = {*chain(*titled), *(e.start for e in entries), *(e.end for e in entries)}
    return widened(min(edges), max(edges), "month" if by == "month" else "day")


def _labels(entries: list[BilledEntry]) -> dict[str, set[str]]:
    """For each of our items, the names of the statement's line items that hold it."""
    labels: dict[str, set[str]] = defaultdict(set)
    for item in {entry.item for entry in entries}:
        for name in item.items:
            labels[name].add(item.label if item.id or name == item.name else item.column)
    return labels


def _line_item(labels: dict[str, set[str]], items: frozenset[str]) -> str:
    names = (part for item in items for part in labels.get(item, [item]))
    return " + ".join(sorted(set(names)))


def _nothing_to_compare(name: str, omissions: Omissions, books: Books) -> str:
    rows = [f"{row.example}: {row.line_item}: {row.reason}" for row in omissions.rows()[:10]]
    closing = f"Nothing in {name} could be compared. The ledger covers {period_name(*books.span)}."
    return "\n".join([*rows, closing])


def _difference(
    name: str, pair: Pair, books: Books, tolerance: Decimal, effect: Effect | None, lessons: Lessons
) -> Difference:
    found = diagnose(pair, tolerance, books.workings, effect)
    return Difference(
        0,
        *pair.lane[:2],
        name,
        " ".join(sorted(pair.lane.items)),
        period_name(pair.start, pair.end),
        pair.start,
        pair.end,
        pair.theirs,
        pair.ours,
        pair.difference,
        found.cause,
        " ".join(filter(None, (_both_amounts(pair), found.reason, _leads(pair, found, books)))),
        *found.figures,
        caution=" ".join(_cautions(pair, books, lessons)),
        section=", ".join(sorted({line.section for line in pair.lines})),
        source=_listed(entry.place for entry in pair.entries),
        reworked=found.reworked,
        from_data=None if found.from_rule is None else pair.difference - found.from_rule,
        from_rule=found.from_rule,
        reading=lessons.reading(pair),
        basis=" ".join(lessons.bases(pair)),
        rules_caution=" ".join(sorted({line.caution for line in pair.lines} - {""})),
    )


def _both_amounts(pair: Pair) -> str:
    """For a total of several days. A difference of a day or an hour gives its figures."""
    if pair.theirs is None or pair.ours is None or len(days_in(pair.start, pair.end)) < 2:
        return ""
    return f"The statement has {in_dollars(pair.theirs)}, and we have {in_dollars(pair.ours)}."


def _leads(pair: Pair, found: Diagnosis, books: Books) -> str:
    return "" if found.cause in ("sign", "doubled") else leads(pair, books)


def _cautions(pair: Pair, books: Books, lessons: Lessons) -> Iterator[str]:
    """Why the fault may be ours."""
    yield from map(caution_in_words, sorted({line.caution for line in pair.lines} - {""}))
    yield from lessons.cautions(pair)
    if lacking := absent(pair.missing):
        yield f"Our amount was worked out with gaps in: {', '.join(lacking)}."
    for doubt in doubts(pair.missing):
        yield f"Our amount is doubtful: {in_words(doubt)}."
    if any(line.key in books.provisional for line in pair.lines):
        yield "Our amount is still provisional."
    days = days_in(pair.start, pair.end)
    if len(covered := days & books.covered_days) < len(days):
        yield f"The ledger covers {len(covered)} of the period's {len(days)} days."
    if not pair.lane.items & books.items:
        yield "The ledger has no line of this item at all; its inputs may not have been given."


def _listed(places: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(places))
    return ", ".join(distinct[:3]) + (f" and {len(distinct) - 3:,} more" if distinct[3:] else "")


def _sign_warning(differences: list[Difference], compared: int) -> Iterator[str]:
    if 2 * sum(difference.cause == "sign" for difference in differences) > max(compared / 2, 2):
        yield (
            "Many amounts differ only in sign. If every positive amount on the statement goes "
            "one way, pass --positive paid or --positive charged."
        )
