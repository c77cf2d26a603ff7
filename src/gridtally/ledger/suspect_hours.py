"""Where a run's results suggest that a meter or telemetry is wrong."""

from gridtally.ledger.connection import Ledger


def flat_periods(db: Ledger, run: int, length_s: int) -> list[tuple[str, float]]:
    """Each unit and period in which a running unit's intervals all read the same, in order."""
    # Intervals have no index by run, so those of a later run are found through its hours.
    source = (
        "hours AS h CROSS JOIN intervals AS i ON h.run = :run AND h.run > 1 AND i.unit = h.unit "
        "AND i.start >= h.start AND i.start < h.start + 3600"
    )
    counts = "{0}.run = :run AND {0}.status != 'withdrawn' AND abs({0}.mw) >= 1"
    return db.execute(
        "SELECT DISTINCT i.unit, CAST(i.start / :length_s AS INTEGER) * :length_s AS period "
        f"FROM {source if run > 1 else 'intervals AS i'} "
        f"WHERE (:run > 1 OR i.start % :length_s = 0) AND {counts.format('i')} AND NOT EXISTS "
        "(SELECT 1 FROM intervals AS o WHERE o.unit = i.unit AND o.start >= period "
        f"AND o.start < period + :length_s AND o.mw != i.mw AND {counts.format('o')}) "
        "ORDER BY 1, 2",
        {"run": run, "length_s": length_s},
    ).fetchall()


def doubtful_hours(db: Ledger, run: int, doubt: str) -> list[tuple[str, float]]:
    return db.execute(
        f"SELECT unit, start FROM hours WHERE run = ? {'AND run > 1' * (run > 1)} "
        "AND status != 'withdrawn' AND instr(missing, ?) ORDER BY unit, start",
        (run, doubt),
    ).fetchall()
