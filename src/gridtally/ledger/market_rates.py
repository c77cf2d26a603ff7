"""What a whole-market run publishes, as the rows of a participant's `market_rates` input."""

from collections.abc import Iterator

from gridtally.ledger.connection import Ledger
from gridtally.models.clock import HOUR_S, day_around, format_utc
from gridtally.models.money import dollars
from gridtally.streams.rules.periods import period_around

COLUMNS = ("name", "scope", "start", "end", "rate", "cost", "quantity")


def market_rates(db: Ledger) -> Iterator[tuple[object, ...]]:
    """A pool whose cost is not known at all is left out, so that its charges stay flagged."""
    for name, scope, start, period, rate, cents, quantity in db.execute(
        "SELECT pool, scope, start, period, rate, cost_cents, quantity FROM latest_pools "
        "WHERE scope != '' AND (cost_cents != 0 OR missing NOT LIKE '%credits%') UNION ALL "
        "SELECT name, scope, start, 'hour', NULL, NULL, quantity FROM latest_market_totals "
        "WHERE scope != '' ORDER BY 3, 1, 2"
    ):
        end = {
            "hour": start + HOUR_S,
            "day": day_around(start)[1],
            "month": period_around("month", start)[1],
        }
        cost = None if cents is None else dollars(cents)
        yield name, scope, format_utc(start), format_utc(end[period]), rate, cost, quantity
