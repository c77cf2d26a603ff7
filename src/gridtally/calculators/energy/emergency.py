"""The net cost or revenue of emergency energy, and who bears it. 3.2.6."""

from collections.abc import Callable, Iterator
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.accounts.positions import EnergyPosition
from gridtally.calculators.accounts.prices import NodePrices
from gridtally.calculators.accounts.published import PublishedRates
from gridtally.calculators.accounts.units import UnitNamed
from gridtally.models import money
from gridtally.models.arrays import Floats, Mask, any_in_hour, grouped, known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import Condition, Schedule
from gridtally.models.results import Hour
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.declarations import charge_of_pools
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.market.pools import RTO, Allocator, CostPool, Payment
from gridtally.streams.rules.market.series import SpanSeries, hourly_mwh, hours_lacking
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.working import Missing, Working

PREMIUM = "emergency_energy_premium"
_SECTIONS = {
    "emergency_purchase": "3.2.6(b)",
    "emergency_sale": "3.2.6(c)",
    "minimum_generation": "3.2.6(d)",
}
_AT_PJMS_REQUEST = ("reduced", "held_off", "min_gen_reduction")


def emergency_premium(injection_mw: Floats, price: Floats, lmp: Floats) -> Floats:
    """Dollars an hour that emergency energy costs PJM beyond its real-time value. 3.2.6."""
    return injection_mw * (price - lmp)


def extra_purchases_mwh(change_in_net_purchases_mwh: Floats, excused_mwh: Floats) -> Floats:
    """A change in net interchange that buys more or sells less. 3.2.6(b)."""
    return np.maximum(change_in_net_purchases_mwh - excused_mwh, 0)


def extra_purchases_and_curtailed_mwh(
    change_in_net_purchases_mwh: Floats, curtailed_exports_mwh: Floats
) -> Floats:
    """3.2.6(c)."""
    return np.maximum(change_in_net_purchases_mwh, 0) + curtailed_exports_mwh


def extra_sales_mwh(change_in_net_purchases_mwh: Floats) -> Floats:
    """A change in net interchange that sells more or buys less. 3.2.6(d)."""
    return np.maximum(0 - change_in_net_purchases_mwh, 0)


class Interchange(NamedTuple):
    mwh: Floats
    """Real-time less day-ahead net purchases."""
    excused_mwh: Floats
    """What pool units did not produce because PJM asked them not to."""
    lacking: Missing


@rule("3.2.6(b)", "tariff", "hour")
def net_interchange(
    *,
    frame: MarketFrame,
    energy_positions: list[EnergyPosition],
    unit_hours: list[Hour],
    silent_units: dict[str, Mask],
    unit_named: UnitNamed,
    schedules: Annotated[SeriesLookup, Shared(Schedule)],
    conditions: Annotated[SeriesLookup, Shared(Condition)],
) -> Callable[[], Interchange]:
    """Few days have emergency energy, so it is worked out only when called."""

    def interchange() -> Interchange:
        mwh, excused = frame.matrix(), frame.matrix()
        lacking = {name: frame.nowhere() for name in ("load", "transaction", "telemetry")}
        for p in (p for p in energy_positions if p.emergency == "none"):
            mwh[frame.row_of[p.account]] += hourly_mwh(p.sign * (p.da_mw - p.rt_mw))
            lacking[p.input_name][frame.row_of[p.account]] |= hours_lacking(p.rt_mw)
        output = _output_mwh(frame, unit_hours, silent_units)
        names = [name for name in output if not unit_named(name).consumes]
        for name, *facts in zip(
            names, schedules.of_each(names), conditions.of_each(names), strict=True
        ):
            short_mwh, at_request = _shortfall(output[name], *facts)
            for account, share in unit_named.shares(name).items():
                row = frame.row_of[account]
                mwh[row] += share * np.where(known(short_mwh), short_mwh, 0)
                excused[row] += share * np.where(at_request & (short_mwh > 0), short_mwh, 0)
                lacking["telemetry"][row] |= ~known(short_mwh) & (share > 0)
        return Interchange(round_mw(mwh), round_mw(excused), lacking)

    return interchange


