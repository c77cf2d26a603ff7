"""Manual 28 section 5.3 and 3.2.3(h)."""

import pytest
from msgspec.structs import replace

from gridtally.models.facts import Dispatch, Lmp, Schedule, Unit
from gridtally.models.facts.pools import Location, ReserveShortage, Zone
from gridtally.models.results.market import Deviation
from gridtally.models.zones import region_of, zone_named
from tests.calculators.market.support import Market, at, load, span, transaction, unit_hour, virtual
from tests.support import T0, steady


def generator(name, da_mw, levels, account="A", bus="B"):
    """A unit that is not dispatchable deviates from its schedule. `levels` are half hours."""
    fixed = {"da_dispatchable": False, "rt_dispatchable": False}
    return [
        Unit(unit=name, account=account, bus=bus, zone="PECO"),
        Schedule(unit=name, da_mw=da_mw, **span(), **fixed),
        steady(levels[0], 0, 1800, unit=name),
        steady(levels[1], 1800, 3600, unit=name),
    ]


def test_units_at_one_bus_offset_each_other_in_each_interval():
    # First half: +30 − 20 = 10. Second: −30 − 20 = −50. (10 + 50) / 2 = 30, not 30 + 20.
    market = Market(generator("G1", 100, (130, 70)), generator("G2", 100, (80, 80)))
    assert market.deviations() == {("A", "generator", "B"): 30}


def test_units_of_two_accounts_at_one_bus_do_not_net():
    market = Market(generator("G1", 100, (130, 130)), generator("G2", 100, (80, 80), account="Z"))
    assert market.deviations() == {("A", "generator", "B"): 30, ("Z", "generator", "B"): 20}


@pytest.mark.parametrize(
    ("second_mw", "expected"), [(22, {("A", "generator", "B"): 5}), (21.9, {})]
)
def test_the_hourly_allowance_applies_to_the_bus_after_netting(second_mw, expected):
    # 3 + 2 = 5 is not under 5 MWh, though each unit is; 3 + 1.9 is.
    market = Market(generator("G1", 20, (23, 23)), generator("G2", 20, (second_mw, second_mw)))
    assert market.deviations() == expected


def test_demand_resources_do_not_net_with_generators_at_their_bus():
    market = Market(
        unit_hour("G", "A", deviation_mwh=7.0, bus="B"),
        unit_hour("D", "A", deviation_mwh=2.0, bus="B", kind="demand"),
    )
    assert market.deviations() == {("A", "generator", "B"): 7, ("A", "demand_response", "D"): 2}


def test_withdrawals_net_within_a_zone_and_the_hubs_inside_it():
    # Day-ahead 100 + 15 + 10; real time 118 + 4. |125 − 122| = 3.
    market = Market(
        load("A", 118, "Dominion", da_mw=100),
        virtual("A", "decrement", 15, "DOM HUB"),
        transaction("A", "sale", 4, "DOM", da_mw=10),
        Location(pnode="DOM HUB", zone="DOM"),
        edition="five-minute",
    )
    assert market.deviations() == {("A", "withdrawal", "DOM"): 3}


def test_neither_two_locations_nor_the_two_sides_net():
    market = Market(
        load("A", 110, da_mw=100),
        virtual("A", "decrement", 10, "WESTERN HUB"),
        virtual("A", "increment", 8),
        transaction("A", "purchase", 9, "PECO", da_mw=4),  # |8 + 4 − 9| = 3
        edition="five-minute",
    )
    assert market.deviations() == {
        ("A", "withdrawal", "PECO"): 10,
        ("A", "withdrawal", "WESTERN HUB"): 10,
        ("A", "injection", "PECO"): 3,
    }


@pytest.mark.parametrize(("edition", "mwh"), [("five-minute", 8), ("2012", 2)])
def test_intervals_offset_each_other_only_under_the_hourly_rules(edition, mwh):
    # Half an hour at −10 and half at +6: (10 + 6) / 2, or |−10 + 6| / 2.
    halves = load("A", 110, end=1800, da_mw=100), load("A", 94, start=1800, da_mw=100)
    assert Market(*halves, edition=edition).deviations() == {("A", "withdrawal", "PECO"): mwh}


def test_behind_the_meter_generation_takes_load_to_zero_and_no_further():
    market = Market(load("A", 30, da_mw=25, btm_mw=50, da_btm_mw=5))  # |(25 − 5) − 0|
    assert market.deviations() == {("A", "withdrawal", "PECO"): 20}


def test_a_dynamically_scheduled_export_is_exempt_and_such_an_import_is_not():
    market = Market(
        transaction("A", "export", 70, da_mw=50, dynamic=True),
        transaction("A", "export", 12, da_mw=10, transaction="block"),
        transaction("A", "import", 70, da_mw=50, dynamic=True),
    )
    assert market.deviations() == {("A", "withdrawal", "NYIS"): 2, ("A", "injection", "NYIS"): 20}


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2018-10-31", {("A", "withdrawal", "PECO"): 6, ("B", "injection", "PECO"): 6}),
        ("2018-11-01", {}),
        ("2020-10-31", {}),
        ("2020-11-01", {("C", "withdrawal", "BGE"): 10}),
    ],
)
def test_bilaterals_stop_deviating_and_up_to_congestion_bids_start(day, expected):
    facts = (
        transaction("A", "sale", 4, "PECO", da_mw=10),
        transaction("B", "purchase", 4, "PECO", da_mw=10),
        virtual("C", "up_to_congestion", 10, sink="BGE"),
    )
    noon = at(f"{day}T12")
    assert Market([replace(f, start=noon, end=noon + 3600) for f in facts]).deviations() == expected


