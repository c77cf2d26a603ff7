"""Reading a statement: a row for each line, one of PJM's bills, or one of its reports."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from datetime import date, timedelta
from decimal import Decimal
from functools import cache, cached_property
from typing import Literal, TypeAlias

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from gridtally.billing.reconcile.columns import StatementColumns, as_compared, figure_named
from gridtally.billing.reconcile.item_map import ItemMap, LineItem
from gridtally.billing.reconcile.periods import titled_period
from gridtally.billing.reconcile.titles import month_in_name, month_of, titles_above
from gridtally.calculators.line_periods import around, period_name
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.formats import limits, msrs
from gridtally.inputs.formats.batches import Source, key
from gridtally.inputs.formats.sources import Input, NotATableError, Place
from gridtally.inputs.layouts.across import VALUE
from gridtally.inputs.problems import Problem, Problems, place, quoted, some
from gridtally.inputs.rows import OPTIONAL_NUMBER, OPTIONAL_TEXT, FileRows, Reader, each, where
from gridtally.inputs.spelling.style import Style
from gridtally.inputs.tables import not_found, read_tables
from gridtally.models.arrays import Floats, Mask, optional
from gridtally.models.clock import DAY_S, HOUR_S, floor_to, midnight, operating_day
from gridtally.models.errors import UserError
from gridtally.models.money import CENT, in_dollars
from gridtally.streams.ranges import Range

Positive: TypeAlias = Literal["paid", "charged"]

_EXPECTED = (
    "an item and an amount, or a column of dollars that the line item map names "
    "(gridtally init drafts its rows for the reports in a folder)"
)
_NO_PERIOD = (
    "does not say what period it is for; expected --month, a column such as start, "
    "operating_day, month or EPT Hour Ending, or a Billing Period Start Date "
    "and End Date above the header"
)
_TOTAL = re.compile(r"\b(sub)?totals?\b|^(charges|credits)$", re.IGNORECASE)
_TEXT = replace(OPTIONAL_TEXT, high=500)
_NO_ITEM = LineItem("", "", "credit", frozenset())


class BilledEntry(Struct, frozen=True, gc=False):
    """One amount on a statement. It is positive if it is paid to the account, as ours are."""

    file: str
    line: int
    account: str
    unit: str
    item: LineItem
    start: float
    end: float
    amount: Decimal | None
    quantity: float | None = None
    price: float | None = None
    is_adjustment: bool = False
    source_month: str = ""
    """For an adjustment, the month that it is to, if the statement says."""
    determinants: tuple[tuple[str, float], ...] = ()

    @property
    def place(self) -> str:
        return place(self.file, self.line)


class ReceivedStatement:
    def __init__(
        self,
        item_map: ItemMap,
        conventions: Conventions,
        settled: Range,
        positive: Positive | None = None,
        sheet: str | None = None,
        month: str | None = None,
        names: Collection[str] = (),
    ) -> None:
        """`settled` is the ledger's span, which tells 7/1 from 1/7.

        `names` are those of its accounts and units. They choose between a unit's name and its id.
        """
        self.entries: list[BilledEntry] = []
        self.measured: list[BilledEntry] = []
        """The rows of a report that has determinants and no dollars."""
        self.periods: list[Range] = []
        """Those that title lines give."""
        self.is_whole = False
        """Whether it could list any item. A report has columns for only a few."""
        self.warnings: list[str] = []
        self._map, self._conventions, self._settled = item_map, conventions, settled
        self._positive, self._sheet = positive, sheet
        self._find, self._names = cache(item_map.find), names
        self._month = titled_period({"month": month}, Style()) if month else None
        if month and not self._month:
            raise UserError(f"--month is {quoted(month)}; expected a month, such as 2024-07")

    def read(self, given: Input) -> None:
        self.warnings += read_tables(given, self._conventions, self._take)

    def could_name(self, item: str, day: date) -> bool:
        """A statement in PJM's terms has no name for an item that the map leaves out."""
        return self._in_our_terms or item in self._map.places(day)

    @cached_property
    def _in_our_terms(self) -> bool:
        return any(entry.item.name in entry.item.items for entry in self.entries)

    def _take(self, at: Place, source: Source, problems: Problems) -> None:
        if self._sheet and key(self._sheet) not in map(key, at.labels):
            raise NotATableError("is not the one that --sheet names")
        columns = self._columns_of(source)
        periods, titles = columns.periods, titles_above(source.headings, columns.header)
        conventions = self._conventions
        if columns["source"] and not periods.names:
            # Its only dates begin billing periods, so 5/1 beside 7/1 is not in January.
            conventions = replace(conventions, dates=conventions.dates or "month-first")
        reader = Reader(at.name, conventions, problems, [self._settled])
        entries: list[BilledEntry] = []
        from_pjm = periods.from_pjm or msrs.is_from_pjm(columns.header)
        from_pjm |= columns["source"].startswith("source")
        named = titles.get("customeraccount", "")
        customer = titles.get("customercode") or named * (named in self._names)
        titled, unknown = None, set[str]()
        for rows in reader.read(source, columns.header, columns.positions, from_pjm=from_pjm):
            cells = reader.rows * max(len(columns.across.positions), 1)
            held = len(self.entries) + len(self.measured)
            limits.check(held + cells, limits.STATEMENT_ROWS, "rows or more")
            if not periods.names:
                titled = titled or self._period_of(at, columns, titles, rows)
            if not len(rows := rows.only(~self._summing(rows, columns))):
                continue
            bare = self._bare_entries(rows, columns, *_spans(rows, columns, titled), customer)
            if columns.across and columns.is_long:
                entries += self._by_period(rows, bare, columns, customer)
            elif columns.across:
                entries += self._of_labels(rows, columns, customer, unknown)
            elif columns.is_long:
                entries += self._of_rows(rows, bare, columns, columns["amount"])
            elif columns.items:
                entries += [e for item in columns.items for e in self._of_column(rows, bare, item)]
            else:
                entries += (entry for entry, good in zip(bare, rows.good, strict=True) if good)
        entries = _as_days(entries) if periods.has_no_length else entries
        self.entries += (entry for entry in entries if entry.item.label)
        self.measured += (entry for entry in entries if not entry.item.label)
        if periods.is_billing_period:
            self.periods += {(entry.start, entry.end) for entry in entries}
        self.periods += [titled] if titled else []
        self.is_whole |= columns.is_long
        if dollars := [*unknown, *([] if columns.is_long else columns.unread_dollars())]:
            cause = f"columns that the line item map lacks were not compared: {some(dollars)}"
            self.warnings.append(str(Problem(at.name, 0, "", cause)))

    def _columns_of(self, source: Source) -> StatementColumns:
        for heading in source.headings:
            notes: list[str] = []
            if (columns := StatementColumns(msrs.by_position(heading, notes), self._map)).fit:
                source.notes += notes
                return columns
        raise not_found(source.headings, _EXPECTED)

    def _period_of(
        self, at: Place, columns: StatementColumns, titles: dict[str, str], rows: FileRows
    ) -> Range:
        """Of a statement whose rows have none. PJM's XML may not give one at all."""
        titled = titled_period(titles, style := rows.reader.style)
        if days := columns.across.days_filled(rows):
            first, last = midnight(min(days)), midnight(max(days) + timedelta(1))
            start, end = titled or (first, last)
            return (start, min(end, last)) if start < last else (first, last)
        if period := titled or self._month:
            return period
        if not columns.header.has("billing_line_item_id"):
            raise NotATableError(_NO_PERIOD)
        period, whose = titled_period({"month": month_in_name(at.name)}, style), "its name's"
        if not period and self._settled[1] <= around(self._settled[0], "month")[1]:
            period, whose = around(self._settled[0], "month"), "the ledger's only"
        if not period:
            raise NotATableError(_NO_PERIOD)
        cause = f"gives no period, so it was taken for {whose} month, {period_name(*period)}"
        self.warnings.append(str(Problem(at.name, 0, "", f"{cause}; --month names another")))
        return period

    def _summing(self, rows: FileRows, columns: StatementColumns) -> Mask:
        """Totals, and the second header, above a bill's credits."""

        def holds(name: str, test: Callable[[str], object]) -> Mask:
            return where(rows.distinct(name, lambda cell: cell), test)

        def is_total(text: str) -> bool:
            return bool(_TOTAL.search(text)) and not self._map.names(text)

        when = next(iter(columns.periods.names), "")
        said = [holds(name, is_total) for name in (columns["id"], columns["name"], when)]
        said += [holds(columns[r], is_total) & ~holds(when, bool) for r in ("account", "unit")]
        return np.asarray(np.any(said, axis=0) & ~holds(columns["id"], re.compile(r"\d").search))

    def _bare_entries(
        self, rows: FileRows, columns: StatementColumns, starts: Floats, ends: Floats, customer: str
    ) -> list[BilledEntry]:
        """Who and when, with no item or amount yet."""
        accounts, units, marks, sources = (
            _texts(rows, columns[r]) for r in ("account", "unit", "adjustment", "source")
        )
        if columns["unit_id"]:
            ids = (number.removesuffix(".0") for number in _texts(rows, columns["unit_id"]))
            units = [
                number if number in self._names and name not in self._names else name
                for name, number in zip(units, ids, strict=True)
            ]
        months = {text: month_of(text, rows.reader.style) for text in set(sources)}
        figures = {
            name: as_compared(name, cell, _numbers(rows, cell), ends - starts)
            for name, cell in columns.figures.items()
        }
        adjusts = {mark: key(mark) in ("a", "adj", "adjustment") for mark in set(marks)}
        return [
            BilledEntry(rows.reader.file, line, account or customer, unit, _NO_ITEM, start, end,
                  None, None, None, adjusts[mark], months[source],
                  tuple((n, v) for n, v in zip(figures, given, strict=True) if v == v)
                  if given else ())
            for line, account, unit, mark, source, start, end, *given in zip(
                rows.lines.tolist(), accounts, units, marks, sources, starts.tolist(),
                ends.tolist(), *(values.tolist() for values in figures.values()), strict=True,
            )
        ]  # fmt: skip

    def _by_period(
        self, rows: FileRows, bare: list[BilledEntry], columns: StatementColumns, customer: str
    ) -> Iterator[BilledEntry]:
        """A bill with a column for each day. A row that has only its total is for all of them."""
        totals = {e.line: e for e in self._of_rows(rows, bare, columns, columns["amount"])}
        parts = [
            entry
            for part, starts, ends in columns.across.cells(rows)
            for entry in self._of_rows(
                part, self._bare_entries(part, columns, starts, ends, customer), columns, VALUE
            )
        ]
        sums: Counter[int] = Counter()
        for entry in parts:
            sums[entry.line] += round((entry.amount or 0) / CENT)
        itemised = {entry.line for entry in parts if entry.amount}
        whole = {line: e for line, e in totals.items() if e.amount and line not in itemised}
        for line in sorted(itemised):
            total, added = totals[line].amount, sums[line] * CENT
            if total is not None and abs(total - added) > CENT / 2 * len(columns.across.positions):
                cause = (
                    f"its total is {in_dollars(abs(total))}, but its columns add up to "
                    f"{in_dollars(abs(added))}; they were compared, and the total was not"
                )
                self.warnings.append(str(Problem(rows.reader.file, line, "", cause)))
        yield from whole.values()
        for entry in (entry for entry in parts if entry.line not in whole):
            row = totals[entry.line]
            first, last = max(row.start, self._settled[0]), min(row.end, self._settled[1])
            if entry.amount or first <= entry.start < last:
                yield entry

    def _of_labels(
        self, rows: FileRows, columns: StatementColumns, customer: str, unknown: set[str]
    ) -> Iterator[BilledEntry]:
        """A report with hours across the page, and a row for each figure."""
        items = {key(row.column): row for row in self._map.rows}
        labels = set(_texts(rows, columns["label"]))
        read = {label for label in labels if figure_named(label) or key(label) in items}
        unknown |= {label for label in labels - read if label.endswith("($)")}
        rows = rows.only(where(rows.texts(columns["label"], _TEXT), read.__contains__))
        for part, starts, ends in columns.across.cells(rows):
            bare = self._bare_entries(part, columns, starts, ends, customer)
            own, values = np.array(_texts(part, columns["label"])), _numbers(part, VALUE)
            for label in sorted(read):
                name = figure_named(label) or ""
                figures = as_compared(name, label, values, ends - starts).tolist()
                for row in np.flatnonzero(own == label).tolist():
                    if name:
                        yield replace(bare[row], determinants=((name, figures[row]),))
                    else:
                        yield self._filled(bare[row], items[key(label)], figures[row], None, None)

    def _of_rows(
        self, rows: FileRows, bare: list[BilledEntry], columns: StatementColumns, amount: str
    ) -> Iterator[BilledEntry]:
        *named, types = (_texts(rows, columns[r]) for r in ("id", "name", "type"))
        names = zip(*named, map(cache(_line_type), types), strict=True)
        values = [_numbers(rows, name) for name in (amount, columns["quantity"], columns["price"])]
        figures = zip(*map(optional, values), strict=True)
        for entry, good, (number, name, type_), given in zip(
            bare, rows.good.tolist(), names, figures, strict=True
        ):
            try:
                if good and not (number or name):
                    raise ValueError("is empty; expected the line item's name or number")
                if good:
                    item = self._find(number, name, type_, _day_billed_for(entry))
                    yield self._filled(entry, item, *given)
            except ValueError as error:
                column = columns["name"] or columns["id"]
                rows.reader.problems.add(Problem(entry.file, entry.line, column, str(error)))

    def _of_column(
        self, rows: FileRows, bare: list[BilledEntry], item: LineItem
    ) -> Iterator[BilledEntry]:
        addends = np.array([_numbers(rows, name) for name in item.quantity or [""]])
        quantities = np.where(np.isnan(addends).all(axis=0), np.nan, np.nansum(addends, axis=0))
        values = _numbers(rows, item.column), quantities, _numbers(rows, item.price)
        for entry, good, *given in zip(
            bare, rows.good.tolist(), *map(optional, values), strict=True
        ):
            if good:
                dated = self._find(item.id, "", "", _day_billed_for(entry)) if item.id else item
                yield self._filled(entry, dated, *given)

    def _filled(
        self,
        entry: BilledEntry,
        item: LineItem,
        amount: float | None,
        quantity: float | None,
        price: float | None,
    ) -> BilledEntry:
        charged = self._positive == "charged" if self._positive else item.type == "charge"
        dollars = None if amount is None else Decimal(repr(amount)) * (-1 if charged else 1)
        return replace(entry, item=item, amount=dollars, quantity=quantity, price=price)


