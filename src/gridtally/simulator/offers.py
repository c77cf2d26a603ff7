"""What the fleet offers, a shift at a time."""

from collections.abc import Iterator

import numpy as np

from gridtally.models.facts import Offer, ServiceOffer
from gridtally.models.parameters.base import RESERVE_REDESIGN
from gridtally.simulator.fleet import (
    BATTERY,
    COMBINED,
    DEMAND,
    HYDRO,
    PEAKER,
    STEAM,
    WIND,
    SimulatedFleet,
)
from gridtally.simulator.scenario import FactColumns, Scenario

OFFER_RISE = 45.0
"""How far an offer climbs, in $/MWh, from a unit's minimum to its maximum."""

_STEPS = 4


def offer_frames(
    scenario: Scenario, fleet: SimulatedFleet, start: int, end: int
) -> Iterator[FactColumns]:
    yield (
        Offer,
        _energy(fleet, sloped=scenario.reaches(RESERVE_REDESIGN)) | {"start": start, "end": end},
    )
    thermal, condenses = fleet.of(STEAM, COMBINED), fleet.has("condenser")
    for service, offered, price, fixed_cost in (
        ("regulation", fleet.regulates, np.where(thermal, 38.0, 4.0), 0.0),
        ("synchronized_reserve", fleet.reserve_mw > 0, np.full(fleet.count, 3.0), 400.0),
        ("condensing", condenses, fleet.max_mw * 1.5, 300.0),
    ):
        units = np.flatnonzero(offered)
        yield (
            ServiceOffer,
            {
                "unit": fleet.named(units),
                "start": start,
                "end": end,
                "service": service,
                "price": price[units],
                "performance_price": 0.05 * (service == "regulation"),
                "energy_use_mw": 1.5 * condenses[units],
                "fixed_cost": fixed_cost * (fleet.of(DEMAND) | condenses)[units],
            },
        )


def _energy(fleet: SimulatedFleet, *, sloped: bool) -> dict[str, object]:
    """A slope, or equal steps, above the minimum. Wind and demand offer one block."""
    peaker, demand = fleet.of(PEAKER), fleet.of(DEMAND)
    block = demand | fleet.of(WIND)
    counts = np.where(block, 1, _STEPS) * ~fleet.of(BATTERY)
    units = np.arange(fleet.count).repeat(counts)
    step = np.arange(len(units)) - (counts.cumsum() - counts)[units]
    low, high = fleet.min_mw[units], np.where(demand, 0.3 * fleet.max_mw, fleet.max_mw)[units]
    up_to = np.where(block[units], 1, step / (_STEPS - 1))
    rise = step if sloped else np.maximum(step - 0.5, 0)
    quick = (peaker | demand | fleet.of(HYDRO))[units]
    return {
        "unit": fleet.named(units),
        "mw": (low + (high - low) * up_to).round(1),
        "price": (fleet.cost[units] + OFFER_RISE * rise / (_STEPS - 1)).round(2),
        "start_up_cost": (fleet.max_mw * (25 * peaker + 10 * demand))[units],
        "no_load_cost": (fleet.max_mw * (4 * peaker + fleet.of(STEAM, COMBINED)))[units],
        "min_run_hours": np.where(quick, 1.0, 4.0),
        "start_hours": np.where(quick, 0.25, 6.0),
        "ramp_mw_per_min": (fleet.ramp_mw_per_s * 60).round(1)[units],
        **({"sloped": ~block[units]} if sloped else {}),
    }
