"""Rows as CSV, in which a name that looks like a formula stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import TextIO, TypeAlias

from gridtally.ledger.csv_text import as_text
from gridtally.ledger.excel import mark_for_excel
from gridtally.ledger.whole_files import replacing

Rows: TypeAlias = Iterable[Iterable[object]]


def write_rows(file: TextIO, rows: Rows) -> None:
    guarded = ([as_text(c) if isinstance(c, str) else c for c in row] for row in rows)
    csv.writer(file, lineterminator="\n").writerows(guarded)


def rows_as_csv(rows: Rows) -> str:
    write_rows(text := io.StringIO(), rows)
    return text.getvalue()


def write_csv(path: Path, header: Sequence[str], rows: Rows) -> None:
    """Whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial:
        with partial.open("w", encoding="utf-8", newline="") as file:
            write_rows(file, chain([header], rows))
        mark_for_excel(partial)
