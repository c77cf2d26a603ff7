"""What a person wants to know first about a ledger."""

from collections import Counter
from decimal import Decimal
from typing import Any, NamedTuple

from gridtally.ledger.connection import Ledger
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


class Total(NamedTuple):
    item: str
    amount: Decimal | None
    lines: int
    flagged: int


class Gap(NamedTuple):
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
    totals: list[Total]
    gaps: list[Gap]


def findings(db: Ledger) -> Findings:
    span = db.execute("SELECT count(DISTINCT unit), min(start), max(start) FROM latest_hours")
    units, first_hour, last_hour = span.fetchone()
    events, shortfall_count = db.execute(
        "SELECT count(DISTINCT event), count(nullif(shortfall_mw, 0)) FROM latest_events"
    ).fetchone()
    shortfalls = db.execute(
        "SELECT event, unit, assigned_mw, response_mw, shortfall_mw FROM latest_events "
        f"WHERE shortfall_mw > 0 ORDER BY shortfall_mw DESC, event, unit LIMIT {TOP}"
    )
    totals = db.execute(
        "SELECT item, sum(amount_cents), count(*), sum(missing != '') FROM latest_lines "
        "GROUP BY item ORDER BY item NOT LIKE 'da%', item"
    )
    return Findings(
        units=units,
        first_hour=first_hour,
        last_hour=last_hour,
        deviators=_deviators(db),
        regulators=_regulators(db),
        events=events,
        shortfalls=[Shortfall(*row) for row in shortfalls],
        shortfall_count=shortfall_count,
        totals=[Total(i, None if c is None else dollars(c), n, f) for i, c, n, f in totals],
        gaps=_gaps(db),
    )


def count_of(db: Ledger, kind: type[Result]) -> int:
    return int(db.execute(f"SELECT count(*) FROM latest_{kind.NAME}").fetchone()[0])


def incomplete(db: Ledger, kind: type[Result]) -> list[Any]:
    """What is missing, from which item or kind of result and for whom, and from when to when."""
    fields = kind.__struct_fields__
    if "missing" not in fields:
        return []
    result = "item" if "item" in fields else f"'{kind.NAME}'"
    who = "iif(unit = '', account, unit)" if "account" in fields else "unit"
    return db.execute(
        f"SELECT missing, {result}, {who}, min(start), max(start) FROM latest_{kind.NAME} "
        "WHERE missing != '' GROUP BY 1, 2, 3"
    ).fetchall()


def _deviators(db: Ledger) -> list[Deviator]:
    worst = db.execute(
        "SELECT unit, sum(deviation_mwh), count(*) FROM latest_hours WHERE deviation_mwh > 0 "
        f"GROUP BY unit ORDER BY 2 DESC, unit LIMIT {TOP}"
    ).fetchall()
    deviating = "FROM latest_intervals WHERE unit = ? AND following = 0"
    usual = f"SELECT rule {deviating} GROUP BY rule ORDER BY sum(abs(deviation_mw)) DESC, rule"
    largest = f"SELECT start {deviating} ORDER BY abs(deviation_mw) DESC, start"
    return [
        Deviator(unit, mwh, hours, _one(db, usual, unit), _one(db, largest, unit))
        for unit, mwh, hours in worst
    ]


def _regulators(db: Ledger) -> list[Regulator]:
    worst = db.execute(
        "SELECT unit, avg(regulation_score), min(regulation_score), start FROM latest_standings "
        f"GROUP BY unit ORDER BY 2, unit LIMIT {TOP}"
    ).fetchall()
    now = "SELECT qualification FROM latest_standings WHERE unit = ? ORDER BY start DESC"
    return [
        Regulator(unit, mean, low, hour, _one(db, now, unit)) for unit, mean, low, hour in worst
    ]


def _gaps(db: Ledger) -> list[Gap]:
    subjects = {"hours": "unit", "events": "unit", "lines": "iif(unit = '', account, unit)"}
    flagged = " UNION ".join(
        f"SELECT {subject} AS unit, CAST(start / 3600 AS INTEGER) AS hour, missing "
        f"FROM latest_{name} WHERE missing != ''"
        for name, subject in subjects.items()
    )
    by_input: dict[str, Counter[str]] = {}
    for unit, missing in db.execute(
        f"SELECT unit, group_concat(missing, ';') FROM ({flagged}) GROUP BY unit, hour"
    ):
        for name in set(missing.split(";")):
            by_input.setdefault(name, Counter())[unit] += 1
    return [
        Gap(name, hours.total(), len(hours), [unit for unit, _ in hours.most_common(3)])
        for name, hours in sorted(by_input.items())
    ]


def _one(db: Ledger, query: str, unit: str) -> Any:
    return db.execute(f"{query} LIMIT 1", (unit,)).fetchone()[0]
