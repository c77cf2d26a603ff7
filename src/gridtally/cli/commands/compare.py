"""Show what a change of edition or parameters does to each unit's money."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from gridtally.cli.conventions import add_conventions, conventions_given
from gridtally.cli.options import add_rules
from gridtally.models.errors import UserError

if TYPE_CHECKING:
    from gridtally.models.editions import Rulebook


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=Path, metavar="DIR", help="input files, or a ledger, which is only read")
    add_rules(parser)
    add("--against", metavar="E", help="the edition to compare with")
    add(
        "--against-parameters", type=Path, metavar="FILE", help="the TOML overrides to compare with"
    )
    add("--whole-market", action="store_true", help="the input is the whole market, as for replay")
    add("--csv", type=Path, metavar="FILE", help="also write every unit's totals, changed or not")
    add_conventions(parser)


def run(given: Namespace) -> int:
    from gridtally.cli import editions
    from gridtally.cli.terminal import console, progress_bars
    from gridtally.comparison.run import compare_files, compare_ledger, rulebook_in

    if not (given.against or given.against_parameters):
        raise UserError("Say what to compare with: --against EDITION or --against-parameters FILE.")
    settled_under = rulebook_in(given.source)
    before, after = _rulebooks(given, settled_under)
    with progress_bars() as progress:
        if settled_under:
            comparison = compare_ledger(given.source, before, after, progress)
        else:
            comparison = compare_files(
                given.source, conventions_given(given), before, after, progress
            )
    editions.print_comparison(console(), comparison)
    if given.csv:
        editions.write_comparison(given.csv, comparison)
    return int(comparison.differs)


def _rulebooks(given: Namespace, settled_under: "Rulebook | None") -> tuple["Rulebook", "Rulebook"]:
    """Each side keeps whatever it does not change: the first a ledger's, the second the first's."""
    from gridtally.comparison.rulebooks import changed_rulebook
    from gridtally.models.editions import Rulebook
    from gridtally.models.whole_market import as_whole_market

    before = changed_rulebook(settled_under or Rulebook.choose(), given.edition, given.parameters)
    before = as_whole_market(before) if given.whole_market else before
    return before, changed_rulebook(before, given.against, given.against_parameters, "--against")
