"""Where a run's results suggest that a meter or telemetry is wrong."""

from gridtally.ledger.connection import Ledger


def flat_periods(db: Ledger, run: int, length_s: int) -> list[tuple[str, float]]:
    """Each unit and period in which a running unit's intervals all read the same, in order."""
    return db.execute(
        "SELECT unit, CAST(start / ?2 AS INTEGER) * ?2 AS period FROM intervals "
        "WHERE run = ?1 AND status != 'withdrawn' AND abs(mw) >= 1 "
        "GROUP BY unit, period HAVING min(mw) = max(mw) ORDER BY unit, period",
        (run, length_s),
    ).fetchall()


def doubtful_hours(db: Ledger, run: int, doubt: str) -> list[tuple[str, float]]:
    return db.execute(
        "SELECT unit, start FROM hours WHERE run = ? AND status != 'withdrawn' "
        "AND instr(missing, ?) ORDER BY unit, start",
        (run, doubt),
    ).fetchall()
