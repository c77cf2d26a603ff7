"""Prices, events and assessments of a zone that may hold a unit, where nothing says if it does."""

from collections.abc import Iterable, Mapping
from typing import Annotated

import numpy as np

from gridtally.calculators.accounts.geography import RTO, Geography
from gridtally.calculators.capacity.performance.assessment import DECLARED
from gridtally.calculators.lacks.assigned import Assigned
from gridtally.calculators.reserves.event_readings import EVENTS
from gridtally.calculators.units.service_prices import ServicePrices, zones_of
from gridtally.models.arrays import Mask, any_in_hour, known
from gridtally.models.facts import Assignment, CapacityCommitment, ReserveEvent, ServicePrice
from gridtally.models.table import Table
from gridtally.models.zones import listed_zone, zone_named
from gridtally.streams.rules.declarations import lack
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows, Shared
from gridtally.streams.rules.steps import spanned
from gridtally.streams.rules.working import Missing


def undecided(geography: Geography, zone: str | None, spellings: Iterable[str]) -> list[str]:
    """Those of `spellings` that do not reach a unit in `zone`, only because it is not placed."""
    spellings = list(spellings)
    left = sorted(set(spellings) - set(zones_of(geography, zone, spellings)))
    if not zone:
        return left
    placed = {RTO, *geography.zones}
    for given in geography.zones.values():
        placed |= {
            n for n in (given.reserve_zone, given.reserve_subzone, given.regulation_zone) if n
        }
    return [name for name in left if not listed_zone(name) and zone_named(name) not in placed]


def _rows_by_zone(fleet: Fleet) -> dict[str | None, Mask]:
    zones = [unit.zone for unit in fleet.units]
    return {zone: np.array([[own == zone] for own in zones]) for zone in set(zones)}


@lack(of="service_prices", given=(Assignment,))
def price_zone_missing(
    fleet: Fleet,
    geography: Geography,
    service_prices: ServicePrices,
    posted: Annotated[Mapping[str, Table], Shared(ServicePrice, only_with=Assignment)],
    assigned_in_either: Assigned,
) -> Missing:
    """Only where the zone's price differs from the one that the unit was paid."""
    found = fleet.no_intervals()
    for zone, rows in _rows_by_zone(fleet).items():
        for table in (posted[name] for name in undecided(geography, zone, posted)):
            for price in map(table.fact, _one_of_each_service(table)):
                assert isinstance(price, ServicePrice)
                own = table.where("service", price.service).where("market", price.market)
                there = spanned(own, shortest_wins=True).over(fleet.edges).mean(own["price"])
                here = service_prices.by_interval(price.service, price.market).values
                held = assigned_in_either(price.service)
                found |= rows & held & known(there) & (there != here)
    return {"zones": any_in_hour(found)}


def _one_of_each_service(prices: Table) -> list[int]:
    pairs = np.array([prices["service"], prices["market"]])
    return list(np.unique(pairs, axis=1, return_index=True)[1].tolist())


@lack("synchronized_reserve_credit", "synchronized_reserve_shortfall_charge", given=(Assignment,))
def event_zone_missing(
    fleet: Fleet,
    geography: Geography,
    events: Annotated[Mapping[str, ReserveEvent], EVENTS],
    assigned_in_either: Assigned,
) -> Missing:
    holds: dict[str, Mask] = {}
    for event in (event for event in events.values() if event.service == "synchronized_reserve"):
        zone = event.zone or ""
        holds[zone] = fleet.overlap(event.start, event.end) | holds.get(zone, False)
    if not holds:
        return {}
    return _unreached(fleet, geography, holds, assigned_in_either("synchronized_reserve"))


@lack("non_performance_charge", given=(CapacityCommitment,))
def assessment_zone_missing(
    fleet: Fleet,
    geography: Geography,
    declared: Annotated[Mapping[str, Table], DECLARED],
    commitments: Annotated[Facts, Rows(CapacityCommitment)],
) -> Missing:
    if not declared:
        return {}
    holds = {zone: spanned(own).first_row_in(fleet.edges) >= 0 for zone, own in declared.items()}
    return _unreached(fleet, geography, holds, commitments.spans().within(fleet.edges))


def _unreached(fleet: Fleet, geography: Geography, holds: dict[str, Mask], owing: Mask) -> Missing:
    """`holds` is by zone. What PJM lists for a zone and again for its sub-zone reaches the unit."""
    found = fleet.no_intervals()
    for zone, rows in _rows_by_zone(fleet).items():
        unsure, sure = (
            np.logical_or.reduce([fleet.no_intervals()[0], *(holds[name] for name in names)])
            for names in (undecided(geography, zone, holds), zones_of(geography, zone, holds))
        )
        found |= rows & unsure & ~sure
    return {"zones": any_in_hour(found & owing)}
