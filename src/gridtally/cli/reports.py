"""A report by unit, and a forecast, on the screen."""

import shlex
from decimal import Decimal
from itertools import accumulate, pairwise
from pathlib import Path

from rich.console import Console

from gridtally.billing.reports.forecast import MonthForecast
from gridtally.billing.reports.services import CAUSES, SERVICES
from gridtally.billing.reports.tables import UnitReport
from gridtally.cli.tables import print_table
from gridtally.explain.part import as_input
from gridtally.inputs.problems import printable
from gridtally.models.clock import parse_time
from gridtally.models.money import in_dollars

_BAR_WIDTH = 40
_SUMMARIES = 5
_HEADINGS = {
    "mwh": "MWh", "make_whole": "Make-whole", "left_on_table": "Left on table",
    "failed_start": "Failed start", "off_dispatch": "Off dispatch",
    "regulation_score": "Score", "reserve_shortfalls": "Shortfalls", "capacity_charges": "Capacity",
}  # fmt: skip


def print_report(screen: Console, report: UnitReport, out: Path, top: int) -> None:
    _show_units(screen, report, top)
    _show_causes(screen, report)
    _show_chart(screen, report)
    _show_hours(screen, report, out)


def print_forecast(screen: Console, forecast: MonthForecast, top: int) -> None:
    whole = forecast.all
    screen.print(f"{forecast.month}: positive is paid to the account.", style="bold")
    rows = [
        ("Month so far", whole.so_far, None, None),
        ("Known of the rest", whole.known, None, None),
        ("  day-ahead awards", whole.awards, None, None),
        ("  capacity and fixed items", whole.fixed, None, None),
        ("Remainder, estimated", whole.remainder, whole.remainder_low, whole.remainder_high),
        ("The whole month", whole.total, whole.total_low, whole.total_high),
    ]
    shown = [
        (name, "not known" if amount is None else amount, *ends) for name, amount, *ends in rows
    ]
    print_table(screen, ("", "Dollars", "Low", "High"), shown)
    screen.print()
    units = [
        (u.unit or "accounts' own", u.so_far, u.known, u.remainder_low, u.remainder_high, u.total)
        for u in forecast.units
    ]
    header = "Unit", "So far", "Known", "Remainder, low", "Remainder, high", "Month"
    print_table(screen, header, units, top)
    screen.print("\n".join(["", *forecast.notes]))


def _show_causes(screen: Console, report: UnitReport) -> None:
    """A waterfall: each cause begins where the last ended. A gain runs back."""
    if not report.causes:
        return
    levels = [Decimal(0), *accumulate(cause.left_on_table for cause in report.causes)]
    low, scale = min(levels), _BAR_WIDTH / Decimal(max(levels) - min(levels) or 1)
    names = [*(cause.name for cause in report.causes), "In all"]
    screen.print("\nWhere it was left on the table (<, where the unit gained)", style="bold")
    for name, (start, end) in zip(names, [*pairwise(levels), (levels[0], levels[-1])], strict=True):
        first, stop = sorted(round((level - low) * scale) for level in (start, end))
        drawn = " " * min(first, _BAR_WIDTH - 1) + "#<"[end < start] * max(stop - first, 1)
        screen.print(f" {name:<18} {in_dollars(end - start):>13}  {drawn}")


def _show_units(screen: Console, report: UnitReport, top: int) -> None:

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
    for names in (
        ("mwh", "revenue", *SERVICES, "cost", "margin", "estimated"),
        ("left_on_table", *CAUSES),
    ):
        shown = [name for name in names if any(getattr(unit, name) for unit in units)]
        rows = [(unit.unit, *(getattr(unit, name) for name in shown)) for unit in units]
        if shown:
            screen.print()
            header = ["Unit", *(_HEADINGS.get(name, name.capitalize()) for name in shown)]
            print_table(screen, header, [row for row in rows if any(row[1:])], top)
    cautions = (
        f"{text}." for unit in units for text in unit.caution.removesuffix(".").split(". ") if text
    )
    screen.print("\n".join(["", *report.notes, *dict.fromkeys(cautions)]))


def _show_chart(screen: Console, report: UnitReport) -> None:

    bars = [
        (bar.period, sum(bar.revenue.values(), Decimal(0)), bar.left_on_table)
        for bar in report.bars
    ]
    scale = _BAR_WIDTH / float(max(abs(earned) + abs(left) for _, earned, left in bars) or 1)
    screen.print(
        "\nRevenue (#, or - for a net charge), and what was left on the table (.)", style="bold"
    )
    for name, earned, left in (bar for bar in bars if bar[1] or bar[2]):
        drawn = "#-"[earned < 0] * round(abs(float(earned)) * scale) + "." * round(
            float(left) * scale
        )
        screen.print(f" {name:<16} {in_dollars(earned):>15}  {drawn}".rstrip())


def _show_hours(screen: Console, report: UnitReport, out: Path) -> None:

    if report.worst_hours:
        screen.print("\nThe worst hours", style="bold")
    for hour in report.worst_hours:
        screen.print(printable(f" {hour.unit}, {hour.period}: {hour.why}."))
        command = "gridtally", "explain", str(out), hour.unit, as_input(parse_time(hour.start))
        screen.print(printable(f"   {shlex.join(command)}"))
