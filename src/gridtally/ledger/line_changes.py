"""What some runs did to the lines: each one as the run before them left it, and as they did."""

from collections.abc import Collection, Iterator
from datetime import date
from math import inf
from typing import Any, NamedTuple

from msgspec import json

from gridtally.ledger.connection import Ledger
from gridtally.models.results import Line

# A line that one side lacks counts as 0 there. One whose amount a side does not know is `unknown`,
# and its dollars are told apart from the rest, or a missing price would look like a loss.
_DIFFERENCES = """
WITH touched AS (
    SELECT *, max(revision) FROM lines
    WHERE {runs} AND run <= :through AND start >= :start AND start < :end
        AND (:accounts IS NULL OR account IN (SELECT value FROM json_each(:accounts)))
        AND (:unit IS NULL OR unit = :unit) AND (:item IS NULL OR item = :item)
    GROUP BY unit, start, account, item
), settled AS MATERIALIZED (
    -- The run after which a change to an hour's lines is a revision.
    SELECT start, max(min(run), :after) AS since FROM lines
    WHERE :through > 1 AND unit IN (SELECT value FROM json_each(:units)) AND +run < :through
        AND status = 'final'
        AND start BETWEEN (SELECT min(start) FROM touched) AND (SELECT max(start) FROM touched)
    GROUP BY start
), compared AS (
    SELECT t.account, t.unit, t.start, t.item, t.operating_day,
        f.status IS NOT NULL AND f.status != 'withdrawn' AS counted,
        t.status != 'withdrawn' AS counts,
        iif(o.status = 'withdrawn', NULL, o.amount_cents) AS old,
        iif(f.status = 'withdrawn', NULL, f.amount_cents) AS final,
        iif(t.status = 'withdrawn', NULL, t.amount_cents) AS new,
        (t.status != 'withdrawn' AND t.amount_cents IS NULL)
            OR ifnull(o.status != 'withdrawn' AND o.amount_cents IS NULL, 0) AS unknown,
        ifnull(t.run > s.since, 0) AND (
            f.status IS 'final' OR (f.status IS NOT 'provisional' AND t.status != 'provisional')
        ) AS was_settled
    FROM touched AS t LEFT JOIN settled AS s ON s.start = t.start
    LEFT JOIN lines AS o
        ON (o.unit, o.start, o.account, o.item) = (t.unit, t.start, t.account, t.item)
        AND o.revision = (SELECT max(revision) {earlier} AND e.run <= :after)
    -- The line as it stood once it was settled, which may have been within these runs.
    LEFT JOIN lines AS f
        ON (f.unit, f.start, f.account, f.item) = (t.unit, t.start, t.account, t.item)
        AND f.revision = (
            SELECT max(
                max(revision) FILTER (WHERE e.run <= s.since),
                ifnull(min(revision) FILTER (WHERE e.status = 'final' AND e.run < t.run), 0)
            ) {earlier}
        )
), moved AS (
    SELECT *, was_settled AND final IS NOT new AS revises FROM compared
    WHERE old IS NOT new OR revises
)
"""
_EARLIER = """FROM lines AS e WHERE t.revision > 1
    AND (e.unit, e.start, e.account, e.item) = (t.unit, t.start, t.account, t.item)"""
_CHANGE = "ifnull(new, 0) - ifnull(old, 0)"
_REVISION = "ifnull(new, 0) - ifnull(final, 0)"
_AGAINST = """
WITH pairs AS (
    SELECT o.account, o.unit, o.item, o.amount_cents AS old,
        iif(n.unit IS NULL, 0, n.amount_cents) AS new,
        o.missing || ';' || ifnull(n.missing, '') AS missing
    FROM main.latest_lines AS o LEFT JOIN other.latest_lines AS n USING (unit, start, account, item)
    UNION ALL
    SELECT account, unit, item, 0, amount_cents, missing FROM other.latest_lines AS n
    WHERE NOT EXISTS (SELECT 1 FROM main.latest_lines AS o
        WHERE (o.unit, o.start, o.account, o.item) = (n.unit, n.start, n.account, n.item))
)
SELECT account, unit, item, sum(old + 0 * new), sum(new + 0 * old), count(nullif(new - old, 0)),
    sum(new - old IS NULL), group_concat(DISTINCT missing)
FROM pairs GROUP BY 1, 2, 3 ORDER BY 1, 2, 3
"""