@charge_of_pools(
    "emergency_energy_charge", "3.2.6", "tariff", "hour", pools=(*_SECTIONS,), pays=(PREMIUM,)
)
def emergency_energy_charge(
    frame: MarketFrame,
    energy_positions: list[EnergyPosition],
    node_prices: NodePrices,
    net_interchange: Callable[[], Interchange],
    published: PublishedRates,
) -> Iterator[CostPool]:
    credits: dict[str, list[Payment]] = {pool: [] for pool in _SECTIONS}
    for position in energy_positions:
        if position.emergency != "none":
            credits[_pool(position)] += _premiums(position, node_prices)
    if pools := [pool for pool in credits if credits[pool] or published.scopes(pool)]:
        interchange = net_interchange()
        curtailed_mwh = frame.matrix(
            (p.account, hourly_mwh(p.curtailed_mw))
            for p in energy_positions
            if p.kind == "export" and p.curtailed_mw is not None
        )
        for pool in pools:
            allocator = _allocator(pool, interchange, curtailed_mwh)
            yield CostPool(pool, RTO, _SECTIONS[pool], credits[pool], allocator)


def premium_inputs(position: EnergyPosition, prices: NodePrices) -> dict[str, Floats]:
    assert position.price is not None
    lmp = prices.at(position.pnode, "rt")["lmp"]
    return {"injection_mw": position.sign * position.rt_mw, "price": position.price, "lmp": lmp}


def _pool(position: EnergyPosition) -> str:
    if position.emergency == "min_gen":
        return "minimum_generation"
    return "emergency_purchase" if position.kind == "import" else "emergency_sale"


def _premiums(position: EnergyPosition, prices: NodePrices) -> Iterator[Payment]:
    """The energy itself is settled at the LMP. This is the rest of its agreed price."""
    inputs = {
        name: grouped(np.where(position.held, values, 0), INTERVALS_PER_HOUR)
        for name, values in premium_inputs(position, prices).items()
    }

    def hourly(*values: Floats) -> Floats:
        premium = emergency_premium(**dict(zip(inputs, values, strict=True)))
        return np.asarray(premium.sum(axis=1) / INTERVALS_PER_HOUR)

    amounts = money.amounts(hourly, *inputs.values())
    for hour in np.flatnonzero(any_in_hour(position.held)).tolist():
        amount, unpriced = amounts[hour], not known(inputs["lmp"][hour]).all()
        yield Payment(
            PREMIUM,
            "emergency",
            position.account,
            hour,
            cents=None if amount is None else int(amount * 100),
            section="3.2.6",
            missing="" if amount is not None else "rt_lmp" if unpriced else "transaction",
        )


def _allocator(pool: str, interchange: Interchange, curtailed_mwh: Floats) -> Allocator:
    working, inputs = Working(), {"change_in_net_purchases_mwh": interchange.mwh}
    if pool == "emergency_purchase":
        inputs["excused_mwh"] = interchange.excused_mwh
        values = working.work("deviation_mwh", extra_purchases_mwh, **inputs)
    elif pool == "emergency_sale":
        inputs["curtailed_exports_mwh"] = curtailed_mwh
        values = working.work("deviation_mwh", extra_purchases_and_curtailed_mwh, **inputs)
    else:
        values = working.work("deviation_mwh", extra_sales_mwh, **inputs)
    return Allocator("deviation_mwh", values, interchange.lacking, working.steps)


def _output_mwh(
    frame: MarketFrame, hours: list[Hour], silent: dict[str, Mask]
) -> dict[str, Floats]:
    """By unit. It is not known in an hour that was not wholly metered."""
    output = {unit: np.zeros(frame.hours) for unit in (*{h.unit: h for h in hours}, *silent)}
    for hour in hours:
        is_whole = hour.mwh is not None and hour.coverage == 1
        output[hour.unit][frame.hour_of(hour.start)] = hour.mwh if is_whole else np.nan
    for unit, unmetered in silent.items():
        output[unit][unmetered] = np.nan
    return output


def _shortfall(mwh: Floats, schedules: SpanSeries, conditions: SpanSeries) -> tuple[Floats, Mask]:
    """Output under the day-ahead schedule, and the hours in which PJM asked a pool unit for it."""
    at_request = np.zeros(len(schedules.edges) - 1, bool)
    for name, series in conditions.each("condition"):
        at_request |= series.holds() & (name in _AT_PJMS_REQUEST)
    if at_request.any():
        is_self = schedules.facts["commitment"] == schedules.facts.code("commitment", "self")
        at_request &= schedules.pieces().spread(is_self * 1.0) == 0
    return hourly_mwh(schedules.mw("da_mw")) - mwh, any_in_hour(at_request)
