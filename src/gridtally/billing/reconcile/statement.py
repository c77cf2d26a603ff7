"""Reading a statement: a row for each line, PJM's monthly bill, or a column for each item."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cache, cached_property
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from gridtally.billing.reconcile.item_map import ItemMap, LineItem
from gridtally.billing.reconcile.periods import PeriodColumns, titled_period
from gridtally.calculators.line_periods import around
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.formats import limits
from gridtally.inputs.formats.batches import Heading, Source, key
from gridtally.inputs.formats.sources import Input, NotATableError, Place
from gridtally.inputs.problems import Problem, Problems, place, some
from gridtally.inputs.rows import OPTIONAL_NUMBER, OPTIONAL_TEXT, FileRows, Reader, each, where
from gridtally.inputs.spelling.style import Style
from gridtally.inputs.spelling.times import read_time
from gridtally.inputs.tables import not_found, read_tables
from gridtally.models.arrays import Floats, Mask, optional
from gridtally.models.clock import DAY_S, HOUR_S, floor_to, operating_day
from gridtally.streams.ranges import Range

Positive: TypeAlias = Literal["paid", "charged"]

_SPELLINGS = {
    "id": ("charges", "billing_line_item_id", "line_item_id", "bli_id", "bli", "charge_code"),
    "name": ("item", "billing_line_item_name", "billing_line_item", "line_item", "description"),
    "type": ("type", "charge_or_credit"),
    "amount": ("amount", "dollars", "net_amount"),
    "quantity": ("quantity", "mwh", "qty", "mw"),
    "price": ("price", "rate", "lmp"),
    "account": ("account", "customer_code", "customer_account", "customer"),
    "unit": ("unit", "unit_name", "resource", "resource_name", "unit_id"),
    "adjustment": ("adj", "kind"),
    "source": ("source_billing_period_start", "source_billing_period", "belongs_to", "adjusts"),
}
DETERMINANTS = {
    "score": ("performance_score", "regulation_score", "score"),
    "deviation_mwh": (
        "deviation_mwh",
        "generator_deviation_mwh",
        "rt_deviation_mwh",
        "total_deviations",
    ),
    "response_mw": ("response_mw", "reserve_response_mw", "synch_reserve_response_mw"),
}
_EXPECTED = "an item and an amount, or a column of dollars that the line item map names"
_TOTAL = re.compile(r"\b(sub)?totals?\b|^(charges|credits)$", re.IGNORECASE)
_RANGE = re.compile(r"\s+(?:to|through|thru|-)\s+", re.IGNORECASE)
_TEXT = replace(OPTIONAL_TEXT, high=500)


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
    ) -> None:
        """`settled` is the ledger's span, which tells 7/1 from 1/7."""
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
        self._find = cache(item_map.find)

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
        header = next(filter(self._is_header, source.headings), None)
        if header is None:
            raise not_found(source.headings, _EXPECTED)
        columns = {role: header.first(*names) or "" for role, names in _SPELLINGS.items()}
        columns |= {role: header.first(*names) or "" for role, names in DETERMINANTS.items()}
        is_long = _is_long(header)
        wide = [] if is_long else self._item_columns(header)
        periods, titles = PeriodColumns(header), _titles(source.headings, header)
        extra = [name for item in wide for name in (item.column, *item.quantity, item.price)]
        positions = header.positions(*columns.values(), *periods.names, *extra)
        reader = Reader(at.name, self._conventions, problems, [self._settled])
        entries: list[BilledEntry] = []
        titled, from_pjm = None, periods.from_pjm or columns["source"].startswith("source")
        for rows in reader.read(source, header, positions, from_pjm=from_pjm):
            limits.check(
                len(self.entries) + len(self.measured) + reader.rows,
                limits.STATEMENT_ROWS,
                "rows or more",
            )
            titled = titled_period(titles, reader.style)
            rows = rows.only(~self._summing(rows, columns, periods))
            bare = self._bare_entries(
                rows, columns, periods, titled, titles.get("customercode", "")
            )
            if is_long:
                entries += self._of_rows(rows, bare, columns)
            elif wide:
                entries += [e for item in wide for e in self._of_column(rows, bare, item)]
            else:
                entries += (entry for entry, good in zip(bare, rows.good, strict=True) if good)
        held = self.entries if is_long or wide else self.measured
        held += _as_days(entries) if periods.has_no_length else entries
        self.periods += [titled] if titled and not periods.names else []
        self.is_whole |= is_long
        self._note_unmapped(at, header, None if is_long else positions)

    def _is_header(self, heading: Heading) -> bool:
        measures = any(heading.first(*names) for names in DETERMINANTS.values())
        is_report = PeriodColumns(heading).names and (measures or self._item_columns(heading))
        return _is_long(heading) or bool(is_report)

    def _item_columns(self, header: Heading) -> list[LineItem]:
        found = {key(row.column): row for row in self._map.rows if header.has(row.column)}
        return list(found.values())

    def _summing(self, rows: FileRows, columns: dict[str, str], periods: PeriodColumns) -> Mask:
        """Totals, and the second header, above a bill's credits."""

        def holds(name: str, test: Callable[[str], object]) -> Mask:
            return where(rows.distinct(name, lambda cell: cell), test)

        def is_total(text: str) -> bool:
            return bool(_TOTAL.search(text)) and not self._map.names(text)

        when = periods.names[0] if periods.names else ""
        said = [holds(name, is_total) for name in (columns["id"], columns["name"], when)]
        said += [holds(columns[r], is_total) & ~holds(when, bool) for r in ("account", "unit")]
        return np.asarray(np.any(said, axis=0) & ~holds(columns["id"], re.compile(r"\d").search))

    def _bare_entries(
        self,
        rows: FileRows,
        columns: dict[str, str],
        periods: PeriodColumns,
        titled: Range | None,
        customer: str,
    ) -> list[BilledEntry]:
        """Who and when, with no item or amount yet."""
        if periods.names and len(rows):
            starts, ends = periods.read(rows)
            rows.report(periods.names[-1], ends <= starts, lambda _: "is not after the start")
            too_long = "is more than 400 days after the start, which is the limit"
            rows.report(periods.names[-1], ends - starts > 400 * DAY_S, lambda _: too_long)
        elif titled or not len(rows):
            starts, ends = (np.full(len(rows), edge) for edge in titled or (0, 0))
        else:
            raise NotATableError(
                "does not say what period it is for; expected a column such as start, "
                "operating_day, month or EPT Hour Ending, or a Billing Period Start Date "
                "and End Date above the header"
            )
        accounts, units, marks, sources = (
            _texts(rows, columns[r]) for r in ("account", "unit", "adjustment", "source")
        )
        months = {text: _month_of(text, rows.reader.style) for text in set(sources)}
        figures = {name: _numbers(rows, columns[name]) for name in DETERMINANTS if columns[name]}
        adjusts = {mark: key(mark) in ("a", "adj", "adjustment") for mark in set(marks)}
        none = LineItem("", "", "credit", frozenset())
        return [
            BilledEntry(rows.reader.file, line, account or customer, unit, none, start, end, None,
                  None, None, adjusts[mark], months[source],
                  tuple((n, v) for n, v in zip(figures, given, strict=True) if v == v)
                  if given else ())
            for line, account, unit, mark, source, start, end, *given in zip(
                rows.lines.tolist(), accounts, units, marks, sources, starts.tolist(),
                ends.tolist(), *(values.tolist() for values in figures.values()), strict=True,
            )
        ]  # fmt: skip

    def _of_rows(
        self, rows: FileRows, bare: list[BilledEntry], columns: dict[str, str]
    ) -> Iterator[BilledEntry]:
        *named, types = (_texts(rows, columns[r]) for r in ("id", "name", "type"))
        names = zip(*named, map(cache(_line_type), types), strict=True)
        values = [_numbers(rows, columns[role]) for role in ("amount", "quantity", "price")]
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

    def _note_unmapped(self, at: Place, header: Heading, positions: dict[str, int] | None) -> None:
        read = set((positions or {}).values())
        dollars = [c for p, c in enumerate(header.cells) if p not in read and c.endswith("($)")]
        if positions and dollars:
            cause = f"columns that the line item map lacks were not compared: {some(dollars)}"
            self.warnings.append(str(Problem(at.name, 0, "", cause)))


