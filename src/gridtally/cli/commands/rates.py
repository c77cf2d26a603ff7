"""Print a whole-market run's rates and totals, as a participant's market_rates.csv."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="OUT", help="a folder that holds a ledger")


def run(given: Namespace) -> None:
    import sys

    from gridtally.ledger import database
    from gridtally.ledger.csv_rows import write_rows
    from gridtally.ledger.market_rates import COLUMNS, market_rates
    from gridtally.models.errors import UserError

    with database.reading(given.out) as db:
        if not (rows := list(market_rates(db))):
            raise UserError(f"{given.out} has no pools. Rates come from a run with --whole-market.")
    write_rows(sys.stdout, [COLUMNS, *rows])
