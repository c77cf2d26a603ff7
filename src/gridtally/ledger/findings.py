"""What a person wants to know first about a run."""

from collections import Counter
from decimal import Decimal
from typing import Any, NamedTuple

from gridtally.ledger.connection import Ledger
from gridtally.models.clock import HOUR_S
from gridtally.models.money import dollars
from gridtally.models.results import Result

TOP = 5


class Deviator(NamedTuple):
    unit: str
    deviation_mwh: float
    hours: int
    usual_rule: str
    worst_interval: float


class Regulator(NamedTuple):
    unit: str
    mean_score: float
    worst_score: float
    worst_hour: float
    qualification: str


class Shortfall(NamedTuple):
    event: str
    unit: str
    assigned_mw: float
    response_mw: float
    shortfall_mw: float


class ItemFinding(NamedTuple):
    item: str
    amount: Decimal | None
    lines: int
    flagged: int


class MissingInput(NamedTuple):
    missing: str
    unit_hours: int
    units: int
    worst_units: list[str]


class Findings(NamedTuple):
    units: int
    first_hour: float | None
    last_hour: float | None
    deviators: list[Deviator]
    regulators: list[Regulator]
    events: int
    shortfalls: list[Shortfall]
    shortfall_count: int
    totals: list[ItemFinding]
    gaps: list[MissingInput]


NO_FINDINGS = Findings(0, None, None, [], [], 0, [], 0, [], [])


def findings(db: Ledger, run: int | None = None) -> Findings:
    """About the results that `run`, the last, added or revised. A total is the change it made."""
    run = run or db.runs()[-1].number
    of = {name: _of_run(db, name, run) for name in ("hours", "events", "lines", "standings")}
    span = db.execute(f"SELECT count(DISTINCT unit), min(start), max(start) FROM {of['hours']}")
    units, first_hour, last_hour = span.fetchone()
    events, shortfall_count = db.execute(
        f"SELECT count(DISTINCT event), count(nullif(shortfall_mw, 0)) FROM {of['events']}"
    ).fetchone()
    shortfalls = db.execute(
        f"SELECT event, unit, assigned_mw, response_mw, shortfall_mw FROM {of['events']} "
        f"WHERE shortfall_mw > 0 ORDER BY shortfall_mw DESC, event, unit LIMIT {TOP}"
    )
    changes = db.execute(
        "SELECT item, "
        "sum(iif(amount_cents IS NULL, nullif(difference_cents, 0), difference_cents)) "
        f"FROM lines {'WHERE run = ? AND run > 1' if run > 1 else 'WHERE run = ?'} "
        "GROUP BY item ORDER BY item NOT LIKE 'da%', item",
        (run,),
    )
    counted = db.execute(f"SELECT item, count(*), sum(missing != '') FROM {of['lines']} GROUP BY 1")
    counts = {item: rest for item, *rest in counted}
    return Findings(
        units=units,
        first_hour=first_hour,
        last_hour=last_hour,
        deviators=_deviators(db, of["hours"]),
        regulators=_regulators(db, of["standings"]),
        events=events,
        shortfalls=[Shortfall(*row) for row in shortfalls],
        shortfall_count=shortfall_count,
        totals=[
            ItemFinding(item, None if cents is None else dollars(cents), *counts.get(item, (0, 0)))
            for item, cents in changes
        ],
        gaps=_gaps(db, of),
    )


def _of_run(db: Ledger, table: str, run: int) -> str:
    """What to select from. Where nothing was revised, the view would only cost time."""
    if run > 1:
        return f"(SELECT * FROM latest_{table} WHERE run = {run} AND run > 1)"
    revised = db.execute(f"SELECT 1 FROM {table} WHERE revision > 1 LIMIT 1").fetchone()
    return f"latest_{table}" if revised else table


def count_of(db: Ledger, kind: type[Result], span: tuple[float, float]) -> int:
    query = f"SELECT count(*) FROM latest_{kind.NAME} WHERE start >= ? AND start < ?"
    return int(db.execute(query, span).fetchone()[0])


def incomplete(db: Ledger, kind: type[Result], span: tuple[float, float]) -> list[Any]:
    """What is missing, from which item or kind of result and for whom, and from when to when."""
    fields = kind.__struct_fields__
    if "missing" not in fields:
        return []
    result = "item" if "item" in fields else f"'{kind.NAME}'"
    who = "iif(unit = '', account, unit)" if "account" in fields else "unit"
    return db.execute(
        f"SELECT missing, {result}, {who}, min(start), max(start) FROM latest_{kind.NAME} "
        "WHERE missing != '' AND start >= ? AND start < ? GROUP BY 1, 2, 3",
        span,
    ).fetchall()


def _deviators(db: Ledger, hours: str) -> list[Deviator]:
    worst = db.execute(
        f"SELECT unit, sum(deviation_mwh), count(*), min(start), max(start) + {HOUR_S} "
        f"FROM {hours} WHERE deviation_mwh > 0 "
        f"GROUP BY unit ORDER BY 2 DESC, unit LIMIT {TOP}"
    ).fetchall()
    deviating = (
        "FROM latest_intervals WHERE unit = ? AND start >= ? AND start < ? AND following = 0"
    )
    usual = f"SELECT rule {deviating} GROUP BY rule ORDER BY sum(abs(deviation_mw)) DESC, rule"
    largest = f"SELECT start {deviating} ORDER BY abs(deviation_mw) DESC, start"
    return [
        Deviator(unit, mwh, count, _one(db, usual, unit, *span), _one(db, largest, unit, *span))
        for unit, mwh, count, *span in worst
    ]


def _regulators(db: Ledger, standings: str) -> list[Regulator]:
    worst = db.execute(
        f"SELECT unit, avg(regulation_score), min(regulation_score), start FROM {standings} "
        f"GROUP BY unit ORDER BY 2, unit LIMIT {TOP}"
    ).fetchall()
    now = "SELECT qualification FROM latest_standings WHERE unit = ? ORDER BY start DESC"
    return [
        Regulator(unit, mean, low, hour, _one(db, now, unit)) for unit, mean, low, hour in worst
    ]


def _gaps(db: Ledger, of: dict[str, str]) -> list[MissingInput]:
    subjects = {"hours": "unit", "events": "unit", "lines": "iif(unit = '', account, unit)"}
    flagged = " UNION ".join(
        f"SELECT {subject} AS unit, CAST(start / 3600 AS INTEGER) AS hour, missing "
        f"FROM {of[name]} WHERE missing != ''"
        for name, subject in subjects.items()
    )
    by_input: dict[str, Counter[str]] = {}
    for unit, missing in db.execute(
        f"SELECT unit, group_concat(missing, ';') FROM ({flagged}) GROUP BY unit, hour"
    ):
        for name in set(missing.split(";")):
            by_input.setdefault(name, Counter())[unit] += 1
    return [
        MissingInput(name, hours.total(), len(hours), [unit for unit, _ in hours.most_common(3)])
        for name, hours in sorted(by_input.items())
    ]


def _one(db: Ledger, query: str, *values: object) -> Any:
    return db.execute(f"{query} LIMIT 1", values).fetchone()[0]
