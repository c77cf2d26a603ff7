"""How far the facts reach and which files brought them."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from msgspec import json

from gridtally.ledger.connection import Ledger
from gridtally.ledger.fact_files import FactRows
from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.facts import Row, Telemetry

_CURRENT = """
    SELECT subject, slot, first, last, facts, run, max(id) FROM blocks
    WHERE kind = :kind AND subject = :subject AND slot > :start AND slot < :end GROUP BY slot
"""


class FilePiece(NamedTuple):
    load: int
    first: float
    last: float
    rows: FactRows


def last_reached(ledger: Ledger, kind: type[Row], subject: str) -> tuple[float, float] | None:
    """Where its facts end, and when those were stored. A span of many days counts for its first."""
    found = ledger.execute(
        "SELECT iif(last > slot + :longest, first, last), ifnull(started_at, 0) FROM blocks AS b "
        "LEFT JOIN runs USING (run) WHERE kind = :kind AND subject = :subject AND facts AND id = "
        "(SELECT max(id) FROM blocks WHERE kind = :kind AND subject = :subject AND slot = b.slot) "
        "ORDER BY slot DESC LIMIT 1",
        {"kind": kind.NAME, "subject": subject, "longest": 2 * DAY_S},
    ).fetchone()
    return found and (found[0], found[1])


def sampled_hours(ledger: Ledger, unit: str, start: float, end: float) -> list[list[float]]:
    """For each hour with telemetry: its start, its first sample, and the seconds that are covered.

    One that has not been settled yet is taken to be whole.
    """
    (found,) = ledger.execute(
        f"SELECT json_group_array(json_array(slot, first, {HOUR_S} * ifnull((SELECT coverage "
        "FROM hours WHERE unit = :subject AND start = slot AND status != 'withdrawn' "
        f"ORDER BY revision DESC LIMIT 1), 1))) FROM ({_CURRENT}) WHERE facts",
        {"kind": Telemetry.NAME, "subject": unit, "start": start - 1, "end": end},
    ).fetchone()
    return json.decode(found, type=list[list[float]])


def pieces(
    ledger: Ledger, kind: type[Row], subjects: Collection[str], start: float, end: float
) -> Iterator[FilePiece]:
    """Those that reach into the span."""
    found = ledger.execute(
        "SELECT load, p.first, p.last, path, row_group, offset, p.facts "
        "FROM load_pieces AS p JOIN load_files USING (file) "
        "WHERE p.kind = ? AND subject IN (SELECT value FROM json_each(?)) "
        "AND slot < ? AND p.last >= ? ORDER BY load",
        (kind.NAME, json.encode(list(subjects)).decode(), end, start),
    )
    return (FilePiece(load, first, last, FactRows(*rows)) for load, first, last, *rows in found)
