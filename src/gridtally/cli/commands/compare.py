"""Show what a change of edition or parameters does to each unit's money."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.conventions import add_conventions, conventions_given
from gridtally.cli.options import add_rules_change, rules_change_given
from gridtally.models.errors import UserError


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=Path, metavar="DIR", help="input files, or a ledger, which is only read")
    add_rules_change(parser)
    add("--against", metavar="E", help="the edition to compare with")
    add(
        "--against-parameters", type=Path, metavar="FILE", help="the TOML overrides to compare with"
    )
    add("--csv", type=Path, metavar="FILE", help="also write every unit's totals, changed or not")
    add_conventions(parser)


def run(given: Namespace) -> int:
    from gridtally.cli import editions
    from gridtally.cli.terminal import console, progress_bars
    from gridtally.explain.comparison.changes import ComparedLine
    from gridtally.explain.comparison.run import compare_files, compare_ledger
    from gridtally.inputs.parameters import read_change
    from gridtally.ledger.csv_rows import write_csv
    from gridtally.ledger.database import rulebook_in

    if not (given.against or given.against_parameters):
        raise UserError("Say what to compare with: --against EDITION or --against-parameters FILE.")
    settled_under = rulebook_in(given.source)
    before = rules_change_given(given).applied_to(settled_under)
    against = read_change(given.against, given.against_parameters, edition_flag="--against")
    after = against.applied_to(before)
    with progress_bars() as progress:
        if settled_under:
            comparison = compare_ledger(given.source, before, after, progress)
        else:
            comparison = compare_files(
                given.source, conventions_given(given), before, after, progress
            )
    editions.print_comparison(console(), comparison)
    if given.csv:
        write_csv(given.csv, ComparedLine._fields, comparison.changes)
    return int(comparison.differs)
