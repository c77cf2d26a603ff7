"""The map from PJM's billing line items to our items."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from gridtally.inputs.conventions import Conventions
from gridtally.inputs.formats.batches import Source, key
from gridtally.inputs.formats.opening import Input, Place
from gridtally.inputs.intake import LINE_ITEM_MAP
from gridtally.inputs.problems import Problem, Problems, quoted
from gridtally.inputs.rows import OPTIONAL_TEXT, Reader, each
from gridtally.inputs.tables import not_found, read_tables
from gridtally.models.columns import Column

DEFAULT_MAP = Path(__file__).with_name(LINE_ITEM_MAP)

_TYPE = Column("type", "choice", True, False, None, choices=("charge", "credit"))
_COLUMNS = dict.fromkeys(("id", "name", "type", "items", "quantity", "price"), OPTIONAL_TEXT) | {
    "type": _TYPE,
    "items": replace(OPTIONAL_TEXT, high=2000),
}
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

    @property
    def label(self) -> str:
        return f"{self.id} {self.name}".strip()

    @property
    def column(self) -> str:
        """Its name with its type, as the heading of a report's column has it."""
        return self.name if key(self.name).endswith(self.type) else f"{self.name} {self.type}"


class ItemMap:
    def __init__(self, rows: Iterable[LineItem], ledger_items: Collection[str]) -> None:
        """A later row replaces an earlier one with its id, or with no id and its name and type."""
        self.rows = list({row.id or key(row.column): row for row in rows}.values())
        self.mapped = {item for row in self.rows for item in row.items}
        self.ours = {*ledger_items, *self.mapped}
        self._by_id = {row.id: row for row in self.rows if row.id}
        self._our_names = {key(item): item for item in self.ours}

    def names(self, text: str) -> bool:
        return any(key(text) in (key(row.name), key(row.column)) for row in self.rows)

    def find(self, number: str, name: str, type_: str) -> LineItem:
        """A ValueError says why the name is not enough."""
        number = number.removesuffix(".0")
        if not number and (numbered := _NUMBERED.fullmatch(name)):
            number, name = numbered.groups()
        if number in self._by_id:
            return self._by_id[number]
        if name in self.ours:
            return LineItem("", name, "credit", frozenset([name]))
        named = {
            row.type: row
            for row in self.rows
            if key(name) in (key(row.name), key(row.column))
            and type_ in ("", row.type)
            and not (number and row.id)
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


def read_line_items(path: Path, conventions: Conventions) -> list[LineItem]:
    found: list[LineItem] = []

    def take(place: Place, source: Source, problems: Problems) -> None:
        header = next((h for h in source.headings if h.has("type", "items")), None)
        if header is None or not header.first("id", "name"):
            raise not_found(source.headings, "the columns id or name, type and items")
        reader = Reader(place.name, conventions, problems)
        for rows in reader.read(source, header, header.positions(*_COLUMNS)):
            cells = [each(rows.texts(name, column)) for name, column in _COLUMNS.items()]
            for row, good, line in zip(
                zip(*cells, strict=True), rows.good, rows.lines, strict=True
            ):
                if good and not (row[0] or row[1]):
                    problems.add(Problem(place.name, int(line), "", "has no id and no name"))
                elif good:
                    found.append(_line_item(*row))

    read_tables(Input(str(path), path), conventions, take)
    return found


def _line_item(
    number: str, name: str, type_: str, items: str, quantity: str, price: str
) -> LineItem:
    addends = tuple(filter(None, map(str.strip, quantity.split("+"))))
    names = frozenset(re.findall(r"[^\s,;+]+", items.lower()))
    return LineItem(number, name, type_, names, addends, price)
