"""What `gridtally loads` does."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from gridtally.cli.summary import print_ending, print_summary
from gridtally.cli.tables import print_section
from gridtally.cli.terminal import console, progress_bars
from gridtally.inputs.problems import printable
from gridtally.ledger import database
from gridtally.ledger.adoption import has_strays
from gridtally.ledger.connection import Ledger
from gridtally.ledger.csv_rows import write_rows
from gridtally.ledger.loads import StoredLoad, loads
from gridtally.ledger.locks import locked_months, set_lock
from gridtally.ledger.readable import duckdb_views, facts_table
from gridtally.ledger.replay import run
from gridtally.ledger.replay.history import with_loads
from gridtally.models.clock import EASTERN, operating_day
from gridtally.models.errors import UserError
from gridtally.models.facts import kind_called
from gridtally.models.rules_change import described


def print_loads(out: Path) -> None:
    with _with_every_load(out) as db:
        every, locked, screen = list(loads(db).values()), locked_months(db), console()
        rules = [(number, described(rulebook)) for number, rulebook in database.rulebooks(db)]
    for number in dict.fromkeys(load.run for load in every):
        own = [load for load in every if load.run == number]
        when = datetime.fromtimestamp(own[0].loaded_at, EASTERN).strftime("%Y-%m-%d %H:%M %Z")
        source = f"from {printable(own[0].folder)}" if own[0].folder else "files not recorded"
        rows = ((str(each.number), *_described(each), _state(each)) for each in own)
        headings = ">Load", "File", "Holds", "Days", "State"
        print_section(screen, f"Run {number}, {when}, {source}", headings, rows, "")
    if not every:
        screen.print("The ledger has no loads.")
    screen.print()
    for text, same in groupby(rules, itemgetter(1)):
        screen.print(f"Rules from run {next(same)[0]}: {text}")
    if locked:
        screen.print(f"\nLocked: {', '.join(locked)}")


def undo(out: Path, numbers: Sequence[int], run_number: int | None, writing: run.Writing) -> None:
    with progress_bars() as progress:
        if run_number:
            report = run.undo_run(out, run_number, writing, progress)
            what = f"run {run_number}"
        else:
            report = run.undo(out, numbers, writing, progress)
            what = f"load{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
    screen = console()
    screen.print(f"Undoing {what}.")
    print_summary(screen, report)
    print_ending(screen, out, report, writing)


def lock(out: Path, month: str, *, locked: bool) -> None:
    with database.reading(out):  # which says so if there is no ledger, and makes none
        pass
    with database.writing(out) as db:
        set_lock(db, month, locked=locked)
        print(f"Locked: {', '.join(locked_months(db)) or 'no month'}")


def print_facts(out: Path, name: str) -> None:
    kind = kind_called(name)
    with with_loads(out) as db:
        table = facts_table(db, kind)
    write_rows(sys.stdout, [table.column_names])
    for batch in table.to_batches(10_000):
        columns = (map(_cell, column.to_pylist()) for column in batch.columns)
        write_rows(sys.stdout, zip(*columns, strict=True))


def print_views(out: Path) -> None:
    with _with_every_load(out) as db:
        print(*duckdb_views(db), sep="\n\n")


@contextmanager
def _with_every_load(out: Path) -> Iterator[Ledger]:
    with with_loads(out) as db:
        if has_strays(db):
            raise UserError(
                f"{out} has facts that are in no load yet, and is read-only or being written. "
                "Try again later, or on a copy."
            )
        yield db


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return str(value).lower() if isinstance(value, bool) else value


def _described(load: StoredLoad) -> tuple[str, str, str]:
    holds = ", ".join(f"{count:,} {kind}" for kind, count in load.facts.items())
    days = []
    if load.first is not None and load.last is not None:
        days = sorted({operating_day(load.first), operating_day(max(load.last - 1, load.first))})
    span = " to ".join("no end" if day.year >= 2099 else str(day) for day in days)
    return printable(load.file) or "(files taken away)", holds, span


def _state(load: StoredLoad) -> str:
    if load.state == "counts":
        return f"replaces {operating_day(load.replaces[0])}" if load.replaces else "counts"
    return f"{'undone in run' if load.state == 'undone' else 'replaced by load'} {load.ended_by}"
