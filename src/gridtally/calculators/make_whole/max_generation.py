"""The limits on making a market-based offer whole in an emergency. 3.2.3(l) to (n)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtally.calculators.dispatch.following import Verdict
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.lost_opportunity.merit_order import MeritOrderPlace
from gridtally.calculators.make_whole.formulas import any_in_day, integrated, total
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.make_whole.segments import Segments
from gridtally.models.arrays import (
    Floats,
    Indices,
    Mask,
    any_in_hour,
    each_interval,
    otherwise,
    runs_of,
)
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.models.rounding import above, at_most
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Working


def real_time_effective_price(
    days_credit: Floats, economic_hours_revenue: Floats, economic_hours_mwh: Floats
) -> Floats:
    """Over the hours in which the offer is economic. 3.2.3(m)."""
    return (days_credit + economic_hours_revenue) / economic_hours_mwh


class RealTimeLimit(NamedTuple):
    """By segment."""

    segments: Segments
    applies: Mask
    economic_hours_revenue: Floats
    economic_hours_mwh: Floats
    price: float

    def applied_to(self, item: Item) -> Item:
        if not self.applies.any():
            return item
        assert item.working is not None
        limited, working = self.applies & (item.dollars > 0), Working(item.working)
        working.by_hour = item.working.by_hour
        price = working.work(
            "Effective offer price",
            real_time_effective_price,
            days_credit=total(self.segments.over_unit(otherwise(item.dollars, 0.0))),
            economic_hours_revenue=self.economic_hours_revenue,
            economic_hours_mwh=np.where(limited, self.economic_hours_mwh, np.nan),
        )
        reason = "its effective offer price is over the maximum generation limit"
        section = np.where(limited, "3.2.3(e), (m)", item.section).astype(object)
        item = item.forfeiting(above(price, self.price), reason)
        return replace(item, section=section, working=working)


@rule("3.2.3(m)", "tariff", "day")
def real_time_limit(
    max_generation_notice: Floats,
    segments: Segments,
    runs: Runs,
    run_mw: Floats,
    verdict: Verdict,
    offers: EnergyOffers,
    merit_order: MeritOrderPlace,
    lmps: Lmps,
    rules: MakeWholeRules,
) -> RealTimeLimit:
    """For a market-based offer. Ours: with no economic hour, every hour that it ran stands in."""
    directed = segments.directed
    if not (noticed := np.isfinite(max_generation_notice)[segments.days, None]).any():
        none = np.zeros(noticed.shape)
        return RealTimeLimit(segments, noticed, none, none, rules.max_gen_price)
    ran = (segments.over_unit(segments.counted) > 0) & ~segments.of(runs.released)
    extended = segments.over_unit(segments.counted & (segments.numbers == 2)[:, None]) > 0
    quick = at_most(offers.field("min_run_hours"), 1) & (offers.field("daily_starts") > 1)
    in_merit = at_most(offers.curve().price_at(merit_order.mw), merit_order.lmp)
    economic = extended | (ran & segments.of(each_interval(quick | in_merit)))
    economic = np.where(total(integrated(segments.of(run_mw), economic)) > 0, economic, ran)
    mwh = total(integrated(segments.of(run_mw), economic))
    revenue = total(integrated(segments.of(run_mw * lmps.rt.parts["lmp"]), economic))
    beyond_cleared = any_in_day(directed & segments.of(~runs.scheduled | (verdict.following == 0)))
    market_based = any_in_day(any_in_hour(directed) & segments.of(offers.market_based))
    applies = noticed & beyond_cleared & market_based & (mwh > 0)
    return RealTimeLimit(segments, applies, revenue, mwh, rules.max_gen_price)


def day_ahead_effective_price(
    credit: Floats, specified_hours_offer: Floats, specified_hours_mwh: Floats
) -> Floats:
    """Over the specified hours. 3.2.3(n)."""
    return credit / specified_hours_mwh + specified_hours_offer / specified_hours_mwh


def specified_hours(da_lmp: Floats, running: Mask, count: int) -> Indices:
    """The dearest `count` consecutive running hours, or as many as any run has. 3.2.3(n)."""
    runs = runs_of(running)
    count = min(count, max(stop - first for first, stop in runs))
    starts = [start for first, stop in runs for start in range(first, stop - count + 1)]
    best = max(starts, key=lambda start: float(da_lmp[start : start + count].sum()))
    return np.arange(best, best + count)


def hourly_limit(
    credit: Floats, hours: Floats, mwh: Floats, da_lmp: Floats, limit: Floats
) -> Floats:
    """One specified hour's share of the credit, up to the limit on compensation. 3.2.3(n)."""
    return np.minimum(credit / hours, np.maximum(limit - da_lmp, 0) * mwh)


def limited(credit: Floats, specified_hours_total: Floats) -> Floats:
    return np.minimum(credit, specified_hours_total)
