"""Every account's deviations, netted at each bus, zone, hub and interface. 3.2.3(h).

A deviation is day-ahead less real-time MW, so it is positive when less flowed than was scheduled.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.accounts.geography import Geography, NettingArea
from gridtally.calculators.accounts.positions import EnergyPosition
from gridtally.calculators.accounts.prices import NodePrices
from gridtally.calculators.accounts.units import Holding, UnitNamed
from gridtally.calculators.dispatch.following import within_allowance
from gridtally.models.arrays import Floats, Mask, optional, otherwise, sum_of_known
from gridtally.models.clock import INTERVAL_S, INTERVALS_PER_HOUR, operating_day
from gridtally.models.facts import Unit
from gridtally.models.facts.pools import ReserveShortage
from gridtally.models.grouping import by
from gridtally.models.parameters.dispatch import DispatchRules
from gridtally.models.parameters.market import MarketRules
from gridtally.models.results import Hour, Interval
from gridtally.models.results.market import NO_UNIT, Deviation
from gridtally.models.rounding import above, round_mw, rounded
from gridtally.models.zones import zone_named
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import ResultLookup, SeriesLookup
from gridtally.streams.rules.market.allocation import names_missing
from gridtally.streams.rules.market.declarations import market_results
from gridtally.streams.rules.market.frames import QUANTITY_DECIMALS, MarketFrame
from gridtally.streams.rules.market.pools import RTO, Allocator
from gridtally.streams.rules.market.series import hours_lacking
from gridtally.streams.rules.reads import Results, Shared, Where
from gridtally.streams.rules.working import Missing, any_missing

KINDS = ("generator", "demand_response", "withdrawal", "injection")


def price_responsive_mw(
    deviation_mw: Floats, reduced_mw: Floats, da_lmp: Floats, rt_lmp: Floats
) -> Floats:
    """What is excused: a reduction along the demand curve, when the price rose. 3.2.3(h)."""
    excused = np.minimum(reduced_mw, np.maximum(deviation_mw, 0))
    return np.where(above(rt_lmp, da_lmp), excused, 0.0)


def outside_shortage_mw(deviation_mw: Floats, shortage: Mask) -> Floats:
    """Withdrawing less than was scheduled is free while reserves are short. 3.2.3(h)(ii)."""
    return np.where(shortage, np.minimum(deviation_mw, 0), deviation_mw)


def netted_mwh(deviation_mw: Floats, rules: DispatchRules) -> Floats:
    """Each hour's deviation. Under the hourly rules, intervals of one hour offset each other."""
    values = deviation_mw if rules.hourly else np.abs(deviation_mw)
    return round_mw(np.abs(sum_of_known(values, INTERVALS_PER_HOUR)) / INTERVALS_PER_HOUR)


class NettedDeviation(NamedTuple):
    """One account's deviations of one kind at one location."""

    account: str
    kind: str
    location: str
    region: str
    mwh: Floats
    lacking: Missing
    terms: dict[str, Floats]
    """By interval, the signed MW that were netted."""
    units: Sequence[str] = ()
    share: float = 1
    """The account's share of those units. `mwh` is its part, and `terms` are the whole."""


class _Held(NamedTuple):
    unit: Unit
    holding: Holding
    hours: Mask


