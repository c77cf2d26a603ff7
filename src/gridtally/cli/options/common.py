"""Single arguments that several commands take."""

from pathlib import Path

import click

from gridtally.cli.options.declaration import argument, option

ledger_argument = argument("out", type=Path, help="a folder that holds a ledger")
seed_option = option(
    "--seed",
    type=click.IntRange(0),
    default=1,
    metavar="S",
    help="the same seed gives the same fleet",
)
