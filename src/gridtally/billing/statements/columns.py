"""Long tables as text, a column at a time. Each distinct value of a column is formatted once."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from html import escape
from itertools import chain, islice
from typing import Any, NamedTuple, TypeAlias

from gridtally.ledger.csv_rows import rows_as_csv

Cell: TypeAlias = str | int | float | Decimal | None

_ROWS_AT_ONCE = 10_000
_STRINGS = "xl/sharedStrings.xml"
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class ShownColumn(NamedTuple):
    """Each row has the cell that `shown` makes of its value."""

    values: Sequence[Any]
    shown: Callable[[Any], Cell] = lambda value: value

    def texts(self, text_of: Callable[[Cell], str]) -> Iterator[str]:
        shown = self.shown
        texts = {value: text_of(shown(value)) for value in dict.fromkeys(self.values)}
        return map(texts.__getitem__, self.values)


def joined(
    columns: Iterable[ShownColumn], text_of: Callable[[Cell], str], between: str = ""
) -> Iterator[str]:
    """The text of each row."""
    return map(between.join, zip(*(column.texts(text_of) for column in columns), strict=True))


def csv_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return rows_as_csv([(cell, "")]).removesuffix(",\n")
    return "" if cell is None else str(cell)


def with_rows(book: bytes, sheet: int, columns: Sequence[ShownColumn], money_style: int) -> bytes:
    """A workbook, with these rows below the header of its sheet of that number.

    XlsxWriter takes ten times as long, as it makes several calls for each cell.
    """
    with zipfile.ZipFile(io.BytesIO(book)) as given:
        parts = {name: given.read(name).decode() for name in given.namelist()}
    strings, earlier = list[str](), parts[_STRINGS].count("<si>")

    @cache
    def shared(text: str) -> str:
        safe = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text, quote=False))
        strings.append(f'<si><t xml:space="preserve">{safe}</t></si>')
        return f'<c t="s"><v>{earlier + len(strings) - 1}</v></c>'

    def xml(cell: Cell) -> str:
        if isinstance(cell, Decimal):
            return f'<c s="{money_style}"><v>{cell}</v></c>'
        if isinstance(cell, str):
            return shared(cell)
        return "<c/>" if cell is None else f"<c><v>{cell}</v></c>"

    cells = joined(columns, xml)  # by now every string is known
    rows = (f'<row r="{number}">{own}</row>' for number, own in enumerate(cells, 2))
    uncounted = re.sub(r' count="\d+" uniqueCount="\d+"', "", parts[_STRINGS], count=1)
    parts[_STRINGS] = uncounted.replace("</sst>", "".join([*strings, "</sst>"]))
    above, end, below = parts[long := f"xl/worksheets/sheet{sheet}.xml"].partition("</sheetData>")
    last = len(columns[0].values) + 1
    above = re.sub(r'(<dimension ref="A1:[A-Z]+)1"', rf'\g<1>{last}"', above)
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as whole:
        for name, text in parts.items():
            pieces = chain([above], rows, [end, below]) if name == long else iter([text])
            with whole.open(name, "w") as part:
                while some := "".join(islice(pieces, _ROWS_AT_ONCE)):
                    part.write(some.encode())
    return data.getvalue()
