"""Compare our lines with a statement from PJM, and write a workbook of the differences."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING

from gridtally.cli.conventions import add_conventions, conventions_given
from gridtally.models.errors import UserError

if TYPE_CHECKING:
    from rich.console import Console

    from gridtally.billing.reconcile.outcome import Outcome

_SHOWN = 20


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("out", type=Path, metavar="OUT", help="a folder that holds a ledger")
    add(
        "statement", type=Path, metavar="STATEMENT", help="PJM's bill, a report, or a list of lines"
    )
    add("--workbook", type=Path, metavar="FILE", help="default: OUT/disputes.xlsx")
    add("--csv", type=Path, metavar="FILE", help="write the differences as CSV too")
    add(
        "--tolerance",
        type=_dollars,
        default=Decimal("0.01"),
        metavar="DOLLARS",
        help="the largest difference that passes (default: 0.01)",
    )
    add("--map", type=Path, metavar="FILE", help="your edits to the line item map; see init")
    add("--account", action="append", default=[], metavar="A", help="ours to compare; may repeat")
    add("--by", choices=("hour", "day", "month"), default="hour", help="compare totals this long")
    add("--only-listed", action="store_true", help="do not report lines that the statement lacks")
    add("--ignore-units", action="store_true", help="compare each account's totals")
    add(
        "--positive",
        choices=("paid", "charged"),
        help="what every positive amount is (default: a charge is charged, all else is paid)",
    )
    add("--sheet", metavar="NAME", help="read only this sheet, or this file of an archive")
    add("--no-keep", dest="keep", action="store_false", help="keep neither it nor its disputes")
    add_conventions(parser, for_inputs=False)


def run(given: Namespace) -> int:
    from gridtally.billing.reconcile.files import save_csv, save_workbook
    from gridtally.billing.reconcile.run import Options, reconcile
    from gridtally.billing.reconcile.workbook_edits import take_edits
    from gridtally.cli.terminal import console, warn
    from gridtally.inputs.formats.opening import Input

    workbook = given.workbook or given.out / "disputes.xlsx"
    for target in filter(None, (workbook, given.csv)):
        if target.resolve() in (path.resolve() for path in (given.statement, given.map) if path):
            raise UserError(f"{target} is being read, so it cannot be written. Name another file.")
    options = Options(**{name: getattr(given, name) for name in Options.__struct_fields__})
    statement = Input(given.statement.name or str(given.statement), given.statement)
    warn(take_edits(given.out, workbook))
    outcome = reconcile(given.out, statement, options, conventions_given(given))
    save_workbook(outcome, workbook)
    if given.csv:
        save_csv(outcome, given.csv)
    screen = console()
    _show(screen, outcome)
    kept = f" The statement is kept as bill {outcome.bill}." if outcome.bill else ""
    screen.print(f"\nThe workbook is {workbook}.{kept}")
    warn(outcome.warnings)
    return int(bool(outcome.differences if outcome.compared else outcome.determinants))


def _dollars(text: str) -> Decimal:
    try:
        if 0 <= (amount := Decimal(text.removeprefix("$"))) < 10**12:
            return amount
    except InvalidOperation:
        pass
    raise ArgumentTypeError("expected dollars, such as 0.01 or 5")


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
