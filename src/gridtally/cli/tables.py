"""Rows on the screen and in CSV files. A Decimal is dollars."""

import csv
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path

from rich.console import Console
from rich.table import Column, Table

from gridtally.inputs.problems import printable
from gridtally.ledger.csv_text import as_text
from gridtally.ledger.excel import mark_for_excel
from gridtally.models.money import in_dollars


def print_table(
    screen: Console, header: Sequence[str], rows: Sequence[Sequence[object]], most: int
) -> None:
    if not rows:
        return
    numeric = [
        any(isinstance(row[i], Decimal | int | float) for row in rows[:most])
        for i in range(len(header))
    ]
    columns = (
        Column(name, justify="right" if is_number else "left", overflow="fold", no_wrap=is_number)
        for name, is_number in zip(header, numeric, strict=True)
    )
    table = Table(*columns, box=None)
    for row in rows[:most]:
        table.add_row(*map(_shown, row))
    with screen.capture() as drawn:
        screen.print(table)
    screen.file.write("".join(f"{line.rstrip()}\n" for line in drawn.get().splitlines()))
    if rows[most:]:
        screen.print(f" ... and {len(rows) - most:,} more.")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Whole or not at all."""
    partial = path.with_name(f".{path.name}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            writer.writerows([as_text(c) if isinstance(c, str) else c for c in row] for row in rows)
        mark_for_excel(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _shown(cell: object) -> str:
    if isinstance(cell, Decimal):
        return in_dollars(cell)
    if isinstance(cell, int | float):
        return f"{cell:,.1f}" if isinstance(cell, float) else f"{cell:,}"
    return "" if cell is None else printable(str(cell))
