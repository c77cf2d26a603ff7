"""Where each account last stood against its credit."""

from gridtally.ledger.connection import Ledger
from gridtally.ledger.rows import column_names, from_rows
from gridtally.models.results import Revision
from gridtally.models.results.exposure import Exposure


def exposures_at(db: Ledger, time: float) -> list[Revision[Exposure]]:
    """Each account's row for the last day that had begun by `time`."""
    rows = db.execute(
        f"SELECT {', '.join(column_names(Exposure))}, max(start) FROM latest_exposures "
        "WHERE unit = '' AND start <= ? GROUP BY account",
        (time,),
    )
    return list(from_rows(Exposure, rows))
