"""Black start units, one for each kind of recovery, and the transmission use that pays them."""

from collections.abc import Iterator

import numpy as np

from gridtally.models.clock import DAY_S, HOUR_S, day_around
from gridtally.models.facts import black_start as facts
from gridtally.simulator.extras import Tables
from gridtally.simulator.extras.whole_market import buyers_of
from gridtally.simulator.fleet import HYDRO, PEAKER, ZONES, SimulatedFleet
from gridtally.simulator.market import Market
from gridtally.simulator.scenario import FactColumns, Scenario
from gridtally.streams.rules.periods import period_around


def tables(scenario: Scenario, fleet: SimulatedFleet, _: Market) -> Tables:
    def frames(start: int, _: list[FactColumns]) -> Iterator[FactColumns]:
        if scenario.accounts and start in (scenario.start, period_around("month", start)[0]):
            yield from _month(scenario, fleet, start)

    return frames


def _month(scenario: Scenario, fleet: SimulatedFleet, now: int) -> Iterator[FactColumns]:
    first, end = period_around("month", now)
    month, units = {"start": first, "end": end}, np.flatnonzero(fleet.of(PEAKER, HYDRO))[:12]
    if not len(units):
        return
    count, hydro = np.arange(len(units)), fleet.of(HYDRO)[units]
    yield (
        facts.BlackStartUnit,
        {
            "unit": fleet.named(units),
            "zone": np.array(ZONES)[fleet.plant_zone[fleet.plant[units]]],
            **month,
            "recovery": np.resize(["base", "nerc_cip", "capital"], len(units)),
            "technology": np.where(hydro, "hydro", "ct"),
            "reduced_level": count % 6 == 3,
            "capacity_mw": fleet.max_mw[units],
            "net_cone": 96_000.0,
            "capital_cost": 400_000.0,
            "age_years": 4 + 3 * count,
            "committed": period_around("month", scenario.start)[0],
            "om_cost": fleet.max_mw[units] * 2000,
            "burn_rate": fleet.max_mw[units] * 80 * ~hydro,
            "tank_minimum": 20_000.0 * ~hydro,
            "forward_strip": 2.9,
            "basis": 0.12,
            "bond_rate": 0.052,
        },
    )
    owners = {"account": np.array(["OWNER-1", "TOWN-1"]), "share": np.array([0.7, 0.3])}
    yield facts.BlackStartOwner, {"unit": fleet.named(units[[0, 0]]), **month, **owners}
    yield _tests(fleet, units, np.full(len(units), first - 40 * DAY_S), passed=True, mwh=0.0)
    if now == scenario.start:  # one passes its test now, and one has failed
        yield _tests(fleet, units[:1], np.array([now]), passed=True, mwh=20.0)
        yield _tests(
            fleet, units[-1:], np.array([day_around(now)[0] - DAY_S]), passed=False, mwh=0.0
        )

    buyers = buyers_of(scenario)
    rows = np.arange(max(len(buyers), len(ZONES)) + 1)
    outside = rows == rows[-1]
    yield (
        facts.TransmissionUse,
        {
            "account": np.where(outside, "NEIGHBOUR", buyers[rows % len(buyers)]),
            "zone": np.where(outside, "", np.resize(ZONES, len(rows))),
            "service": np.where(outside, "point_to_point", "network"),
            **month,
            "mw": scenario.random("transmission").uniform(50, 900, len(rows)).round(1),
        },
    )


def _tests(
    fleet: SimulatedFleet, units: np.ndarray, starts: np.ndarray, **outcome: object
) -> FactColumns:
    costs = {"offer_price": 150.0, "start_cost": 900.0, "no_load_cost": 300.0}
    span = {"start": starts, "end": starts + HOUR_S}
    return facts.BlackStartTest, {"unit": fleet.named(units), **span, **outcome, **costs}