def test_a_reserve_shortage_excuses_only_withdrawing_less_and_only_while_it_lasts():
    market = Market(
        load("less", 88, da_mw=100),  # 12 for the 9 intervals outside the shortage
        load("more", 112, da_mw=100),
        load("elsewhere", 88, "AEP", da_mw=100),
        virtual("supply", "increment", 12),
        Zone(zone="PECO", reserve_subzone="MAD"),
        ReserveShortage(zone="MAD", **span(0, 900)),
    )
    assert {account: mwh for (account, _, _), mwh in market.deviations().items()} == {
        "less": 9,
        "more": 12,
        "elsewhere": 12,
        "supply": 12,
    }


@pytest.mark.parametrize(
    ("rt_lmp", "rt_mw", "mwh"), [(41, 90, 4), (40, 90, 10), (41, 97, None), (41, 105, 5)]
)
def test_price_responsive_demand_is_excused_when_the_price_rose(rt_lmp, rt_mw, mwh):
    prices = [Lmp("PECO", m, T0, T0 + 3600, lmp) for m, lmp in (("da", 40), ("rt", rt_lmp))]
    market = Market(load("A", rt_mw, da_mw=100, prd_mw=6), prices)
    assert market.deviations().get(("A", "withdrawal", "PECO")) == mwh


def test_a_gap_in_a_load_is_flagged_and_is_not_a_deviation_of_the_whole_schedule():
    market = Market(load("A", None, da_mw=100))
    (deviation,) = market.results(Deviation)
    assert (deviation.mwh, deviation.missing) == (None, "load")


def test_an_interface_takes_its_region_from_the_locations_given():
    market = Market(
        [transaction("A", "import", 5, pnode) for pnode in ("MISO", "SOUTH", "ComEd")],
        Location(pnode="MISO", region="West"),
    )
    regions = {d.location: d.region for d in market.results(Deviation)}
    assert regions == {"MISO": "West", "SOUTH": "RTO", "COMED": "West"}


def test_both_texts_spell_the_same_zones():
    manual = "AEP AP ATSI ComEd DEOK DUQ Dayton AE BGE DOM Penelec PEPCO Meted PPL JCPL PECO "
    manual += "Delmarva PSEG Rockland"
    tariff = "AEP APS ATSI ComEd DEOK Duquesne Dayton AEC BGE Dominion PENELEC PEPCO ME PPL JCPL "
    tariff += "PECO DPL PSEG RE"
    zones = [zone_named(name) for name in manual.split()]
    assert zones == [zone_named(name) for name in tariff.split()]
    assert len(set(zones)) == 19
    assert [region_of(zone) for zone in zones] == ["West"] * 7 + ["East"] * 12
    assert [zone_named(name) for name in ("Met-Ed", "pe zone", "OVEC")] == ["METED", "PECO", "OVEC"]


def flagged(market):
    return {d.account: (d.mwh, d.missing) for d in market.results(Deviation)}


def test_a_scheduled_unit_with_no_telemetry_has_a_deviation_that_is_not_known():
    # A's |80 − 100| = 20 is known. Z's 100 MW award may or may not have been met.
    silent = [Unit(unit="S", account="Z"), Schedule(unit="S", da_mw=100, **span())]
    market = Market(generator("G1", 100, (80, 80)), silent)
    assert flagged(market) == {"A": (20, ""), "Z": (None, "unit_deviation")}
    assert market.pool("balancing_deviation").missing == "unit_deviation"


def test_a_bus_is_flagged_when_one_of_its_scheduled_units_has_no_telemetry():
    silent = [Unit(unit="S", account="A", bus="B"), Schedule(unit="S", da_mw=100, **span())]
    market = Market(generator("G1", 100, (80, 80)), silent)
    assert flagged(market) == {"A": (20, "unit_deviation")}


def test_an_hour_with_dispatch_for_only_part_of_it_is_flagged():
    # The second half follows its basepoint. Nothing says what the first should have been.
    case = Dispatch(unit="G", time=T0 + 1800, basepoint_mw=100)
    market = Market(Unit(unit="G", account="A"), steady(100, 0, 3600, unit="G"), case)
    assert flagged(market) == {"A": (0, "unit_deviation")}


def test_a_bus_takes_its_region_from_any_unit_that_has_a_zone():
    unplaced = unit_hour("G0", "A", bus="B")
    market = Market(unplaced, generator("G1", 100, (80, 80)))
    assert [(d.region, d.mwh) for d in market.results(Deviation)] == [("East", 20)]
