"""Say what a day, an hour or one line came to and why, and then show the arithmetic."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.options import time_given


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("out", type=Path, metavar="OUT", help="a folder that holds a ledger")
    add("unit", metavar="UNIT", help="a unit's name, or an account's")
    add("time", metavar="TIME", help="a day, or a time: ISO 8601, Eastern unless it has an offset")
    add("--item", metavar="ITEM", help="only that line, such as balancing_energy")
    add("--brief", action="store_true", help="the answer, without the working")


def run(given: Namespace) -> None:
    from gridtally.cli.terminal import console
    from gridtally.explain.asking import explanation, is_a_day

    time, screen = time_given("TIME", given.time), console()
    parts = explanation(
        given.out, given.unit, time, item=given.item, whole_day=is_a_day(given.time)
    )
    for heading, lines in parts[:1] if given.brief else parts:
        screen.print(heading, style="bold")
        screen.print("".join(f"  {line}".rstrip() + "\n" for line in lines))
