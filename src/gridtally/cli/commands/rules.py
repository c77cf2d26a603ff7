"""Print an edition's parameters, with their sources."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def arguments(parser: ArgumentParser) -> None:
    add, either = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    either("name", nargs="?", metavar="EDITION", help="which edition (default: the newest)")
    either("--edition", metavar="E", help="the same, as other commands take it")
    add("--parameters", type=Path, metavar="FILE", help="a TOML file that overrides parameters")
    add("--toml", action="store_true", help="print a file that --parameters can read")


def run(given: Namespace) -> None:
    from gridtally.cli import editions
    from gridtally.cli.terminal import console
    from gridtally.inputs.parameters import read_rulebook

    *_, edition = read_rulebook(given.name or given.edition, given.parameters).editions
    if given.toml:
        print(editions.as_toml(edition))
    else:
        editions.print_edition(console(), edition)
