"""Sums of lines: for the Settlement page, and for comparing one run's rules with another's."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from msgspec import json

from gridtally.ledger.connection import Ledger
from gridtally.models.doubts import PREFIX
from gridtally.models.results import Line

_FINALS = (
    "SELECT ifnull(amount_cents, 0) FROM lines AS f WHERE f.unit = r.unit "
    "AND f.start = r.start AND f.account = r.account AND f.item = r.item "
    "AND f.status = 'final'"
)
# `missing` holds an absent input if it has more names than doubts.
_LACKS = (
    "length(missing) - length(replace(missing, ';', '')) + 1 > "
    f"(length(missing) - length(replace(missing, '{PREFIX}', ''))) / {len(PREFIX)}"
)
_WITHIN = "unit IN (SELECT value FROM json_each(?)) AND start >= ? AND start < ?"


def last_start(ledger: Ledger) -> int | None:
    query = "SELECT max(start) FROM lines WHERE unit = ?"
    lasts = (ledger.execute(query, (unit,)).fetchone()[0] for unit in ledger.units_with(Line))
    return max(lasts, default=None)


def item_totals(ledger: Ledger, span: tuple[float, float]) -> Iterator[Any]:
    """By account, unit and item: the cents, and how many lines are not known and provisional."""
    return ledger.execute(
        "SELECT account, unit, item, sum(amount_cents), sum(amount_cents IS NULL), "
        f"sum(status = 'provisional') FROM latest_lines WHERE {_WITHIN} GROUP BY 1, 2, 3",
        (_array(ledger.units_with(Line)), *span),
    )


def known_lines(ledger: Ledger) -> Iterator[Any]:
    """Each start and item that has an amount, and whether a line has dollars and lacks nothing."""
    return ledger.execute(
        "SELECT start, item, max(amount_cents != 0 AND missing = '') FROM latest_lines "
        "WHERE amount_cents IS NOT NULL GROUP BY start, item"
    )


def revised_lines(ledger: Ledger) -> Iterator[Any]:
    """Each change to a line that was final: its account, unit, start, item, run and cents."""
    return ledger.execute(
        "SELECT r.account, r.unit, r.start, r.item, r.run, "
        "iif(r.status = 'withdrawn', 0, ifnull(r.amount_cents, 0)) - ifnull(f.amount_cents, 0) "
        "FROM lines AS r JOIN lines AS f USING (unit, start, account, item) "
        "WHERE r.run > 1 AND f.revision = r.revision - 1 AND f.status = 'final'"
    )


def closing_runs(ledger: Ledger, span: tuple[float, float]) -> dict[int, int]:
    """For each hour, the run in which its first line became final.

    A line that comes in a later run, and is final from the first, is one that a correction added.
    """
    if len(ledger.runs()) < 2:
        return {}
    query = f"SELECT start, min(run) FROM lines WHERE {_WITHIN} AND status = 'final' GROUP BY start"
    return dict(ledger.execute(query, (_array(ledger.units_with(Line)), *span)))


def line_totals(
    ledger: Ledger,
    by: Sequence[str],
    span: tuple[float, float],
    closed_in: Mapping[int, int],
    units: Collection[str],
    account: str | None = None,
    item: str | None = None,
) -> list[list[Any]]:
    """The lines of `units`, grouped `by` some of their columns. `closed_in` is `closing_runs`.

    After those columns a row has a list of its units. Then come the cents in all, provisional, and
    revised since first final; then how many lines count, and how many of those are provisional,
    revised and incomplete; how many were final and have been withdrawn; how many with
    dollars rest on reported rules, on assumed ones, on ones with a caution, and on a doubt; and
    last the cents that rest on reported rules, and on assumed ones.
    """
    groups = ", ".join(by)
    # One row comes back, since each row fetched would wait for the interpreter's lock. A line
    # takes its bare columns from its last revision, which needs max() to be the only min or max.
    query = f"""
        WITH closed (hour, run) AS MATERIALIZED (
            SELECT CAST(key AS INTEGER), value FROM json_each(?)
        ), r AS (
            SELECT unit, start, account, item, status, missing, basis, caution, max(revision),
                iif(status = 'withdrawn', NULL, amount_cents) AS cents,
                status != 'withdrawn' AS counts, sum(status = 'final') AS finals,
                sum(iif(revision = 1 AND status = 'final', run, 0)) AS born_final_in
            FROM lines WHERE {_WITHIN} AND (? IS NULL OR (account = ? AND item = ?))
            GROUP BY unit, start, account, item
        ), judged AS (
            SELECT r.*, CASE
                WHEN NOT finals THEN NULL
                WHEN born_final_in > closed.run THEN ifnull(cents, 0)
                WHEN finals = 1 AND counts THEN NULL
                WHEN NOT counts OR EXISTS ({_FINALS} AND f.amount_cents IS NOT cents)
                    THEN ifnull(cents, 0) - ({_FINALS} ORDER BY f.revision LIMIT 1)
            END AS moved
            FROM r LEFT JOIN closed ON closed.hour = r.start WHERE counts OR finals
        )
        SELECT json_group_array(json(totals)) FROM (
            SELECT json_array(
                {groups},
                json_group_array(DISTINCT unit),
                sum(cents),
                sum(CASE WHEN status = 'provisional' THEN cents END),
                sum(moved),
                sum(counts),
                sum(status = 'provisional'),
                sum(status = 'final' AND moved IS NOT NULL),
                sum(CASE WHEN counts AND missing != '' THEN {_LACKS} END),
                sum(NOT counts),
                sum(cents != 0 AND basis = 'reported'),
                sum(cents != 0 AND basis = 'assumed'),
                sum(cents IS NOT 0 AND counts AND caution != ''),
                sum(cents != 0 AND instr(missing, '{PREFIX}')),
                sum(iif(basis = 'reported', cents, 0)),
                sum(iif(basis = 'assumed', cents, 0))
            ) AS totals FROM judged GROUP BY {groups}
        )"""
    values = json.encode(closed_in).decode(), _array(units), *span, account, account, item
    return json.decode(ledger.execute(query, values).fetchone()[0], type=list[list[Any]])


def _array(names: Collection[str]) -> str:
    return json.encode(list(names)).decode()
