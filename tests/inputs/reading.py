"""Reading a folder without settling it, and saving a table in the ways that people do."""

import csv
import io
from typing import NamedTuple

import openpyxl
import xlwt

from gridtally.inputs.conventions import Conventions
from gridtally.inputs.folder import Folder
from gridtally.models.clock import format_utc
from gridtally.models.progress import quiet


class Read(NamedTuple):
    facts: dict
    errors: str
    notes: str

    def values(self, kind, *fields):
        """Times come as text in UTC."""
        assert not self.errors
        times = ("time", "start", "end")
        return [
            tuple(format_utc(getattr(f, n)) if n in times else getattr(f, n) for n in fields)
            for f in self.facts.get(kind, [])
        ]


def read(path, files=None, **conventions):
    path.mkdir(exist_ok=True)
    for name, content in (files or {}).items():
        (path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    with Folder(Conventions(**conventions)) as folder:
        folder.read(path, quiet, needs_telemetry=False)
        facts = {kind.NAME: list(found.values()) for kind, found in folder.records.items()}
        for kind in folder.spills:
            tables = [table for group in folder.groups(kind) for table in group]
            tables.sort(key=lambda table: table.subject)
            facts[kind.NAME] = [table.fact(row) for table in tables for row in range(len(table))]
        errors = [*folder.bad_files.listing(), *folder.bad_rows.listing()]
        notes = [*folder.ignored.listing(), *folder.conflicts.listing()]
    return Read({k: v for k, v in facts.items() if v}, "\n".join(errors), "\n".join(notes))


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def as_xlsx(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def as_xls(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Sheet1"), xlwt.easyxf(num_format_str="m/d/yy h:mm")
    for line, row in enumerate(rows):
        for place, cell in enumerate(row):
            sheet.write(line, place, cell, *([dated] if hasattr(cell, "year") else []))
    book.save(file)
    return file.getvalue()
