"""Show what each unit earned in a day, a week or a month, and what it left on the table."""

from pathlib import Path
from typing import Any

import click

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import argument, command, option


@command
@ledger_argument
@argument("period", help="such as 2024-07-30, 2024-W31 or 2024-07")
@option("--unit", metavar="NAME", help="default: every unit")
@option("--account", metavar="NAME", help="only its units, and its share of them")
@option("--top", type=click.IntRange(1, 100_000), default=30, metavar="N", help="units to list")
@option(
    "--forecast",
    is_flag=True,
    help="for a month: dollars so far, what is known of the rest, and a range for the remainder",
)
@option("--csv", type=Path, metavar="FILE", help="write every unit's row too")
def run(
    out: Path,
    period: str,
    unit: str | None,
    account: str | None,
    top: int,
    forecast: bool,
    csv: Path | None,
) -> None:
    from msgspec.structs import astuple

    from gridtally.billing.reports.period_report import read_forecast, read_report
    from gridtally.cli.reports import print_forecast, print_report
    from gridtally.cli.terminal import console, working
    from gridtally.ledger.csv_rows import write_csv

    rows: list[Any]
    if forecast:
        with working("Forecasting"):
            month = read_forecast(out, period, account, unit)
        print_forecast(console(), month, top)
        rows = month.units
    else:
        with working("Reporting"):
            report = read_report(out, period, account, unit)
        print_report(console(), report, out, top)
        rows = report.units
    if csv:
        write_csv(csv, rows[0].__struct_fields__, map(astuple, rows))
