"""The closing summary of a run."""

import shlex
from decimal import Decimal
from pathlib import Path

from rich.console import Console

from gridtally.cli.tables import print_section
from gridtally.cli.terminal import warn
from gridtally.inputs.problems import printable
from gridtally.ledger.findings import Findings
from gridtally.ledger.provenance import ChangeCount
from gridtally.ledger.replay.run import Report, Writing
from gridtally.ledger.replay.tally import Tally
from gridtally.models.clock import format_utc, hour_ending
from gridtally.models.doubts import absent, doubts, in_words
from gridtally.models.money import in_dollars

_HOWS = "added", "changed", "removed"
_NAMED = 10


def print_summary(console: Console, report: Report) -> None:
    found, counts = report.findings, report.tally.results
    if found.first_hour is not None and found.last_hour is not None:
        span = f"{hour_ending(found.first_hour)} to {hour_ending(found.last_hour)} Eastern"
        console.print(f"{_count(found.units, 'unit')} settled, {span}", style="bold")
    changed = ", ".join(f"{counts[how]:,} {how}" for how in ("new", "revised", "withdrawn"))
    console.print(f"Read {_count(report.samples, 'telemetry sample')}. Results: {changed}.")
    earlier = f" Until this run: {report.rules_before}." * (report.rules != report.rules_before)
    console.print(f"Rules: {report.rules}.{earlier}")
    _changes(console, report.tally)
    if report.run > 1:
        _inputs(console, report)
        if not any(counts.values()):
            return
    if found.units or found.events:
        _deviations(console, found)
        _regulation(console, found)
        _reserves(console, found)
    print_section(
        console,
        f"{'Change in dollars' if report.run > 1 else 'Dollars'} (positive is paid to the account)",
        ("Item", ">Amount", ">Lines", ">Flagged"),
        ((t.item, in_dollars(t.amount), f"{t.lines:,}", f"{t.flagged:,}") for t in found.totals),
        "No lines.",
    )
    print_section(
        console,
        "Missing data",
        ("Input", ">Unit-hours", ">Units", "Most of all"),
        (
            (g.missing, f"{g.unit_hours:,}", f"{g.units:,}", ", ".join(g.worst_units))
            for g in found.gaps
            if absent(g.missing)
        ),
        f"Nothing is missing{' from these results' * (report.run > 1)}.",
    )
    if doubted := [g for g in found.gaps if doubts(g.missing)]:
        print_section(
            console,
            "Estimates and doubtful figures",
            ("Flag", "Why", ">Unit-hours", "Most of all"),
            (
                (g.missing, in_words(g.missing), f"{g.unit_hours:,}", ", ".join(g.worst_units))
                for g in doubted
            ),
            "",
        )


def _changes(console: Console, tally: Tally) -> None:
    if tally.lines_changed:
        console.print(
            f"Revisions changed earlier lines by {in_dollars(tally.adjustment)}. "
            "That is net of any lines added to their days."
        )
        if new_days := sum(tally.added.values()):
            console.print(
                f"New days add {in_dollars(Decimal(new_days))}, so the net change is "
                f"{in_dollars(tally.adjustment + new_days)}."
            )


def _inputs(console: Console, report: Report) -> None:
    by_kind: dict[str, list[ChangeCount]] = {}
    for count in report.facts:
        by_kind.setdefault(count.kind.NAME, []).append(count)
    print_section(
        console,
        f"Inputs that run {report.run} changed",
        ("Input", ">New", ">Changed", ">Removed"),
        (
            (name, *(f"{sum(getattr(count, how) for count in counts):,}" for how in _HOWS))
            for name, counts in by_kind.items()
        ),
        "None.",
    )
    made = [
        f"{load.number} ({printable(load.file) or 'files taken away'})" for load in report.loads
    ]
    if made:
        more = f" and {len(made) - _NAMED:,} more" if len(made) > _NAMED else ""
        console.print(f"Load{'s' * (len(made) > 1)} {', '.join(made[:_NAMED])}{more}.")
    if report.unchanged:
        console.print(f"The ledger already held {_count(len(report.unchanged), 'file')}.")


def print_ending(screen: Console, out: Path, report: Report, writing: Writing) -> None:
    if writing.preview:
        screen.print("\nThis was a preview. Nothing was written.", style="bold")
    else:
        point_to(screen, out, report.findings, csv_files=bool(writing.csv_files))
    warn(report.warnings)


def point_to(screen: Console, out: Path, found: Findings, *, csv_files: bool = True) -> None:
    screen.print(f"\nThe ledger {'and the CSV files are' if csv_files else 'is'} in {out}.")
    worst = [(d.unit, d.worst_interval) for d in found.deviators]
    worst += [(r.unit, r.worst_hour) for r in found.regulators]
    for unit, time in worst[:1]:
        words = [str(out), unit, format_utc(time)]
        words = ["--", *words] if any(word.startswith("-") for word in words) else words
        screen.print(f"See why with: {shlex.join(['gridtally', 'explain', *words])}")


def _deviations(console: Console, found: Findings) -> None:
    print_section(
        console,
        "Largest deviations from dispatch",
        ("Unit", ">MWh", ">Hours", "Mostly", "Worst in"),
        (
            (
                d.unit,
                f"{d.deviation_mwh:,.3f}",
                str(d.hours),
                d.usual_rule,
                hour_ending(d.worst_interval),
            )
            for d in found.deviators
        ),
        "No deviation was assessed.",
    )


def _regulation(console: Console, found: Findings) -> None:
    print_section(
        console,
        "Worst regulation scores",
        ("Unit", ">Mean", ">Lowest", "Lowest in", "Status"),
        (
            (
                r.unit,
                f"{r.mean_score:.3f}",
                f"{r.worst_score:.3f}",
                hour_ending(r.worst_hour),
                r.qualification,
            )
            for r in found.regulators
        ),
        "No regulation was scored.",
    )


def _reserves(console: Console, found: Findings) -> None:
    counts = f" ({found.shortfall_count:,} in {_count(found.events, 'event')})"
    print_section(
        console,
        f"Reserve shortfalls{counts if found.events else ''}",
        ("Event", "Unit", ">Assigned MW", ">Response MW", ">Short MW"),
        ((s.event, s.unit, *(f"{mw:,.3f}" for mw in s[2:])) for s in found.shortfalls),
        "No shortfall was measured." if found.events else "There was no reserve event.",
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