def _is_long(heading: Heading) -> bool:
    named = heading.first(*_SPELLINGS["id"], *_SPELLINGS["name"])
    return bool(named and heading.first(*_SPELLINGS["amount"]))


def _line_type(text: str) -> str:
    return said if (said := key(text).removesuffix("s")) in ("charge", "credit") else ""


def _titles(headings: list[Heading], header: Heading) -> dict[str, str]:
    """Title lines hold `Start Date:,07/01/2022` or `Billing Period: 07/01/2022 to 07/31/2022`."""
    titles: dict[str, str] = {}
    for above in headings[: headings.index(header)]:
        split = (cell.partition(":") for cell in above.cells)
        pairs = [*pairwise(above.cells), *((name, value) for name, _, value in split)]
        titles |= {key(name): value.strip() for name, value in pairs if value.strip()}
    ends = _RANGE.split(titles.get("billingperiod") or titles.get("period", ""))
    spanned = {"startdate": ends[0], "enddate": ends[-1]} if ends[1:] else {"month": ends[0]}
    return spanned | titles


def _month_of(text: str, style: Style) -> str:
    """Of a date or a month. Empty for anything else."""
    if month := titled_period({"month": text}, style):
        return f"{operating_day(month[0]):%Y-%m}"
    with suppress(ValueError):
        day = read_time(text, replace(style, day_first=bool(style.day_first)))
        return f"{operating_day(day):%Y-%m}"
    return ""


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
