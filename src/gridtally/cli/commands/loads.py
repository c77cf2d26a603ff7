"""List the files that a ledger has loaded, undo one, lock a month, or read the inputs back."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import at_most_one, command, option
from gridtally.cli.options.output import writing_options

if TYPE_CHECKING:
    from gridtally.ledger.replay.run import Writing


_NUMBER = click.IntRange(1, 10**9)


@command
@ledger_argument
@option(
    "--undo",
    multiple=True,
    takes_several=True,
    type=_NUMBER,
    metavar="N",
    help="take these loads back, and settle",
)
@option("--undo-run", type=_NUMBER, metavar="N", help="take back that run's loads and rules")
@option("--lock", metavar="MONTH", help="refuse changes to a month, such as 2026-07")
@option("--unlock", metavar="MONTH", help="allow them again")
@option("--facts", metavar="KIND", help="print the lmps, or another input, as CSV with their lines")
@option("--sql", is_flag=True, help="print DuckDB statements that make a view of each input")
@writing_options
def run(
    out: Path,
    undo: tuple[int, ...],
    undo_run: int | None,
    lock: str | None,
    unlock: str | None,
    facts: str | None,
    sql: bool,
    writing: "Writing",
) -> None:
    from gridtally.cli import load_list
    from gridtally.models.errors import UserError

    at_most_one("undo", "undo_run", "lock", "unlock", "facts", "sql")
    if undo or undo_run:
        load_list.undo(out, undo, undo_run, writing)
    elif writing.preview or writing.change_locked or not writing.csv_files:
        raise UserError("--preview, --change-locked and --no-csv go with --undo or --undo-run.")
    elif lock is not None or unlock is not None:
        load_list.lock(out, lock or unlock or "", locked=bool(lock))
    elif facts is not None:
        load_list.print_facts(out, facts)
    elif sql:
        load_list.print_views(out)
    else:
        load_list.print_loads(out)
