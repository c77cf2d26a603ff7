"""Compare our lines with a statement from PJM, and write a workbook of the differences."""

import shlex
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.conventions import file_conventions_options
from gridtally.cli.options.declaration import argument, command, option
from gridtally.models.errors import UserError

if TYPE_CHECKING:
    from rich.console import Console

    from gridtally.billing.reconcile.fit import Fit
    from gridtally.billing.reconcile.outcome import Outcome
    from gridtally.inputs.conventions import Conventions

_SHOWN = 20


def _dollars(text: str) -> Decimal:
    try:
        if 0 <= (amount := Decimal(str(text).removeprefix("$"))) < 10**12:
            return amount
    except InvalidOperation:
        pass
    raise click.BadParameter("expected dollars, such as 0.01 or 5")


@command
@ledger_argument
@argument("statement", type=Path, help="PJM's bill, a report, or a list of lines")
@option("--workbook", type=Path, metavar="FILE", help="default: OUT/disputes.xlsx")
@option("--csv", type=Path, metavar="FILE", help="write the differences as CSV too")
@option(
    "--tolerance",
    type=_dollars,
    default=Decimal("0.01"),
    metavar="DOLLARS",
    help="the largest difference that passes",
)
@option("--map", type=Path, metavar="FILE", help="your edits to the line item map; see init")
@option("--account", multiple=True, metavar="A", help="ours to compare; may repeat")
@option(
    "--by",
    type=click.Choice(("hour", "day", "month")),
    default="hour",
    help="compare totals this long",
)
@option("--only-listed", is_flag=True, help="do not report lines that the statement lacks")
@option("--ignore-units", is_flag=True, help="compare each account's totals")
@option(
    "--positive",
    type=click.Choice(("paid", "charged")),
    help="what every positive amount is (default: a charge is charged, all else is paid)",
)
@option("--sheet", metavar="NAME", help="read only this sheet, or this file of an archive")
@option("--month", metavar="YYYY-MM", help="that of a statement which gives no period")
@option(
    "--fit",
    type=Path,
    metavar="FILE",
    help="try other readings of the rules, and write those that it calls for as --parameters",
)
@option("--no-keep", is_flag=True, help="keep neither it nor its disputes")
@file_conventions_options
def run(
    out: Path,
    statement: Path,
    workbook: Path | None,
    csv: Path | None,
    fit: Path | None,
    map: Path | None,
    account: tuple[str, ...],
    no_keep: bool,
    conventions: "Conventions",
    **choices: Any,
) -> int:
    from gridtally.billing.reconcile.files import save_csv, save_workbook
    from gridtally.billing.reconcile.fit_file import check_replaceable, write_fit
    from gridtally.billing.reconcile.run import Options, reconcile
    from gridtally.billing.reconcile.workbook_edits import take_edits
    from gridtally.cli.terminal import console, warn, working
    from gridtally.inputs.formats.sources import Input

    workbook = workbook or out / "disputes.xlsx"
    for target in filter(None, (workbook, csv)):
        if target.resolve() in (path.resolve() for path in (statement, map) if path):
            raise UserError(f"{target} is being read, so it cannot be written. Name another file.")
    if fit:
        check_replaceable(fit, *filter(None, (workbook, csv)))
    options = Options(map=map, account=list(account), keep=not no_keep, fit=bool(fit), **choices)
    file = Input(statement.name or str(statement), statement)
    warn(take_edits(out, workbook))
    with working("Reconciling"):
        outcome = reconcile(out, file, options, conventions)
        save_workbook(outcome, workbook)
    if csv:
        save_csv(outcome, csv)
    screen = console()
    _show(screen, outcome)
    if fit and outcome.fit:
        write_fit(outcome.fit, fit)
        _show_fit(screen, outcome.fit, fit, out)
    kept = f" The statement is kept as bill {outcome.bill}." if outcome.bill else ""
    screen.print(f"\nThe workbook is {workbook}.{kept}")
    warn(outcome.warnings)
    return int(bool(outcome.differences if outcome.compared else outcome.determinants))


def _show_fit(screen: "Console", found: "Fit", path: Path, out: Path) -> None:
    screen.print("\nOther readings of the rules", style="bold")
    for sentence in found.sentences:
        screen.print(sentence)
    adopt = shlex.join(["gridtally", "replay", "DIR", "--out", str(out), "--parameters", str(path)])
    screen.print(
        f"No rule has changed. To adopt the readings, run this and reconcile again:\n  {adopt}"
        if found.parameters
        else f"{path} sets no parameter."
    )


def _show(screen: "Console", outcome: "Outcome") -> None:
    from gridtally.calculators.line_periods import period_name
    from gridtally.inputs.problems import printable
    from gridtally.models.money import in_dollars

    found, scope = (
        outcome.differences,
        f"{outcome.compared:,} compared, {period_name(*outcome.span)}",
    )
    count = f"{len(found):,} difference{'s' * (len(found) > 1)}" if found else "No differences"
    screen.print(f"{count} over {in_dollars(outcome.tolerance)} ({scope}).", style="bold")
    if found:
        screen.print(
            f"Owed to the account: {in_dollars(outcome.underpaid)}. "
            f"Owed by it: {in_dollars(outcome.overpaid)}."
        )
    for remark in outcome.remarks():
        screen.print(printable(remark))
    screen.print("", end="\n" * bool(found))
    for d in found[:_SHOWN]:
        names = ", ".join(dict.fromkeys(filter(None, (d.account, d.unit, d.line_item, d.period))))
        screen.print(
            f"{d.rank:>3}. {in_dollars(d.difference):>14}  {d.cause}: {names}", style="bold"
        )
        said = d.explanation, d.caution, d.dispute and f"Dispute {d.dispute}."
        screen.print(f"{'':21}{printable(' '.join(filter(None, said)))}")
    if found[_SHOWN:]:
        screen.print(f"... and {len(found) - _SHOWN:,} smaller.")
    for each in outcome.determinants[:_SHOWN]:
        screen.print(
            f"  {each.unit or each.account}, {each.period}: {each.determinant} is "
            f"{each.statement_value:g} on the statement, and {each.our_value:g} here."
        )
    if outcome.unchecked:
        screen.print("\nNot compared", style="bold")
    for row in outcome.unchecked[:_SHOWN]:
        screen.print(f"{in_dollars(row.statement):>19}  {row.line_item}. {row.reason}.")
    if outcome.unchecked[_SHOWN:]:
        screen.print(f"... and {len(outcome.unchecked) - _SHOWN:,} more.")
