"""Say what a day, an hour or one line came to and why, and then show the arithmetic."""

from pathlib import Path

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import argument, command, option
from gridtally.cli.options.values import time_given


@command
@ledger_argument
@argument("unit", help="a unit's name, or an account's")
@argument("time", help="a day, or a time: ISO 8601, Eastern unless it has an offset")
@option("--item", metavar="ITEM", help="only that line, such as balancing_energy")
@option("--brief", is_flag=True, help="the answer, without the working")
def run(out: Path, unit: str, time: str, item: str | None, brief: bool) -> None:
    from gridtally.billing.bills.scores import confirmations
    from gridtally.cli.terminal import console
    from gridtally.explain.explanation import explanation, is_a_day

    at, screen = time_given("TIME", time), console()
    parts = explanation(
        out, unit, at, item=item, whole_day=is_a_day(time), basis_of=confirmations(out).basis
    )
    for part in parts[:1] if brief else parts:
        screen.print(part.heading, style="bold")
        screen.print("".join(f"  {line}".rstrip() + "\n" for line in part.lines))
