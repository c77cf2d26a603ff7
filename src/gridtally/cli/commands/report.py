"""Show what each unit earned in a day, a week or a month, and what it left on the table."""

from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import argument, command, option

if TYPE_CHECKING:
    from rich.console import Console

    from gridtally.billing.reports.report import UnitReport

_BAR_WIDTH = 40
_SUMMARIES = 5
_HEADINGS = {
    "mwh": "MWh", "make_whole": "Make-whole", "left_on_table": "Left on table",
    "regulation_score": "Score", "reserve_shortfalls": "Shortfalls", "capacity_charges": "Capacity",
}  # fmt: skip


@command
@ledger_argument
@argument("period", help="such as 2024-07-30, 2024-W31 or 2024-07")
@option("--unit", metavar="NAME", help="default: every unit")
@option("--account", metavar="NAME", help="only its units, and its share of them")
@option("--top", type=click.IntRange(1, 100_000), default=30, metavar="N", help="units to list")
@option("--csv", type=Path, metavar="FILE", help="write every unit's row too")
def run(
    out: Path, period: str, unit: str | None, account: str | None, top: int, csv: Path | None
) -> None:
    from msgspec.structs import astuple

    from gridtally.billing.reports.reading import read_report
    from gridtally.billing.reports.report import UnitTotal
    from gridtally.cli.terminal import console
    from gridtally.ledger.csv_rows import write_csv

    report, screen = read_report(out, period, account, unit), console()
    _show_units(screen, report, top)
    _show_chart(screen, report)
    _show_hours(screen, report, out)
    if csv:
        write_csv(csv, UnitTotal.__struct_fields__, map(astuple, report.units))


def _show_units(screen: "Console", report: "UnitReport", top: int) -> None:
    from gridtally.billing.reports.services import CAUSES, SERVICES
    from gridtally.cli.tables import print_table
    from gridtally.inputs.problems import printable
    from gridtally.models.money import in_dollars

    units, days = (
        report.units,
        " to ".join(map(str, dict.fromkeys((report.first_day, report.last_day)))),
    )
    earned, left = (sum(getattr(u, name) for u in units) for name in ("revenue", "left_on_table"))
    who = printable(units[0].unit) if len(units) == 1 else f"{len(units):,} units"
    screen.print(
        f"{days}: {who} earned {in_dollars(earned)}, and left {in_dollars(left)} on the table.",
        style="bold",
    )
    for unit in units[:_SUMMARIES]:
        screen.print(printable(f"{unit.unit}: {unit.summary}"))
    for names in (("mwh", "revenue", *SERVICES, "cost", "margin"), ("left_on_table", *CAUSES)):
        shown = [name for name in names if any(getattr(unit, name) for unit in units)]
        rows = [(unit.unit, *(getattr(unit, name) for name in shown)) for unit in units]
        if shown:
            screen.print()
            header = ["Unit", *(_HEADINGS.get(name, name.capitalize()) for name in shown)]
            print_table(screen, header, [row for row in rows if any(row[1:])], top)
    notes = dict.fromkeys(unit.caution for unit in units if unit.caution)
    if bases := sorted({basis for unit in units for basis in unit.basis.split()} - {"tariff"}):
        notes[f"Some of these dollars rest on rules that are {' or '.join(bases)}."] = None
    if incomplete := sum(unit.incomplete for unit in units):
        notes[f"{incomplete:,} lines lack an input, and cover only what is known."] = None
    screen.print("".join(f"\n{note}" for note in notes), end="\n" * bool(notes))


def _show_chart(screen: "Console", report: "UnitReport") -> None:
    from gridtally.models.money import in_dollars

    bars = [
        (bar.period, sum(bar.revenue.values(), Decimal(0)), bar.left_on_table)
        for bar in report.bars
    ]
    scale = _BAR_WIDTH / float(max(abs(earned) + left for _, earned, left in bars) or 1)
    screen.print(
        "\nRevenue (#, or - for a net charge), and what was left on the table (.)", style="bold"
    )
    for name, earned, left in (bar for bar in bars if bar[1] or bar[2]):
        drawn = "#-"[earned < 0] * round(abs(float(earned)) * scale) + "." * round(
            float(left) * scale
        )
        screen.print(f" {name:<16} {in_dollars(earned):>15}  {drawn}".rstrip())


def _show_hours(screen: "Console", report: "UnitReport", out: Path) -> None:
    import shlex

    from gridtally.explain.part import as_input
    from gridtally.inputs.problems import printable
    from gridtally.models.clock import parse_time

    if report.worst_hours:
        screen.print("\nThe worst hours", style="bold")
    for hour in report.worst_hours:
        screen.print(printable(f" {hour.unit}, {hour.period}: {hour.why}."))
        command = "gridtally", "explain", str(out), hour.unit, as_input(parse_time(hour.start))
        screen.print(printable(f"   {shlex.join(command)}"))
