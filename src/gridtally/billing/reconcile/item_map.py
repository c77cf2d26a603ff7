"""The map from PJM's billing line items to our items."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from gridtally.calculators import registry
from gridtally.calculators.billed import BillLine, ReportColumn, line_item_label
from gridtally.inputs.conventions import UNSTATED, Conventions
from gridtally.inputs.formats.batches import Source, key
from gridtally.inputs.formats.sources import Input, Place
from gridtally.inputs.intake import LINE_ITEM_MAP
from gridtally.inputs.problems import Problem, Problems, quoted
from gridtally.inputs.rows import OPTIONAL_TEXT, TIME, Reader, each
from gridtally.inputs.tables import not_found, read_tables
from gridtally.models.clock import operating_day
from gridtally.models.columns import Column

_TYPE = Column("type", "choice", True, False, None, choices=("charge", "credit"))
_COLUMNS = dict.fromkeys(
    ("id", "name", "type", "items", "quantity", "price", "owners"), OPTIONAL_TEXT
) | {
    "type": _TYPE,
    "items": replace(OPTIONAL_TEXT, high=2000),
    "owners": replace(OPTIONAL_TEXT, high=2000),
}
_DAYS = ("first_day", "last_day")
_OPTIONAL_DAY = replace(TIME, required=False, nullable=True)
_NUMBERED = re.compile(r"(\d{4})\b[\s:-]*(.*)")


class LineItem(NamedTuple):
    """One of a statement's items. With no `items`, it is one that gridtally does not settle."""

    id: str
    name: str
    type: str
    """A positive `charge` is owed by the account, and a positive `credit` is owed to it."""
    items: frozenset[str]
    quantity: tuple[str, ...] = ()
    """In a report with a column for each item, the columns that add up to its quantity."""
    price: str = ""
    owners: tuple[tuple[str, float], ...] = ()
    """For one that is passed through: the accounts that bear it, and their shares."""
    first_day: date = date.min
    last_day: date = date.max

    def holds_on(self, day: date) -> bool:
        return self.first_day <= day <= self.last_day

    @property
    def label(self) -> str:
        return line_item_label(self.id, self.name)

    @property
    def column(self) -> str:
        """Its name with its type, as the heading of a report's column has it."""
        return self.name if key(self.name).endswith(self.type) else f"{self.name} {self.type}"


class ItemMap:
    def __init__(self, rows: Iterable[LineItem], ledger_items: Collection[str] = ()) -> None:
        """On its days, a later row replaces one with its id, or with no id its name and type."""
        self._given = list(rows)
        self.rows = list({(row.id, key(row.column)): row for row in self._given}.values())
        self.ours = {*ledger_items, *(item for row in self._given for item in row.items)}
        self._our_names = {key(item): item for item in self.ours}
        self.on, self.places = cache(self._on), cache(self._places)

    def _on(self, day: date) -> list[LineItem]:
        held = (row for row in self._given if row.holds_on(day))
        return list({row.id or key(row.column): row for row in held}.values())

    def _places(self, day: date) -> dict[str, LineItem]:
        """The line item of each of ours. One with a number comes before a report's column."""
        rows = sorted(self.on(day), key=lambda row: bool(row.id))
        return {item: row for row in rows for item in row.items}

    def names(self, text: str) -> bool:
        return any(key(text) in (key(row.name), key(row.column)) for row in self._given)

    def find(self, number: str, name: str, type_: str, day: date) -> LineItem:
        """A ValueError says why the name is not enough."""
        number = number.removesuffix(".0")
        if not number and (numbered := _NUMBERED.fullmatch(name)):
            number, name = numbered.groups()
        if number and (listed := [row for row in self.on(day) if row.id == number]):
            return listed[0]
        if name in self.ours:
            return LineItem("", name, "credit", frozenset([name]))
        # A line item that PJM has renamed may still go by its old name.
        today = {row.id: row for row in self.on(day) if row.id}
        named = {
            row.type: today.get(row.id, row)
            for row in self._given
            if key(name) in (key(row.name), key(row.column))
            and type_ in ("", row.type)
            and (not number and row.id in today if row.id else row.holds_on(day))
        }
        if len(named) > 1:
            raise ValueError(
                f"is {quoted(name)}, which is both a charge and a credit; "
                "give the line item's number, or a column `type` that says which"
            )
        if named:
            return named.popitem()[1]
        if ours := self._our_names.get(key(name)):
            return LineItem("", ours, "credit", frozenset([ours]))
        type_ = type_ or ("charge" if re.fullmatch(r"1\d{3}", number) else "credit")
        return LineItem(number, name, type_, frozenset())


