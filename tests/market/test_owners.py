"""The market stage charges a unit's owners by their shares, and by date."""

from gridtally.models.facts import Ownership, UnitLocation
from gridtally.models.results.market import Deviation
from tests.black_start.test_black_start import flat_rate, use
from tests.market.support import MIDNIGHT, Market, at, unit_hour
from tests.market.test_deviations import generator
from tests.support import T0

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
