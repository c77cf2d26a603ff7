"""A quick look for the hours in which a unit was far from its basepoint."""

from collections.abc import Collection, Iterator

from msgspec import json

from gridtally.ledger.connection import Ledger

# Every revision is read, which is quicker than picking the last. A regulating unit may stray by
# its assignment.
_QUERY = """
SELECT unit, start / 3600 * 3600 AS hour FROM (
    SELECT unit, start, abs(mw - coalesce(basepoint_mw, lmp_desired_mw)) AS off_mw, regulation_score
    FROM intervals WHERE unit IN (SELECT value FROM json_each(:units))
    AND start >= :start AND start < :end
    AND (percent_off > :percent OR (mw < 1 AND coalesce(basepoint_mw, lmp_desired_mw) >= 1))
) AS i GROUP BY unit, hour
HAVING sum(off_mw) >= 12 * :mwh AND (max(regulation_score) IS NULL OR max(off_mw) > (
    SELECT ifnull(min(regulation_mw), 0) FROM hours
    WHERE unit = i.unit AND start = i.start / 3600 * 3600
))
"""


def hours_off_dispatch(
    ledger: Ledger, units: Collection[str], span: tuple[int, int], percent: float, mwh: float
) -> Iterator[tuple[str, int]]:
    """Each unit and hour that may have so many MWh in intervals more than `percent` off."""
    names, (start, end) = json.encode(list(units)).decode(), span
    values = {"units": names, "start": start, "end": end, "percent": percent, "mwh": mwh}
    return ledger.execute(_QUERY, values)
