"""What `check` prints."""

from datetime import datetime

from rich.console import Console

from gridtally.inputs.folder import Folder
from gridtally.inputs.gaps import GapSeries
from gridtally.inputs.intake import TableReading
from gridtally.inputs.problems import place, printable, some
from gridtally.inputs.roles import ROLES
from gridtally.ledger.replay.trial import Trial
from gridtally.models.clock import DAY_S, EASTERN, HOUR_S, MINUTE_S
from gridtally.models.facts import KINDS

_GAPS_SHOWN = 30


def print_files(screen: Console, folder: Folder) -> None:
    screen.print("Files", style="bold")
    for reading in folder.readings:
        if reading.rows:
            screen.print(f"  {printable(reading.file)}: {_described(reading)}")
            for why, count in reading.passed_over.items():
                if count:
                    screen.print(f"      left out: {count:,} {why}")
    if empty := [printable(reading.file) for reading in folder.readings if not reading.rows]:
        screen.print(f"  With no rows: {', '.join(empty)}")
    if not folder.readings:
        screen.print("  None was read.")
    if folder.ignored:
        screen.print("\nNot read, or read in part", style="bold")
        screen.print("\n".join(f"  {problem}" for problem in folder.ignored.in_order()))


def print_gaps(screen: Console, folder: Folder, gaps: list[GapSeries]) -> None:
    screen.print("\nGaps", style="bold")
    for series in gaps[:_GAPS_SHOWN]:
        name = " ".join(filter(None, (series.kind.NAME, series.name)))
        count = f"{series.gaps:,} gaps, {_length(series.missing_s)} in all; the longest is"
        screen.print(
            f"  {name}: {count if series.gaps > 1 else _length(series.missing_s) + ','} "
            f"{_span(*series.longest)}, before {place(*folder.locate(series.resumes_at))}"
            + f"; {series.bad_samples:,} of its samples are of bad quality"
            * bool(series.bad_samples)
        )
    if gaps[_GAPS_SHOWN:]:
        screen.print(f"  ... and {len(gaps) - _GAPS_SHOWN:,} more that lack less.")
    if not gaps:
        screen.print("  None.")


def print_outlook(
    screen: Console, folder: Folder, trial: Trial | None, *, joins_a_ledger: bool
) -> None:
    lacks_telemetry = not (folder.can_settle or joins_a_ledger)
    if trial:
        screen.print("\nResults", style="bold")
        counts = ", ".join(f"{count:,} {name}" for name, count in trial.counts.items() if count)
        screen.print(f"  {counts or 'None'}\n  Items: {', '.join(trial.items) or 'none'}")
    if trial or lacks_telemetry:
        screen.print("\nMissing", style="bold")
    if lacks_telemetry:
        screen.print(
            "  telemetry, for every result of a unit: give a telemetry.csv, or a historian "
            "export with a tags.csv"
        )
    for lack in trial.lacks if trial else ():
        screen.print(f"  {lack.missing}, for {', '.join(lack.results)}")
        who = f"of {some(lack.subjects)}, " if lack.subjects else ""
        screen.print(f"      {who}in results that start {_span(lack.first, lack.last)}")
    if trial and not trial.lacks:
        screen.print("  Nothing that these results need.")
    if joins_a_ledger:
        return
    given = {kind for kind, records in folder.records.items() if records}
    counted = {*given, *(kind for kind, spill in folder.spills.items() if spill.count)}
    usual = max(ROLES.values(), key=lambda names: sum(KINDS[name] in counted for name in names))
    if absent := [name for name in usual if KINDS[name] not in counted]:
        screen.print("\nNot given", style="bold")
        screen.print(f"  {', '.join(absent)}")


def _described(reading: TableReading) -> str:
    text = f"{reading.title}, {reading.rows:,} row{'s' * (reading.rows > 1)}"
    return (
        f"{text}, {_span(reading.first, reading.last)}" if reading.first <= reading.last else text
    )


def _span(first: float, last: float) -> str:
    moments = (datetime.fromtimestamp(time, EASTERN) for time in (first, last))
    texts = (f"{m:%Y-%m-%d %H:%M}{f':{m:%S}' if m.second else ''} {m:%Z}" for m in moments)
    return " to ".join(dict.fromkeys(texts))


def _length(seconds: float) -> str:
    for unit_s, name in ((DAY_S, "days"), (HOUR_S, "h"), (MINUTE_S, "min")):
        if seconds >= unit_s * (2 if unit_s == DAY_S else 1):
            return f"{round(seconds / unit_s, 1):,g} {name}"
    return f"{seconds:g} s"