def edits_for(out: Path, given: Path | None) -> Path | None:
    """The file that was named, or else one beside the ledger."""
    return given or (beside if (beside := out / LINE_ITEM_MAP).is_file() else None)


def read_map(edits: Path | None, conventions: Conventions = UNSTATED) -> list[LineItem]:
    return [*default_rows(), *(read_line_items(edits, conventions) if edits else [])]


def default_rows() -> list[LineItem]:
    """As the rules declare them: line items by number and date, and then reports' columns."""
    items = defaultdict[BillLine | ReportColumn, set[str]](set)
    for item, billed in registry.billed().items():
        for line in billed.lines:
            items[line].add(item)
    rows = (_declared(line, frozenset(own)) for line, own in items.items())
    return sorted(rows, key=lambda row: (not row.id, row.id, row.first_day))


def _declared(line: BillLine | ReportColumn, items: frozenset[str]) -> LineItem:
    if isinstance(line, ReportColumn):
        return LineItem("", line.name, line.type, items, line.quantity, line.price)
    type_ = "charge" if line.id.startswith("1") else "credit"
    return LineItem(
        line.id, line.name, type_, items, first_day=line.first_day, last_day=line.last_day
    )


def default_table(more: Iterable[LineItem] = ()) -> Iterator[list[object]]:
    """The default map as the rows of a file."""
    yield [*_COLUMNS, *_DAYS]
    for row in (*default_rows(), *more):
        days = ("" if day in (date.min, date.max) else day for day in (row.first_day, row.last_day))
        items, quantity = " ".join(sorted(row.items)), " + ".join(row.quantity)
        yield [row.id, row.name, row.type, items, quantity, row.price, "", *days]


def read_line_items(path: Path, conventions: Conventions) -> list[LineItem]:
    found: list[LineItem] = []

    def take(place: Place, source: Source, problems: Problems) -> None:
        header = next((h for h in source.headings if h.has("type", "items")), None)
        if header is None or not header.first("id", "name"):
            raise not_found(source.headings, "the columns id or name, type and items")
        reader = Reader(place.name, conventions, problems)
        for rows in reader.read(source, header, header.positions(*_COLUMNS, *_DAYS)):
            cells = [each(rows.texts(name, column)) for name, column in _COLUMNS.items()]
            cells += [rows.numbers(name, _OPTIONAL_DAY).tolist() for name in _DAYS]
            for *row, good, line in zip(*cells, rows.good, rows.lines, strict=True):
                try:
                    found.extend([_line_item(*row)] if good else [])
                except ValueError as error:
                    problems.add(Problem(place.name, int(line), "", str(error)))

    read_tables(Input(str(path), path), conventions, take)
    return found


def _line_item(
    number: str, name: str, type_: str, items: str, quantity: str, price: str, owners: str,
    first: float, last: float,
) -> LineItem:  # fmt: skip
    if not (number or name):
        raise ValueError("has no id and no name")
    addends = tuple(filter(None, map(str.strip, quantity.split("+"))))
    names = frozenset(re.findall(r"[^\s,;+]+", items.lower()))
    first_day = operating_day(first) if first == first else date.min
    last_day = operating_day(last) if last == last else date.max
    shares = tuple(_share(part) for part in owners.split(";") if part.strip())
    return LineItem(number, name, type_, names, addends, price, shares, first_day, last_day)


def _share(text: str) -> tuple[str, float]:
    found = re.fullmatch(r"\s*([^=]+?)\s*(?:=\s*(\d{0,9}\.?\d{1,9})\s*)?", text)
    if not found or not float(found[2] or 1):
        raise ValueError(f"has the owner {quoted(text)}; expected shares such as ACME=60; BETA=40")
    return found[1], float(found[2] or 1)
