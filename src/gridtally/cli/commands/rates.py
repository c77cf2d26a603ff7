"""Print a whole-market run's rates and totals, as a participant's market_rates.csv."""

from pathlib import Path

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import command


@command
@ledger_argument
def run(out: Path) -> None:
    import sys

    from gridtally.ledger import database
    from gridtally.ledger.csv_rows import write_rows
    from gridtally.ledger.market_rates import COLUMNS, market_rates
    from gridtally.models.errors import UserError

    with database.reading(out) as db:
        if not (rows := list(market_rates(db))):
            raise UserError(f"{out} has no pools. Rates come from a run with --whole-market.")
    write_rows(sys.stdout, [COLUMNS, *rows])
