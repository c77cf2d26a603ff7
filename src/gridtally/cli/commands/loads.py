"""List the files that a ledger has loaded, undo one, lock a month, or read the inputs back."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.options import whole
from gridtally.cli.writing import add_writing


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="OUT", help="a folder that holds a ledger")
    add, number = parser.add_mutually_exclusive_group().add_argument, whole(1, 10**9)
    add("--undo", type=number, nargs="+", metavar="N", help="take these loads back, and settle")
    add("--undo-run", type=number, metavar="N", help="take back that run's loads and rules")
    add("--lock", metavar="MONTH", help="refuse changes to a month, such as 2026-07")
    add("--unlock", metavar="MONTH", help="allow them again")
    add("--facts", metavar="KIND", help="print the lmps, or another input, as CSV with their lines")
    add("--sql", action="store_true", help="print DuckDB statements that make a view of each input")
    add_writing(parser)


def run(given: Namespace) -> None:
    from gridtally.cli import load_list
    from gridtally.models.errors import UserError

    if given.undo or given.undo_run:
        load_list.undo(given)
    elif given.preview or given.change_locked or not given.csv_files:
        raise UserError("--preview, --change-locked and --no-csv go with --undo or --undo-run.")
    elif given.lock is not None or given.unlock is not None:
        load_list.lock(given.out, given.lock or given.unlock or "", locked=bool(given.lock))
    elif given.facts is not None:
        load_list.print_facts(given.out, given.facts)
    elif given.sql:
        load_list.print_views(given.out)
    else:
        load_list.print_loads(given.out)
