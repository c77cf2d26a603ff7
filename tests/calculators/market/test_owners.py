"""The market stage charges a unit's owners by their shares, and by date."""

import random

from gridtally.models.facts import Ownership, UnitLocation
from gridtally.models.results.market import Deviation
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario
from tests.calculators.black_start.test_black_start import flat_rate, use
from tests.calculators.market.support import MIDNIGHT, Market, at, unit_hour
from tests.calculators.market.test_deviations import generator
from tests.support import T0, read_csv, write_files

LONG_AGO = at("2001-01-01")


def owned(unit, start=LONG_AGO, **shares):
    return [Ownership(unit, account, start, share=share) for account, share in shares.items()]


def test_owners_share_a_deviation_after_the_allowance():
    # 8 MWh is over the 5 MWh allowance, though neither owner's part is.
    market = Market(generator("G", 20, (28, 28)), owned("G", X=0.6, Y=0.4))
    assert market.deviations() == {("X", "generator", "B"): 4.8, ("Y", "generator", "B"): 3.2}


def test_units_net_at_a_bus_only_with_those_that_are_owned_alike():
    units = generator("G1", 100, (130, 130)), generator("G2", 100, (80, 80))
    alike = Market(*units, owned("G1", A=0.5, Y=0.5), owned("G2", A=0.5, Y=0.5))
    assert alike.deviations() == {("A", "generator", "B"): 5, ("Y", "generator", "B"): 5}
    apart = Market(*units, owned("G1", Y=0.5))
    assert apart.deviations() == {("A", "generator", "B"): 15 + 20, ("Y", "generator", "B"): 15}


def test_a_sale_moves_only_the_later_hours_and_may_arrive_late():
    market = Market(unit_hour("G", "A", deviation_mwh=7.0))
    market.give(owned("G", T0 + 3600, BUYER=1))
    assert market.deviations() == {("A", "generator", "G"): 7}
    market.give(owned("G", T0, BUYER=1))
    assert market.deviations() == {("BUYER", "generator", "G"): 7}


def test_a_unit_that_moves_bus_and_zone_nets_and_pays_there_from_that_day():
    market = Market(unit_hour("G", "A", deviation_mwh=7.0, bus="OLD", zone="PECO"))
    market.give(UnitLocation(unit="G", bus="NEXT", start=T0 + 86400))
    assert [(d.location, d.region) for d in market.results(Deviation)] == [("OLD", "East")]
    market.give(UnitLocation(unit="G", bus="NEW", zone="AEP", start=T0 + MIDNIGHT))
    assert [(d.location, d.region) for d in market.results(Deviation)] == [("NEW", "West")]


def test_black_start_follows_the_register():
    # $3,100 a month is $100 a day: 10 days to the seller, then 21 days at 60/40.
    sold = owned("G", at("2021-08-11"), X=0.6, Y=0.4)
    market = Market(flat_rate("G", 3100, "PECO"), use("L", 1), owned("G", SELLER=1), sold)
    expected = {"SELLER": "1000.00", "X": "1260.00", "Y": "840.00"}
    assert market.amounts("black_start_credit") == expected
    assert market.charges("black_start") == {"L": "-3100.00"}


def test_a_simulated_market_still_balances_with_joint_owners(gridtally, tmp_path):
    folder = tmp_path / "in"
    write_fleet(Scenario(units=16, hours=3, seed=5, sample_s=60, accounts=5), folder, "csv")
    assert gridtally("replay", folder, "--out", tmp_path / "sole", "--whole-market").status == 0
    rng, rows = random.Random(1), ["unit,account,start,share"]
    units, hours = read_csv(folder / "units.csv"), read_csv(tmp_path / "sole/hours.csv")
    accounts = sorted({unit["account"] for unit in units})
    for unit in units:
        for start in ("2001-01-01", rng.choice(hours)["start"]):
            first, second, share = *rng.sample(accounts, 2), rng.randrange(1, 100)
            rows.append(f"{unit['unit']},{first},{start},{share / 100}")
            rows.append(f"{unit['unit']},{second},{start},{(100 - share) / 100}")
    write_files(folder, ownership="\n".join(rows))
    assert gridtally("replay", folder, "--out", tmp_path / "joint", "--whole-market").status == 0
    assert gridtally("balance", tmp_path / "joint").status == 0

    def pools(name):
        rows = read_csv(tmp_path / name / "pools.csv")
        return {(r["pool"], r["scope"], r["start"]): (r["cost"], r["charged"]) for r in rows}

    assert pools("joint") == pools("sole")
    assert len({pool for (pool, *_), (cost, _) in pools("joint").items() if float(cost)}) > 2
