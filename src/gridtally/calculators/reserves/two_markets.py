"""Each reserve product is paid day-ahead, and its real-time difference is paid or bought back."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridtally.calculators.reserves.caps import ReservePosition
from gridtally.calculators.reserves.products import Product
from gridtally.calculators.units.instructions import Conditions, hourly_mw
from gridtally.models.arrays import Floats, Mask, any_in_hour, known, otherwise
from gridtally.models.facts import Assignment
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Working

SYNCHRONIZED, NON_SYNCHRONIZED, SECONDARY = "Manual 28, 6", "Manual 28, 7", "Manual 28, 19"
POOL = "clearing_price"

Positions = dict[Product, ReservePosition]


def day_ahead_credit(day_ahead_mw: Floats, day_ahead_price: Floats) -> Floats:
    return day_ahead_mw * day_ahead_price


def balancing_credit(capped_mw: Floats, day_ahead_mw: Floats, price: Floats) -> Floats:
    """Below 0 where the unit buys back what it sold day-ahead."""
    return (capped_mw - day_ahead_mw) * price


@rule("3.2.3B(i); 3.2.3C(b)", "tariff", "interval")
def paid_as_condenser(fleet: Fleet, conditions: Conditions) -> Mask:
    """Where a condensing credit pays for the real-time synchronized reserve."""
    return conditions.during("condensing_reactive", "condensing_contingency") & (not fleet.consumes)


def _day_ahead(position: ReservePosition | None) -> Iterator[Item]:
    if position:
        mw, price = position.day_ahead_mw, position.day_ahead_price
        yield Item(
            day_ahead_credit,
            {"day_ahead_mw": mw, "day_ahead_price": price},
            any_in_hour(mw > 0),
            by_interval=True,
            quantity=np.where(mw > 0, mw, np.nan),
            price=price.values,
        )


def _balancing(position: ReservePosition | None, elsewhere: Mask | None = None) -> Iterator[Item]:
    if not position:
        return
    capped, day_ahead_mw, working = position.capped_mw, position.day_ahead_mw, Working()
    assigned_mw = working.read("Real-time MW assigned, the mean", hourly_mw(position.assigned_mw))
    if (is_cut := any_in_hour(capped.values < position.assigned_mw)).any():
        label = "That, capped in each interval by the room above its output, and 0 in an outage"
        working.read(label, np.where(is_cut, hourly_mw(capped.values), np.nan))
    if elsewhere is not None and elsewhere.any():
        label = "Of those, the MW that its condensing credit pays for"
        mw = hourly_mw(capped.values * elsewhere)
        working.read(label, np.where(any_in_hour(elsewhere) & (assigned_mw > 0), mw, np.nan))
        capped = capped.where(~elsewhere)
    item = Item(
        balancing_credit,
        {"capped_mw": capped, "day_ahead_mw": day_ahead_mw, "price": position.price},
        any_in_hour(position.held),
        by_interval=True,
        mw=hourly_mw(otherwise(capped.values, 0.0)),
        quantity=np.where(position.held & known(capped.values), capped.values, np.nan)
        - day_ahead_mw,
        price=position.price.values,
        working=working,
    )
    yield item.only(~is_cut)
    yield replace(item, basis="assumed").only(is_cut)  # as the cap's formula is


@credit(
    "da_synchronized_reserve_credit", SYNCHRONIZED, "reported", pool=POOL, wherever=(Assignment,)
)
def da_synchronized_credit(reserve_positions: Positions) -> Iterator[Item]:
    return _day_ahead(reserve_positions.get("synchronized_reserve"))


@credit("synchronized_reserve_credit", SYNCHRONIZED, "reported", pool=POOL, wherever=(Assignment,))
def synchronized_credit(reserve_positions: Positions, paid_as_condenser: Mask) -> Iterator[Item]:
    return _balancing(reserve_positions.get("synchronized_reserve"), paid_as_condenser)


@credit(
    "da_non_synchronized_reserve_credit",
    NON_SYNCHRONIZED,
    "reported",
    pool=POOL,
    wherever=(Assignment,),
)
def da_non_synchronized_credit(reserve_positions: Positions) -> Iterator[Item]:
    return _day_ahead(reserve_positions.get("non_synchronized_reserve"))


@credit(
    "non_synchronized_reserve_credit",
    NON_SYNCHRONIZED,
    "reported",
    pool=POOL,
    wherever=(Assignment,),
)
def non_synchronized_credit(reserve_positions: Positions) -> Iterator[Item]:
    return _balancing(reserve_positions.get("non_synchronized_reserve"))


@credit("da_secondary_reserve_credit", SECONDARY, "reported", pool=POOL, wherever=(Assignment,))
def da_secondary_credit(reserve_positions: Positions) -> Iterator[Item]:
    return _day_ahead(reserve_positions.get("secondary_reserve"))


@credit("secondary_reserve_credit", SECONDARY, "reported", pool=POOL, wherever=(Assignment,))
def secondary_credit(reserve_positions: Positions) -> Iterator[Item]:
    return _balancing(reserve_positions.get("secondary_reserve"))
