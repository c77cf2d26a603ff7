"""A look inside an XLSX file, for two things that calamine does not tell.

It holds a sheet as a full rectangle, so one far cell can exhaust memory. And it gives an error
such as #N/A as an empty cell, which would pass for a value left out on purpose.
"""

import re
from itertools import chain
from xml.etree import ElementTree
from zipfile import ZipFile

from gridtally.inputs.formats import limits

_FAR_COLUMN = re.compile(rb"""r=["']([A-Za-z]{2,})\d[^<>/]*>""")
_FAR_ROW = re.compile(rb"""r=["'][A-Za-z]+(\d{5,})["'][^<>/]*>""")
_ERROR = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^<>]* t="e"')


def error_cells(book: ZipFile, sheet: str) -> list[tuple[int, int]]:
    """The row and column, from 0, of each error. A sheet that is too large is refused."""
    errors, rows, columns, rest = [], 10_000, 26, b""
    with book.open(_part(book, sheet)) as xml:
        while piece := xml.read(8 << 20):
            text, opener, rest = (rest + piece).rpartition(b"<")
            rest = opener + rest[: limits.LINE_BYTES]
            rows = max(chain([rows], map(int, set(_FAR_ROW.findall(text)))))
            columns = max(chain([columns], map(_column_number, set(_FAR_COLUMN.findall(text)))))
            limits.check(rows * columns, limits.SHEET_CELLS, "cells or so, counted from A1")
            if b't="e"' in text:
                errors += [(int(r) - 1, _column_number(c) - 1) for c, r in _ERROR.findall(text)]
    return errors


def _part(book: ZipFile, sheet: str) -> str:
    listed = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    attributes = {entry.attrib["name"]: entry.attrib for entry in listed}[sheet]
    link = {name.rpartition("}")[2]: value for name, value in attributes.items()}["id"]
    return targets[link][1:] if targets[link].startswith("/") else f"xl/{targets[link]}"


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))