@rule("3.2.3(h)(i)", "tariff", "hour")
def bus_deviations(
    *,
    frame: MarketFrame,
    unit_hours: list[Hour],
    silent_units: dict[str, Mask],
    unit_named: UnitNamed,
    geography: Geography,
    intervals: Annotated[ResultLookup[Interval], Results(Interval, Where("deviation_mw"))],
    rules: DispatchRules,
) -> list[NettedDeviation]:
    """An account's units at one bus offset one another in each interval, before the allowance.

    Ours: jointly owned units net with those that are owned alike, and the owners share the result.
    """
    hours, found = by(unit_hours, lambda hour: hour.unit), []
    units = (unit_named(name) for name in sorted({*hours, *silent_units}))
    held = (
        _Held(unit, holding, when)
        for unit in units
        if unit.kind != "price_responsive"
        for holding, when in unit_named.holdings(unit.unit).items()
    )
    for (holding, kind, bus), alike in by(held, _site).items():
        at_bus, owned = [each.unit for each in alike], np.array([each.hours for each in alike])
        names = [unit.unit for unit in at_bus]
        mwh, unknown = np.zeros((len(names), frame.hours)), np.zeros(frame.hours, bool)
        metered = np.zeros(mwh.shape, bool)
        for row, name in enumerate(names):
            if name in silent_units:
                mwh[row, silent_units[name] & owned[row]] = np.nan
                unknown |= silent_units[name] & owned[row]
            own = [hour for hour in hours.get(name, []) if owned[row, frame.hour_of(hour.start)]]
            places = [frame.hour_of(hour.start) for hour in own]
            mwh[row, places] = np.array([hour.deviation_mwh for hour in own], float)
            metered[row, places] = ~np.isnan(mwh[row, places])
            unknown[places] |= np.array([_is_partial(hour) for hour in own], bool)
        total, terms = mwh[0], {}
        if len(names) > 1:
            terms = {
                name: _signed_mw(frame, intervals.of(name)) * when.repeat(INTERVALS_PER_HOUR)
                for name, when in zip(names, owned, strict=True)
            }
            total = netted_mwh(_net(terms), rules)
            total = np.where(within_allowance(total, rules), 0.0, total)
            total = np.where(unknown & ~metered.any(axis=0), np.nan, total)
            total = np.where(owned.sum(axis=0) == 1, mwh.sum(axis=0), total)
        region = geography.of_zone(next((unit.zone for unit in at_bus if unit.zone), None)).region
        lacking = {"unit_deviation": unknown} if unknown.any() else {}
        for account, share in holding:
            own_mwh = total if share == 1 else rounded(total * share, QUANTITY_DECIMALS)
            found.append(
                NettedDeviation(account, kind, bus, region, own_mwh, lacking, terms, names, share)
            )
    return found


@rule("3.2.3(h); Manual 28 5.3", "tariff", "hour")
def position_deviations(
    energy_positions: list[EnergyPosition],
    node_prices: NodePrices,
    geography: Geography,
    shortages: Annotated[SeriesLookup, Shared(ReserveShortage)],
    rules: DispatchRules,
    market: MarketRules,
) -> list[NettedDeviation]:
    """Withdrawals net within a zone, hub or interface, and so do injections."""
    short_in, found = [(zone_named(s.names["zone"]), s.holds()) for s in shortages], []
    counted = (position for position in energy_positions if _may_deviate(position, market))
    groups = by(counted, lambda p: (p.account, p.side, p.place.name))
    for (account, side, location), members in groups.items():
        place, intervals = members[0].place, len(members[0].held)
        terms: dict[str, Floats] = defaultdict(partial(np.zeros, intervals))
        lacking: Missing = {}
        for position in members:
            terms[f"{position.kind} at {position.pnode}"] += position.da_mw - position.rt_mw
            if (gaps := hours_lacking(position.rt_mw)).any():
                lacking[position.input_name] = lacking.get(position.input_name, False) | gaps
        if side == "withdrawal":
            _excuse_price_response(members, node_prices, terms, lacking)
            if short := [mask for zone, mask in short_in if zone in _around(place, geography)]:
                net = _net(terms)
                excused = outside_shortage_mw(net, np.any(short, axis=0)) - net
                terms["reserve shortage"] = otherwise(excused, 0)
        mwh = netted_mwh(_net(terms), rules)
        found.append(
            NettedDeviation(account, side, location, place.region, mwh, lacking, {**terms})
        )
    return found


@rule("3.2.3(h)", "tariff", "hour")
def netted_deviations(
    bus_deviations: list[NettedDeviation], position_deviations: list[NettedDeviation]
) -> list[NettedDeviation]:
    return [*bus_deviations, *position_deviations]


@rule("3.2.3(h)", "tariff", "day")
def units_deviated(unit_hours: list[Hour]) -> bool:
    """A participant then owes a charge, even if it gives nothing from which to find the rate."""
    return any(hour.deviation_mwh for hour in unit_hours)