class LineFilter(NamedTuple):
    after: int
    through: int
    """The runs that count are those after `after`, up to and with this one."""
    start: float
    end: float
    accounts: Collection[str] | None = None
    unit: str | None = None
    item: str | None = None


def changed_totals(ledger: Ledger, chosen: LineFilter) -> Iterator[Any]:
    """By account, unit, day and item: the cents of change in all, and since the lines were
    settled; how many lines moved; the cents and the count of those that are not known on one
    side; and how many were revised."""
    return ledger.execute(
        f"{_moved(chosen)} SELECT account, unit, operating_day, item, sum({_CHANGE}), "
        f"sum(({_REVISION}) * revises), count(*), "
        f"sum(({_CHANGE}) * unknown), sum(unknown), sum(revises) "
        "FROM moved GROUP BY 1, 2, 3, 4",
        _values(ledger, chosen),
    )


def revised_lines(ledger: Ledger, chosen: LineFilter, limit: int, offset: int) -> Iterator[Any]:
    """Of hours that had been settled before, the largest change first: the account, unit, start
    and item; whether it counted before, and does now; and its cents before, and now."""
    return ledger.execute(
        f"{_moved(chosen)} SELECT account, unit, start, item, counted, counts, final, new "
        f"FROM moved WHERE revises ORDER BY abs({_REVISION}) DESC, 1, 2, 3, 4 "
        "LIMIT :limit OFFSET :offset",
        _values(ledger, chosen) | {"limit": limit, "offset": offset},
    )


def totals_against(ledger: Ledger, other: Ledger) -> list[Any]:
    """Of every line, by account, unit and item: the cents here and in the other, how many lines
    differ, how many are left out as not known, and the inputs that any of them lacks.

    The other is a scratch ledger of one run, whose transaction this commits.
    """
    other.commit_so_far()
    ledger.execute("ATTACH ? AS other", (other.execute("PRAGMA database_list").fetchone()[2],))
    return ledger.execute(_AGAINST).fetchall()


def settled_moves(ledger: Ledger, run: int) -> list[tuple[str, str, str, int]]:
    """By account, unit and day: the cents by which a run revised lines that had been settled.

    An amount that was not known, and now is, has not moved.
    """
    chosen = LineFilter(run - 1, run, -inf, inf)
    return ledger.execute(
        f"{_moved(chosen)} SELECT account, unit, operating_day, sum({_REVISION}) AS cents "
        "FROM moved WHERE revises AND NOT (counted AND final IS NULL) "
        "GROUP BY 1, 2, 3 HAVING cents",
        _values(ledger, chosen),
    ).fetchall()


def days_touched(ledger: Ledger, after: int) -> set[date]:
    """Those with a line that a run later than `after` wrote."""
    query = f"SELECT DISTINCT operating_day FROM lines WHERE {'run > 1 AND ' * bool(after)}run > ?"
    return {date.fromisoformat(day) for (day,) in ledger.execute(query, (after,))}


def rulebooks(ledger: Ledger, after: int, through: int) -> list[tuple[int, str, str]]:
    """Each run's number, version and rules as JSON, from `after` itself on."""
    query = "SELECT run, gridtally, rulebook FROM runs WHERE run BETWEEN ? AND ? ORDER BY run"
    return ledger.execute(query, (after, through)).fetchall()


def _moved(chosen: LineFilter) -> str:
    """The index on `run` leaves out the first run, and SQLite must be told that it may use it."""
    runs = "run > 1 AND " * bool(chosen.after) + "run > :after"
    return _DIFFERENCES.format(runs=runs, earlier=_EARLIER)


def _values(ledger: Ledger, chosen: LineFilter) -> dict[str, object]:
    accounts = None if chosen.accounts is None else json.encode(list(chosen.accounts)).decode()
    return chosen._asdict() | {
        "accounts": accounts,
        "units": json.encode(ledger.units_with(Line)).decode(),
    }
