"""The bonus for doing more than was expected, which the non-performance charges pay for."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from gridtally.calculators.accounts.units import UnitNamed
from gridtally.calculators.capacity.performance import assessment
from gridtally.calculators.capacity.performance.assessment import DECLARED, SOURCE, Performance
from gridtally.calculators.capacity.performance.charges import POOL
from gridtally.models.arrays import Floats, any_in_hour, known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.exact import exact, nearest_cent
from gridtally.models.facts import CapacityCommitment
from gridtally.models.grouping import by
from gridtally.models.parameters.market import MarketRules
from gridtally.models.results.capacity import Assessment
from gridtally.streams.rules.declarations import credit
from gridtally.streams.rules.forms import ResultLookup
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.market.declarations import charge_of_pools
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.market.pools import RTO, Allocator, CostPool, Payment
from gridtally.streams.rules.reads import Credits, Results

ITEM = "bonus_performance_credit"
_UNCLAIMED = "bonus_performance_unclaimed"


def bonus_an_hour(bonus_mw: Floats, bonus_rate: Floats) -> Floats:
    """`bonus_rate` is for one interval."""
    return bonus_mw * bonus_rate * INTERVALS_PER_HOUR


@credit(ITEM, SOURCE, "assumed", wherever=(CapacityCommitment,), during=DECLARED)
def bonus_at_published_rate(
    capacity_performance: Performance, market: MarketRules
) -> Iterator[Item]:
    """A participant's. The whole market shares out its own charges instead."""
    if market.whole_market:
        return
    performance, names = (
        capacity_performance,
        ("ucap_mw", "balancing_ratio", "actual_mw", "basepoint_mw"),
    )
    may_earn = performance.assessed & (performance.bonus_mw != 0)

    def formula(bonus_rate: Floats, **mw: Floats) -> Floats:
        return bonus_an_hour(assessment.bonus_mw(**mw), bonus_rate)

    inputs = {name: getattr(performance, name) for name in (*names, "bonus_rate")}
    missing = performance.bonus_missing | {"bonus_rate": ~known(performance.bonus_rate)}
    yield Item(
        formula,
        {name: np.where(may_earn, values, np.nan) for name, values in inputs.items()},
        any_in_hour(may_earn),
        {name: any_in_hour(lacks & may_earn) for name, lacks in missing.items()},
        by_interval=True,
        quantity=np.where(may_earn, performance.bonus_mw, np.nan),
        price=performance.bonus_rate * INTERVALS_PER_HOUR,
    )


@charge_of_pools(
    ITEM,
    SOURCE,
    "assumed",
    "hour",
    pools=("bonus_performance", _UNCLAIMED),
)
def bonus_performance_credit(
    frame: MarketFrame,
    charges: Annotated[list[Payment], Credits(POOL)],
    assessed: Annotated[ResultLookup[Assessment], Results(Assessment)],
    unit_named: UnitNamed,
    market: MarketRules,
) -> Iterator[CostPool]:
    """Each interval's charges are shared by bonus MW, and the hour's cents by those shares.

    The charges of an interval in which no unit earned a bonus stay unallocated.
    """
    if not (charges and market.whole_market):
        return
    earned: dict[str, Floats] = {}
    unsure: dict[str, Floats] = {}
    unclaimed = np.zeros(frame.hours)
    for start, rows in sorted(by(assessed, lambda row: row.start).items()):
        hour, rows = frame.hour_of(start), sorted(rows, key=lambda row: row.unit)
        dollars, total_mw = (sum(getattr(r, f) or 0 for r in rows) for f in ("charge", "bonus_mw"))
        unclaimed[hour] += 0 if total_mw else dollars
        for row in rows:
            if row.bonus_mw is None:
                unsure.setdefault(row.unit, np.zeros(frame.hours))[hour] = 1
            elif row.bonus_mw:
                own = earned.setdefault(row.unit, np.zeros(frame.hours))
                own[hour] += dollars * row.bonus_mw / total_mw

    def by_owner(by_unit: dict[str, Floats]) -> Floats:
        shares = ((values, unit_named.shares(unit)) for unit, values in sorted(by_unit.items()))
        return frame.matrix((a, values * s) for values, own in shares for a, s in own.items())

    allocator = Allocator(
        "share_of_the_charges", by_owner(earned), {"bonus_mw": by_owner(unsure) > 0}
    )
    # An hour with no bonus at all is unallocated as it stands.
    left = [
        Payment(_UNCLAIMED, POOL, "", hour, -nearest_cent(exact(round(unclaimed[hour], 6))))
        for hour in np.flatnonzero(unclaimed * allocator.values.any(axis=0)).tolist()
    ]
    moved = [payment._replace(cents=-(payment.cents or 0)) for payment in left]
    yield CostPool("bonus_performance", RTO, SOURCE, [*charges, *moved], allocator)
    yield CostPool(_UNCLAIMED, RTO, "ours", left, Allocator("nobody", frame.matrix()))
