"""The reserve that a unit sold in each market since October 2022, and how much of it counts."""

from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.reserves.events import Answers
from gridtally.calculators.reserves.products import PRODUCTS, Product
from gridtally.calculators.units.instructions import Assignments, Scheduled
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.models import doubts
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.facts import Assignment
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.working import Measure


def capped_mw(assigned_mw: Floats, maximum_mw: Floats, mw: Floats, taken_mw: Floats) -> Floats:
    """No more than the room that it kept. `taken_mw` is room that another product has."""
    return np.minimum(assigned_mw, np.maximum(maximum_mw - mw - taken_mw, 0))


class ReserveRoom(NamedTuple):
    """The highest output up to which each product counts, by interval, where that is known."""

    eco_max: Floats
    synchronized_max_mw: Floats
    secondary_max_mw: Floats

    @classmethod
    def of(cls, schedule: Scheduled, eco_max: Floats) -> "ReserveRoom":
        own = (schedule.first.field(f"{name}_max_mw") for name in ("synchronized", "secondary"))
        return cls(eco_max, *(np.fmin(eco_max, limit) for limit in own))

    def kept_mw(self, synchronized_mw: Floats, secondary_mw: Floats | float = 0) -> Floats:
        """How far below its economic maximum a unit must stay to hold that reserve."""
        for_first, for_both = (
            otherwise(self.eco_max - limit, 0.0)
            for limit in (self.synchronized_max_mw, self.secondary_max_mw)
        )
        return np.maximum(
            (synchronized_mw + for_first) * (synchronized_mw > 0),
            (synchronized_mw + secondary_mw + for_both) * np.greater(secondary_mw, 0),
        )


@rule("Manual 11, 4.2", "assumed", "interval")
def reserve_room(schedule: Scheduled) -> ReserveRoom:
    return ReserveRoom.of(schedule, schedule.limit("max"))


@rule("Manual 11, 4.2", "assumed", "interval")
def reserved_mw(held_assignments: Assignments, reserve_room: ReserveRoom) -> Floats:
    """The room that a running unit keeps at the top of its range."""
    return reserve_room.kept_mw(
        held_assignments.mw("synchronized_reserve"), held_assignments.mw("secondary_reserve")
    )


@rule("Manual 28, 6", "reported", "interval")
def day_ahead_assignments(
    fleet: Fleet, facts: Annotated[Facts, Rows(Assignment, where=("market", "da"))]
) -> Assignments:
    return Assignments(fleet, facts)


@rule("Manual 28, 6", "assumed", "interval")
def in_reserve_event(fleet: Fleet, answers: Answers) -> Mask:
    """The intervals that overlap a synchronized reserve event."""
    during = fleet.no_intervals()
    for called in answers.called:
        if called.event.service == "synchronized_reserve":
            during[called.units] |= fleet.overlap(called.event.start, called.event.end)
    return during


@rule("Manual 28, 6", "assumed", "interval")
def capped_reserves(
    fleet: Fleet,
    held_assignments: Assignments,
    reserve_room: ReserveRoom,
    energy: Energy,
    in_reserve_event: Mask,
    rules: ReserveRules,
) -> dict[Product, Measure]:
    """Real-time MW. In an event the room is in use, so nothing is capped.

    Ours: nor is a demand resource, whose reserve is load that it can drop.
    """
    applies = ~in_reserve_event | rules.capped_in_events
    applies &= rules.capped_by_room and not fleet.consumes

    def capped(product: Product, maximum_mw: Floats, taken_mw: Floats) -> Measure:
        assigned_mw = round_mw(held_assignments.mw(product))
        wanted = applies & (assigned_mw > 0)
        has_cap = wanted & known(maximum_mw)
        mw = round_mw(capped_mw(assigned_mw, maximum_mw, energy.mw, taken_mw))
        missing = {"eco_max": wanted & ~has_cap, "telemetry": has_cap & energy.lacking}
        return Measure(np.where(has_cap, mw, assigned_mw), missing)

    first = capped("synchronized_reserve", reserve_room.synchronized_max_mw, fleet.each_interval(0))
    second = capped("secondary_reserve", reserve_room.secondary_max_mw, first.values)
    offline = Measure(round_mw(held_assignments.mw("non_synchronized_reserve")), {})
    return dict(zip(PRODUCTS, (first, offline, second), strict=True))


def real_time_price(service_prices: ServicePrices, product: Product) -> Measure:
    price, missing = service_prices.by_interval(product)
    return Measure(price, missing | {doubts.HOURLY_PRICE: service_prices.estimated(product)})


class ReservePosition(NamedTuple):
    """One product, by interval. A price is 0, and lacks nothing, where it settles no MW."""

    product: Product
    day_ahead_mw: Floats
    assigned_mw: Floats
    capped_mw: Measure
    day_ahead_price: Measure
    price: Measure

    @property
    def held(self) -> Mask:
        """Whether it has an assignment in either market."""
        return (self.day_ahead_mw > 0) | (self.assigned_mw > 0)


@rule("Manual 28, 6", "reported", "interval")
def reserve_positions(
    assignments: Assignments,
    day_ahead_assignments: Assignments,
    capped_reserves: dict[Product, Measure],
    service_prices: ServicePrices,
) -> dict[Product, ReservePosition]:
    """Of the products of which the fleet sold any."""
    positions = {}
    for product in PRODUCTS:
        day_ahead_mw, assigned_mw = (
            round_mw(market.mw(product)) for market in (day_ahead_assignments, assignments)
        )
        if (held := (day_ahead_mw > 0) | (assigned_mw > 0)).any():
            positions[product] = ReservePosition(
                product,
                day_ahead_mw,
                assigned_mw,
                capped_reserves[product],
                service_prices.by_interval(product, "da").where(day_ahead_mw > 0),
                real_time_price(service_prices, product).where(held),
            )
    return positions
