"""Show the arithmetic behind an interval and its hour."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.options import time_given


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="OUT", help="a folder that holds a ledger")
    parser.add_argument("unit", metavar="UNIT", help="the unit's name")
    parser.add_argument("time", metavar="TIME", help="ISO 8601; Eastern unless it has an offset")


def run(given: Namespace) -> None:
    from gridtally.cli.terminal import console
    from gridtally.explain.report import explanation

    screen = console()
    for heading, lines in explanation(given.out, given.unit, time_given("TIME", given.time)):
        screen.print(heading, style="bold")
        screen.print("".join(f"  {line}".rstrip() + "\n" for line in lines))
