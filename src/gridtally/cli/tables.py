"""Rows on the screen. A Decimal is dollars."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from rich import box
from rich.console import Console
from rich.table import Column, Table

from gridtally.inputs.problems import printable
from gridtally.ledger.csv_rows import write_csv as write_csv
from gridtally.models.money import in_dollars


def print_table(
    screen: Console,
    header: Sequence[str],
    rows: Sequence[Sequence[object]],
    most: int | None = None,
    *,
    ruled: bool = False,
) -> None:
    """A column of numbers is aligned right, as is one whose heading starts with `>`."""
    if not rows:
        return
    shown = rows[:most]
    table = Table(
        *(_column(name, [row[i] for row in shown]) for i, name in enumerate(header)), box=None
    )
    if ruled:
        table.box, table.show_edge, table.header_style = box.SIMPLE_HEAD, False, "dim"
    for row in shown:
        table.add_row(*map(_shown, row))
    with screen.capture() as drawn:
        screen.print(table)
    screen.file.write("".join(f"{line.rstrip()}\n" for line in drawn.get().splitlines()))
    if more := len(rows) - len(shown):
        screen.print(f" ... and {more:,} more.")


def print_section(
    screen: Console, title: str, header: Sequence[str], rows: Iterable[Sequence[object]], empty: str
) -> None:
    """A table under a title. `empty` is said in place of one with no rows."""
    screen.print(f"\n{title}", style="bold")
    print_table(screen, header, listed := list(rows), ruled=True)
    if not listed:
        screen.print(f" {empty}")


def _column(heading: str, cells: list[object]) -> Column:
    is_number = any(isinstance(cell, Decimal | int | float) for cell in cells)
    on_right = is_number or heading.startswith(">")
    return Column(
        heading.lstrip(">"),
        justify="right" if on_right else "left",
        overflow="fold",
        no_wrap=is_number,
    )


def _shown(cell: object) -> str:
    if isinstance(cell, Decimal):
        return in_dollars(cell)
    if isinstance(cell, int | float):
        return f"{cell:,.1f}" if isinstance(cell, float) else f"{cell:,}"
    return "" if cell is None else printable(str(cell))
