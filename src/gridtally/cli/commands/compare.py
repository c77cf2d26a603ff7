"""Show what other rules, inputs or regulation scores would do to each unit's money.

Nothing is written to the ledger. The exit status is 1 if any amount differs.
"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridtally.cli.options.conventions import conventions_options
from gridtally.cli.options.declaration import argument, command, option
from gridtally.cli.options.rules import rules_change_options
from gridtally.models.errors import UserError

if TYPE_CHECKING:
    from gridtally.explain.comparison.suppositions import Supposition
    from gridtally.inputs.conventions import Conventions
    from gridtally.models.rules_change import RulesChange


def _scores(_context: object, _flag: object, given: tuple[str, ...]) -> dict[str, float]:
    try:
        return {unit: float(score) for unit, score in (each.rsplit("=", 1) for each in given)}
    except ValueError:
        raise click.BadParameter("expected a unit and a score, such as BATT-1=0.95") from None


@command
@argument("source", type=Path, metavar="DIR", help="input files, or a ledger, which is only read")
@rules_change_options
@option("--against", metavar="E", help="the edition to compare with")
@option(
    "--against-parameters", type=Path, metavar="FILE", help="the TOML overrides to compare with"
)
@option(
    "--against-inputs",
    type=Path,
    metavar="DIR",
    help="files, such as another offer, to take as if they were the ledger's next load",
)
@option(
    "--redispatch",
    is_flag=True,
    help="let each unit answer the real prices on its old offer and its new one, as a price taker",
)
@option(
    "--against-score",
    multiple=True,
    callback=_scores,
    metavar="UNIT=SCORE",
    help="a regulation score from 0 to 1, for every hour in which the unit was scored",
)
@option("--csv", type=Path, metavar="FILE", help="also write every unit's totals, changed or not")
@conventions_options
def run(
    source: Path,
    change: "RulesChange",
    against: str | None,
    against_parameters: Path | None,
    against_inputs: Path | None,
    redispatch: bool,
    against_score: dict[str, float],
    csv: Path | None,
    conventions: "Conventions",
) -> int:
    from gridtally.cli import editions
    from gridtally.cli.terminal import console, progress_bars
    from gridtally.explain.comparison.changes import ComparedLine
    from gridtally.explain.comparison.run import compare_files, compare_ledger
    from gridtally.explain.comparison.suppositions import Supposition
    from gridtally.inputs.parameters import read_change
    from gridtally.ledger.csv_rows import write_csv
    from gridtally.ledger.database import rulebook_in
    from gridtally.models.rules_change import NO_CHANGE

    settled_under = rulebook_in(source)
    if against_inputs or against_score or redispatch:
        if against or against_parameters or change != NO_CHANGE:
            raise UserError("Compare with other rules, or with other inputs or scores; not both.")
        return _suppose(
            source, Supposition(against_inputs, against_score, redispatch, conventions), csv
        )
    if not (against or against_parameters):
        raise UserError(
            "Say what to compare with: --against EDITION, --against-parameters FILE, "
            "--against-inputs DIR or --against-score UNIT=SCORE."
        )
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


def _suppose(out: Path, supposed: "Supposition", csv: Path | None) -> int:
    from gridtally.cli import editions
    from gridtally.cli.terminal import console, progress_bars
    from gridtally.explain.comparison.changes import ComparedLine
    from gridtally.explain.comparison.suppositions import compare_supposing
    from gridtally.ledger.csv_rows import write_csv
    from gridtally.models.money import in_dollars

    with progress_bars() as progress:
        answer = compare_supposing(out, supposed, progress)
    screen, difference = console(), in_dollars(answer.difference, signed=True)
    screen.print(f"The difference would be {difference}.", style="bold")
    for note in answer.notes:
        screen.print(note)
    editions.print_changes(screen, answer.changes)
    if csv:
        write_csv(csv, ComparedLine._fields, answer.changes)
    return int(any(change.lines_changed for change in answer.changes))