def _spans(
    rows: FileRows, columns: StatementColumns, titled: Range | None
) -> tuple[Floats, Floats]:
    if titled:
        return np.full(len(rows), titled[0]), np.full(len(rows), titled[1])
    (starts, ends), last = columns.periods.read(rows), columns.periods.names[-1]
    rows.report(last, ends <= starts, lambda _: "is not after the start")
    too_long = "is more than 400 days after the start, which is the limit"
    rows.report(last, ends - starts > 400 * DAY_S, lambda _: too_long)
    return starts, ends


def _line_type(text: str) -> str:
    return said if (said := key(text).removesuffix("s")) in ("charge", "credit") else ""


def _day_billed_for(entry: BilledEntry) -> date:
    """An adjustment's line item means what it meant in the month that is adjusted."""
    if entry.is_adjustment and entry.source_month:
        return date.fromisoformat(f"{entry.source_month}-01")
    return operating_day(entry.start)


def _texts(rows: FileRows, name: str) -> list[str]:
    return [text or "" for text in each(rows.texts(name, _TEXT))]


def _numbers(rows: FileRows, name: str) -> Floats:
    return rows.numbers(name, OPTIONAL_NUMBER)


def _as_days(entries: list[BilledEntry]) -> list[BilledEntry]:
    """Rows with a start and no end are for days if every one starts at midnight."""
    if all(start == around(start, "day")[0] for start in {entry.start for entry in entries}):
        return [replace(entry, end=around(entry.start, "day")[1]) for entry in entries]
    return [replace(entry, end=floor_to(entry.start, HOUR_S) + HOUR_S) for entry in entries]
