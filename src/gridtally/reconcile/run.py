"""One reconciliation: read a statement, match it with the ledger, and rank what differs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Self

from msgspec import Struct, ValidationError, convert

from gridtally.explain.part import Part
from gridtally.inputs.conventions import UNSTATED, Conventions
from gridtally.inputs.formats.opening import Input
from gridtally.ledger import database
from gridtally.models.errors import UserError
from gridtally.reconcile.books import Books
from gridtally.reconcile.diagnosis import diagnose, money
from gridtally.reconcile.item_map import DEFAULT_MAP, ItemMap, read_line_items
from gridtally.reconcile.matching import Matcher, Pair
from gridtally.reconcile.omissions import Omissions
from gridtally.reconcile.outcome import Difference, Outcome, item_totals
from gridtally.reconcile.parties import identify
from gridtally.reconcile.periods import Grain, Span, days_in, period_name, widened
from gridtally.reconcile.statement import Entry, Positive, Statement

WORKED_DIFFERENCES = 200
WORKED_LINES = 4
LISTED_LINES = 750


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
        statement = _read(given, books, options, conventions)
        entries, accounts = identify(statement.entries, books, options.account, statement.warnings)
        unchecked = Omissions()
        entries = [entry for entry in entries if not unchecked.takes_entry(entry, books)]
        if not entries:
            raise UserError(_nothing_to_compare(given.name, unchecked, books))
        span = _span(entries, statement.periods, options.by)
        matcher = Matcher(entries, options.by, books.grain_of)
        for line in books.lines(accounts, span):
            if matcher.lists(line.item) or (statement.is_whole and not options.only_listed):
                matcher.add(line, accounts[line.account])
        labels = _labels(entries)
        wanted = (pair for pair in matcher.pairs() if pair.entries or not options.only_listed)
        pairs = [(_line_item(pair, labels), pair) for pair in wanted]
        pairs = [(name, pair) for name, pair in pairs if not unchecked.takes_pair(name, pair)]
        ranked = sorted(
            ((name, pair) for name, pair in pairs if abs(pair.difference) > options.tolerance),
            key=lambda found: (
                -abs(found[1].difference),
                found[1].start,
                found[1].lane[:2],
                found[0],
            ),
        )
        differences = [
            _difference(rank, name, pair, books, options.tolerance)
            for rank, (name, pair) in enumerate(ranked, 1)
        ]
        worked = enumerate(ranked[:WORKED_DIFFERENCES], 1)
        return Outcome(
            statement=given.name,
            ledger=books.title,
            accounts=sorted(accounts),
            span=span,
            tolerance=options.tolerance,
            totals=item_totals(pairs, options.tolerance),
            differences=differences,
            unchecked=unchecked.rows(),
            warnings=[*statement.warnings, *_sign_warning(differences, len(pairs))],
            workings={rank: list(_workings(pair, books)) for rank, (_, pair) in worked},
        )


def _read(given: Input, books: Books, options: Options, conventions: Conventions) -> Statement:
    rows = read_line_items(DEFAULT_MAP, UNSTATED)
    settled = books.items.union(*(row.items for row in rows))
    edits = read_line_items(options.map, conventions) if options.map else []
    item_map = ItemMap([*rows, *edits], books.items)
    statement = Statement(item_map, conventions, books.span, options.positive, options.sheet)
    if strangers := sorted(item_map.ours - settled):
        statement.warnings.append(
            f"{options.map}: names items that the ledger lacks: {', '.join(strangers)}"
        )
    statement.read(given)
    if not statement.entries:
        raise UserError(f"{given.name}: has no rows below its header")
    if options.ignore_units:
        statement.entries = [entry._replace(unit="") for entry in statement.entries]
    return statement


def _span(entries: list[Entry], titled: list[Span], by: Grain) -> Span:
    """Whole days, so that a first or last hour that the statement lacks is still found."""
    edges = [edge for span in (*titled, *((e.start, e.end) for e in entries)) for edge in span]
    return widened(min(edges), max(edges), "month" if by == "month" else "day")


def _labels(entries: list[Entry]) -> dict[str, set[str]]:
    """For each of our items, the names of the statement's line items that hold it."""
    labels: dict[str, set[str]] = defaultdict(set)
    for item in {entry.item for entry in entries}:
        for name in item.items:
            labels[name].add(item.label if item.id or name == item.name else item.column)
    return labels


def _line_item(pair: Pair, labels: dict[str, set[str]]) -> str:
    names = (part for item in pair.lane.items for part in labels.get(item, [item]))
    return " + ".join(sorted(set(names)))


def _nothing_to_compare(name: str, unchecked: Omissions, books: Books) -> str:
    rows = [f"{row.example}: {row.line_item}: {row.reason}" for row in unchecked.rows()[:10]]
    closing = f"Nothing in {name} could be compared. The ledger covers {period_name(*books.span)}."
    return "\n".join([*rows, closing])


def _difference(rank: int, name: str, pair: Pair, books: Books, tolerance: Decimal) -> Difference:
    found = diagnose(pair, tolerance, books.workings)
    return Difference(
        rank,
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
        found.reason,
        *found.figures,
        caution=" ".join(_cautions(pair, books)),
        section=", ".join(sorted({line.section for line in pair.lines})),
        source=_listed(entry.place for entry in pair.entries),
    )


def _cautions(pair: Pair, books: Books) -> Iterator[str]:
    """Why the fault may be ours."""
    if pair.missing:
        yield f"Our amount was worked out with gaps in: {pair.missing}."
    days = days_in(pair.start, pair.end)
    if len(covered := days & books.days) < len(days):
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


def _workings(pair: Pair, books: Books) -> Iterator[Part]:
    if pair.entries:
        yield Part(
            "On the statement", [_row(entry) for entry in islice(pair.entries, LISTED_LINES)]
        )
    lines = sorted(pair.lines, key=lambda line: (line.start, line.unit, line.item))
    if len(lines) > 1:
        listed = [
            f"{period_name(*widened(line.start, line.start + 1, books.grain_of(line.item)))}  "
            f"{line.unit or line.account}  {line.item}  "
            f"{'not known' if line.amount is None else money(line.amount)}"
            for line in lines[:LISTED_LINES]
        ]
        more = [f"and {len(lines) - len(listed):,} more"] if len(lines) > len(listed) else []
        yield Part(
            f"Our {len(lines):,} lines, which add up to {money(pair.ours or 0)}", listed + more
        )
    largest = sorted(lines, key=lambda line: -abs(line.amount or Decimal(0)))[:WORKED_LINES]
    for line in largest:
        when = period_name(*widened(line.start, line.start + 1, books.grain_of(line.item)))
        for heading, text in books.workings.parts(line):
            yield Part(f"{line.unit or line.account}, {when}: {heading}", text)


def _row(entry: Entry) -> str:
    amount = "no amount" if entry.amount is None else money(entry.amount)
    figures = {"quantity": entry.quantity, "price": entry.price}
    given = "".join(f", {name} {value:,}" for name, value in figures.items() if value is not None)
    return (
        f"{entry.place}: {entry.item.label}, {period_name(entry.start, entry.end)}, {amount}{given}"
    )
