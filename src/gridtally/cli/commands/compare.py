"""Show what a change of edition or parameters does to each unit's money."""

from pathlib import Path
from typing import TYPE_CHECKING

from gridtally.cli.options.conventions import conventions_options
from gridtally.cli.options.declaration import argument, command, option
from gridtally.cli.options.rules import rules_change_options
from gridtally.models.errors import UserError

if TYPE_CHECKING:
    from gridtally.inputs.conventions import Conventions
    from gridtally.models.rules_change import RulesChange


@command
@argument("source", type=Path, metavar="DIR", help="input files, or a ledger, which is only read")
@rules_change_options
@option("--against", metavar="E", help="the edition to compare with")
@option(
    "--against-parameters", type=Path, metavar="FILE", help="the TOML overrides to compare with"
)
@option("--csv", type=Path, metavar="FILE", help="also write every unit's totals, changed or not")
@conventions_options
def run(
    source: Path,
    change: "RulesChange",
    against: str | None,
    against_parameters: Path | None,
    csv: Path | None,
    conventions: "Conventions",
) -> int:
    from gridtally.cli import editions
    from gridtally.cli.terminal import console, progress_bars
    from gridtally.explain.comparison.changes import ComparedLine
    from gridtally.explain.comparison.run import compare_files, compare_ledger
    from gridtally.inputs.parameters import read_change
    from gridtally.ledger.csv_rows import write_csv
    from gridtally.ledger.database import rulebook_in

    if not (against or against_parameters):
        raise UserError("Say what to compare with: --against EDITION or --against-parameters FILE.")
    settled_under = rulebook_in(source)
    before = change.applied_to(settled_under)
    other = read_change(against, against_parameters, edition_flag="--against")
    after = other.applied_to(before)
    with progress_bars() as progress:
        if settled_under:
            comparison = compare_ledger(source, before, after, progress)
        else:
            comparison = compare_files(source, conventions, before, after, progress)
    editions.print_comparison(console(), comparison)
    if csv:
        write_csv(csv, ComparedLine._fields, comparison.changes)
    return int(comparison.differs)
