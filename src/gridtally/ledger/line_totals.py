"""Sums of lines: for the Settlement page, and for comparing one run's rules with another's."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from msgspec import json

from gridtally.ledger.connection import Ledger
from gridtally.models.results import Line

_FIRST_FINAL = (
    "SELECT ifnull(amount_cents, 0) FROM lines AS f WHERE f.unit = r.unit "
    "AND f.start = r.start AND f.account = r.account AND f.item = r.item "
    "AND f.status = 'final' ORDER BY f.revision LIMIT 1"
)

# A line that only one side has counts as 0 on the other. A line whose amount is not known on one
# side is left out of both, or a missing price would look like a loss.
_SINCE_RUN = """
WITH sides AS (
    SELECT account, unit, start, item, amount_cents, missing, 0 AS is_after FROM (
        SELECT *, max(revision) FROM lines WHERE run <= ? GROUP BY unit, start, account, item
    ) WHERE status != 'withdrawn'
    UNION ALL SELECT account, unit, start, item, amount_cents, missing, 1 FROM latest_lines
), pairs AS (
    SELECT account, unit, item, max(amount_cents IS NULL) AS unknown,
        sum(amount_cents * (1 - is_after)) AS old, sum(amount_cents * is_after) AS new,
        group_concat(nullif(missing, ''), ';') AS missing
    FROM sides GROUP BY account, unit, start, item
)
SELECT account, unit, item, sum(iif(unknown, NULL, old)), sum(iif(unknown, NULL, new)),
    sum(NOT unknown AND old != new), sum(unknown), group_concat(DISTINCT missing)
FROM pairs GROUP BY account, unit, item ORDER BY account, unit, item
"""


def line_totals(
    ledger: Ledger,
    by: Sequence[str],
    span: tuple[float, float],
    account: str | None = None,
    item: str | None = None,
    but_for: Collection[str] = (),
) -> list[list[Any]]:
    """Of the latest lines, less those of the units `but_for`, grouped `by` some of their columns.

    After those columns a row has the cents in all, provisional, and revised since first final;
    then how many lines there are, and how many are provisional, revised and incomplete.
    """
    groups = ", ".join(by)
    # One row comes back, since each row fetched would wait for the interpreter's lock.
    query = f"""
        SELECT json_group_array(json(totals)) FROM (
            SELECT json_array(
                {groups},
                sum(amount_cents),
                sum(CASE WHEN status = 'provisional' THEN amount_cents END),
                sum(CASE WHEN finals > 1 THEN ifnull(amount_cents, 0) - ({_FIRST_FINAL}) END),
                count(*),
                sum(status = 'provisional'),
                sum(status = 'final' AND finals > 1),
                sum(missing != '')
            ) AS totals FROM (
                SELECT unit, start, account, item, amount_cents, status, missing, max(revision),
                    sum(status = 'final') AS finals
                FROM lines
                WHERE unit IN (SELECT value FROM json_each(?1)) AND start >= ?2 AND start < ?3
                    AND (?4 IS NULL OR (account = ?4 AND item = ?5))
                GROUP BY unit, start, account, item
            ) AS r WHERE status != 'withdrawn' GROUP BY {groups}
        )"""
    units = json.encode([unit for unit in ledger.units_with(Line) if unit not in but_for])
    found = ledger.execute(query, (units.decode(), *span, account, item)).fetchone()
    return json.decode(found[0], type=list[list[Any]])


def totals_since_run(ledger: Ledger, run: int) -> Iterator[Any]:
    """By account, unit and item: the cents as `run` left them and now, how many lines differ, how
    many are left out as not known, and the inputs that any of them lacks."""
    return ledger.execute(_SINCE_RUN, (run,))
