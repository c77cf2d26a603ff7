"""What each command does."""

import shlex
import tempfile
from argparse import Namespace
from pathlib import Path

from gridtally.cli.summary import print_summary
from gridtally.cli.terminal import console, progress_bars, warn
from gridtally.explain.report import explanation
from gridtally.inputs.parameters import read_rulebook
from gridtally.ledger.findings import Findings
from gridtally.models.clock import HOUR_S, format_utc, parse_time
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.replay import run
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario


def demo(arguments: Namespace) -> None:
    scenario = Scenario(seed=arguments.seed)
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch, progress_bars() as progress:
        folder = arguments.keep or Path(scratch)
        write_fleet(scenario, folder / "input", "csv", progress)
        report = run.replay(
            folder / "input", folder / "out", Rulebook.choose(), mode="restate", progress=progress
        )
    screen = console()
    screen.print("This fleet and its prices are simulated.\n")
    print_summary(screen, report)
    warn(report.warnings)
    if arguments.keep:
        _point_to(folder / "out", report.findings)
    else:
        screen.print("\nTo keep the files and explain any figure: gridtally demo --keep DIR")


def simulate(arguments: Namespace) -> None:
    start = _time("--start", arguments.start)
    if start % HOUR_S:
        raise UserError(f'--start is "{arguments.start}"; expected a whole hour')
    if (arguments.regulating or 0) > arguments.units:
        raise UserError(f"--regulating is more than the {arguments.units:,} units")
    scenario = Scenario(
        units=arguments.units,
        hours=arguments.hours,
        seed=arguments.seed,
        regulating=arguments.regulating,
        start=int(start),
        sample_s=arguments.sample_seconds,
    )
    with progress_bars() as progress:
        samples = write_fleet(scenario, arguments.dir, arguments.format, progress)
    console().print(
        f"Wrote a simulated fleet to {arguments.dir}: {samples:,} telemetry samples.\n"
        f"Settle it with: {shlex.join(['gridtally', 'replay', str(arguments.dir), '--out', 'out'])}"
    )


def replay(arguments: Namespace) -> None:
    rulebook = read_rulebook(arguments.edition, arguments.parameters)
    with progress_bars() as progress:
        report = run.replay(
            arguments.dir,
            arguments.out,
            rulebook,
            mode=arguments.mode,
            skip_bad_rows=arguments.skip_bad_rows,
            progress=progress,
        )
    print_summary(console(), report)
    _point_to(arguments.out, report.findings)
    warn(report.warnings)


def explain(arguments: Namespace) -> None:
    screen = console()
    for heading, lines in explanation(arguments.out, arguments.unit, _time("TIME", arguments.time)):
        screen.print(heading, style="bold")
        screen.print("".join(f"  {line}\n" for line in lines))


def _time(name: str, text: str) -> float:
    try:
        return parse_time(text)
    except ValueError as error:
        raise UserError(f'{name} is "{text}"; {error}') from None


def _point_to(out: Path, found: Findings) -> None:
    screen = console()
    screen.print(f"\nThe ledger and the CSV files are in {out}.")
    worst = [(d.unit, d.worst_interval) for d in found.deviators]
    worst += [(r.unit, r.worst_hour) for r in found.regulators]
    for unit, time in worst[:1]:
        words = [str(out), unit, format_utc(time)]
        words = ["--", *words] if any(word.startswith("-") for word in words) else words
        screen.print(f"See why with: {shlex.join(['gridtally', 'explain', *words])}")