@market_results("3.2.3(h)", "tariff", "hour", gives=(Deviation,), also_if="units_deviated")
def account_deviations(
    frame: MarketFrame, netted_deviations: list[NettedDeviation]
) -> Iterator[Deviation]:
    """An hour with no deviation has no row."""
    day = operating_day(frame.start)
    for (account, kind, location), parts in by(netted_deviations, lambda d: d[:3]).items():
        region, mwh, lacking = parts[0].region, parts[0].mwh, parts[0].lacking
        if len(parts) > 1:  # its share changed, or it has several at one bus
            mwh = rounded(np.sum([part.mwh for part in parts], axis=0), QUANTITY_DECIMALS)
            lacking = any_missing(*(part.lacking for part in parts))
        listed, values = np.any([mwh != 0, *lacking.values()], axis=0), optional(mwh)
        for hour in np.flatnonzero(listed & frame.wanted).tolist():
            start, missing = frame.starts[hour], names_missing(lacking, hour) if lacking else ""
            yield Deviation(
                NO_UNIT, start, account, kind, location, day, region, values[hour], missing
            )


def deviations_in(
    frame: MarketFrame, deviations: Sequence[NettedDeviation], region: str
) -> Allocator:
    """The RTO's deviations include those of both regions."""
    terms = {}
    for kind in KINDS:
        found = [d for d in deviations if d.kind == kind and region in (RTO, d.region)]
        values = frame.matrix((d.account, otherwise(d.mwh, 0)) for d in found)
        lacking = {
            name: frame.matrix((d.account, d.lacking[name]) for d in found if name in d.lacking) > 0
            for name in {name for deviation in found for name in deviation.lacking}
        }
        if region != RTO and (unplaced := [d for d in deviations if _is_unplaced(d, kind)]):
            lacking["zone"] = frame.matrix((d.account, otherwise(d.mwh, 0)) for d in unplaced) > 0
        terms[f"{kind}_mwh"] = Allocator(kind, values, lacking)
    return Allocator.added("deviations_mwh", **terms)


def _is_unplaced(deviation: NettedDeviation, kind: str) -> bool:
    """Every unit lies in a region, though a hub or an interface need not."""
    return deviation.kind == kind and bool(deviation.units) and deviation.region == RTO


def _site(held: _Held) -> tuple[Holding, str, str]:
    """The owners, the kind of deviation, and where it nets."""
    unit = held.unit
    if unit.consumes:
        return held.holding, "demand_response", unit.unit
    return held.holding, "generator", unit.bus or unit.unit


def _is_partial(hour: Hour) -> bool:
    """Whether the deviation of any of its intervals is not known."""
    return hour.deviation_mwh is None or hour.coverage < 1 or "dispatch" in hour.missing.split(";")


def _signed_mw(frame: MarketFrame, deviating: Sequence[Interval]) -> Floats:
    mw = np.zeros(len(frame.edges) - 1)
    for interval in deviating:
        mw[int(interval.start - frame.start) // INTERVAL_S] = interval.deviation_mw
    return mw


def _may_deviate(position: EnergyPosition, market: MarketRules) -> bool:
    if position.kind == "up_to_congestion":
        return position.acts_as_decrement(market)
    if position.kind in ("purchase", "sale"):
        return market.bilaterals_deviate
    return position.emergency == "none" and not (position.dynamic and position.kind == "export")


def _excuse_price_response(
    members: list[EnergyPosition], prices: NodePrices, terms: dict[str, Floats], lacking: Missing
) -> None:
    for position in members:
        if position.prd_mw is not None:
            da, rt = (prices.at(position.pnode, market)["lmp"] for market in ("da", "rt"))
            excused = price_responsive_mw(_net(terms), position.prd_mw, da, rt)
            terms["price responsive demand"] -= otherwise(excused, 0)
            for name, lmp in (("da_lmp", da), ("rt_lmp", rt)):
                if (gaps := hours_lacking(np.where(position.prd_mw > 0, lmp, 0))).any():
                    lacking[name] = lacking.get(name, False) | gaps


def _around(place: NettingArea, geography: Geography) -> tuple[str | None, ...]:
    """The names under which a shortage reaches the place."""
    return "", RTO, place.zone, *geography.reserve_zones(place.zone)


def _net(terms: dict[str, Floats]) -> Floats:
    return np.asarray(np.sum([*terms.values()], axis=0))
