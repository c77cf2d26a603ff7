"""Capacity performance, worked out from its description. A delivery year of 365 days, unless said.

Net CONE of $360 a MW-day gives a rate of 360 × 365 / 360 = $365 for a MW in one interval.
"""

import random
from decimal import Decimal
from math import inf

import pytest
from msgspec.structs import replace

from gridtally.ledger.replay.run import settle_both
from gridtally.models.facts import (
    AssessmentInterval,
    Assignment,
    CapacityCommitment,
    Dispatch,
    Excusal,
    Ownership,
    Schedule,
    Telemetry,
    Unit,
)
from gridtally.models.facts.pools import Zone
from gridtally.models.results import CreditPart, Line
from gridtally.models.results.capacity import Assessment
from gridtally.models.results.market import Pool
from tests.calculators.market.support import Market, at, during
from tests.support import flat, read_csv, shared

CHARGE, BONUS = "non_performance_charge", "bonus_performance_credit"
JANUARY, YEAR = at("2026-01-26T07"), during("2025-06-01", "2026-06-01")


def committed(unit="U", ucap_mw=100, clearing_price=270, year=YEAR):
    return CapacityCommitment(
        unit, ucap_mw=ucap_mw, net_cone=360, clearing_price=clearing_price, **year
    )


def emergency(start=JANUARY, minutes=60, balancing_ratio=0.8, **fields):
    end = start + 60 * minutes
    return AssessmentInterval(start=start, end=end, balancing_ratio=balancing_ratio, **fields)


def ran(mw, unit="U", start=JANUARY, minutes=60, basepoint=None):
    times = [start + 300 * n for n in range(minutes // 5)]
    cases = [] if basepoint is None else [Dispatch(unit, time, basepoint) for time in times]
    return [*(Telemetry(unit, time, mw) for time in times), *cases]


class Both(Market):
    def __init__(self, *given, whole=False, **options):
        super().__init__(*given, whole=whole, **options)

    def give(self, *given, watermark=inf):
        self.units.apply(flat(given))
        return settle_both(self.units, self.stage, watermark)

    def counted(self, kind):
        units = self.store.units_with(kind)
        found = [r.result for r in self.store.selected(kind, sorted(units), -inf, inf, None)]
        return sorted(found, key=lambda result: result.key)

    def lines(self, item=CHARGE):
        return [line for line in self.counted(Line) if line.item == item]

    def dollars(self, item=CHARGE):
        return [line.amount and str(line.amount) for line in self.lines(item)]


@pytest.mark.parametrize(
    ("mw", "expected"), [(0, "-350400.00"), (-3, "-350400.00"), (79, "-4380.00"), (80, 0), (81, 0)]
)
def test_each_mw_under_what_is_expected_is_charged(mw, expected):
    (line,) = Both(committed(), emergency(), ran(mw)).lines()
    assert (line.amount, line.basis) == (Decimal(expected), "assumed")


def test_a_given_charge_rate_takes_the_place_of_net_cone():
    commitment = replace(committed(), charge_rate=3001)
    assert Both(commitment, emergency(), ran(30)).dollars() == ["-150050.00"]  # 50 MWh × $3,001


def test_only_the_declared_intervals_count():
    market = Both(committed(), emergency(JANUARY + 600, minutes=10), ran(30, minutes=180))
    assert market.dollars() == ["-36500.00"]  # 2 × 50 × 365
    assert [
        (row.expected_mw, row.shortfall_mw, row.charge) for row in market.counted(Assessment)
    ] == [(80, 50, 18250)] * 2


def test_regulation_reserve_and_excused_mw_are_not_short():
    hour = {"start": JANUARY, "end": JANUARY + 3600}
    held = [
        Assignment("U", service=service, mw=mw, **hour)
        for service, mw in (("regulation", 5), ("synchronized_reserve", 20))
    ]
    room = Schedule("U", da_mw=0, rt_eco_max=52, **hour)
    market = Both(committed(), emergency(), ran(40), held, room, Excusal("U", mw=13, **hour))
    assert market.dollars() == ["-43800.00"]  # 80 − (40 + 5 + 12 of room) − 13 = 10 MW


def test_a_demand_resource_delivers_its_reduction():
    baseline = Schedule("U", JANUARY, JANUARY + 3600, da_mw=0, baseline_mw=100)
    market = Both(Unit("U", kind="demand"), committed(), emergency(), baseline, ran(30))
    assert market.dollars() == ["-43800.00"]


def test_the_rate_is_to_the_cent_and_follows_the_days_in_the_year():
    start, year = at("2024-01-16T07"), during("2023-06-01", "2024-06-01")
    commitment = replace(committed(year=year), net_cone=100)
    market = Both(commitment, emergency(start, minutes=5), ran(0, start=start))
    assert market.dollars() == ["-8133.60"]  # 100 × 366 / 360 = 101.67, × 80


@pytest.mark.parametrize(("zone", "charged"), [("PECO", True), ("AEP", False)])
def test_an_emergency_in_a_sub_zone_assesses_only_its_units(zone, charged):
    places = Zone("PECO", reserve_subzone="MAD"), Unit("U", zone=zone)
    assert bool(Both(places, committed(), emergency(zone="MAD"), ran(0)).lines()) == charged


@pytest.mark.parametrize(
    ("given", "missing"),
    [(emergency(), "telemetry"), ([emergency(balancing_ratio=None), ran(0)], "balancing_ratio")],
)
def test_a_missing_input_leaves_the_charge_blank(given, missing):
    (line,) = Both(committed(), given).lines()
    assert (line.amount, line.missing) == (None, missing)


def test_the_stop_loss_counts_the_whole_delivery_year_and_no_more():
    """The limit is 1.5 × 100 × 365 × $10 = $547,500, and an hour costs $350,400."""
    starts = [
        at(time) for time in ("2025-07-01T15", "2026-01-26T07", "2026-05-31T23", "2026-06-01")
    ]
    years = [
        committed(clearing_price=10, year=y) for y in (YEAR, during("2026-06-01", "2027-06-01"))
    ]
    market = Both(years, [[emergency(start), ran(0, start=start)] for start in starts])
    assert market.dollars() == ["-350400.00", "-197100.00", 0, "-350400.00"]
    january = [
        row.charge for row in market.counted(Assessment) if row.start // 3600 == starts[1] // 3600
    ]
    assert january == [29200] * 6 + [21900] + [0] * 5

    market.give([replace(sample, mw=40, version=2) for sample in ran(0, start=starts[0])])
    assert market.dollars() == ["-175200.00", "-350400.00", "-21900.00", "-350400.00"]


@pytest.mark.parametrize(
    ("day", "expected"), [("2025-05-31", "-350400.00"), ("2025-06-01", "-54750.00")]
)
def test_the_stop_loss_takes_the_clearing_price_from_june_2025(day, expected):
    start, span = at(f"{day}T12"), during("2025-01-01", "2025-12-01")
    market = Both(committed(clearing_price=1, year=span), emergency(start), ran(0, start=start))
    assert market.dollars() == [expected]


def test_a_stop_loss_that_cannot_be_known_is_flagged():
    (line,) = Both(committed(clearing_price=None), emergency(), ran(0)).lines()
    assert (str(line.amount), line.missing) == ("-350400.00", "clearing_price")
    unmetered = emergency(at("2025-07-01T15"))
    _, line = Both(committed(clearing_price=10), unmetered, emergency(), ran(0)).lines()
    assert (str(line.amount), line.missing) == ("-350400.00", "earlier_assessments")


@pytest.mark.parametrize(
    ("basepoint", "expected"), [(120, ["48000.00"]), (90, ["24000.00"]), (80, [])]
)
def test_a_participants_bonus_is_at_pjms_rate_up_to_its_basepoint(basepoint, expected):
    market = Both(committed(), emergency(bonus_rate=200), ran(100, basepoint=basepoint))
    assert market.dollars(BONUS) == expected


@pytest.mark.parametrize(
    ("rate", "basepoint", "missing"), [(None, 100, "bonus_rate"), (200, None, "dispatch")]
)
def test_a_bonus_that_cannot_be_known_is_blank(rate, basepoint, missing):
    market = Both(committed(), emergency(bonus_rate=rate), ran(100, basepoint=basepoint))
    assert [(line.amount, line.missing) for line in market.lines(BONUS)] == [(None, missing)]


def whole_market():
    """U is 20 MW short for three intervals, of $7,300 each. In the last, nobody earns a bonus."""
    return [
        [committed(name) for name in "UVW"],
        emergency(minutes=15, bonus_rate=999),
        ran(60, minutes=15, basepoint=80),
        [ran(mw, "V", JANUARY + 300 * n, 5, 200) for n, mw in enumerate((110, 90, 80))],
        [ran(mw, "W", JANUARY + 300 * n, 5, 200) for n, mw in enumerate((90, 80, 80))],
        Ownership("W", "J", YEAR["start"], share=0.4),
    ]


def test_the_whole_market_shares_each_intervals_charges():
    market = Both(whole_market(), whole=True)
    paid = {line.account: str(line.amount) for line in market.lines(BONUS)}
    assert paid == {"V": "12775.00", "W": "1095.00", "J": "730.00"}  # V: 7,300 × (3/4 + 1)
    assert sum(pool.cost for pool in market.counted(Pool)) == Decimal("-21900.00")
    assert sum(pool.unallocated for pool in market.counted(Pool)) == Decimal("-7300.00")


@pytest.mark.parametrize("seed", range(3))
def test_late_corrected_and_withdrawn_facts_end_as_one_pass_does(seed):
    draw, july = random.Random(seed), at("2025-07-01T23")
    groups = [
        *whole_market()[1:],
        *(committed(name, clearing_price=7) for name in "UVW"),
        emergency(july, minutes=120),
        ran(30, start=july, minutes=120),
        Excusal("U", july, july + 3600, 5),
        Unit("V", "OWNER", zone="PECO"),
    ]
    stray = emergency(at("2025-12-01T10"))
    market = Both(stray, ran(0, start=stray.start), committed(ucap_mw=50), whole=True)
    groups += [replace(stray, withdrawn=True), ran(0, start=stray.start)]
    groups = [[replace(fact, version=2) for fact in flat([group])] for group in groups]
    for group in draw.sample(groups, len(groups)):
        market.give(group)
    at_once = Both(groups, whole=True)
    for kind in (Line, CreditPart, Assessment, Pool):
        assert market.counted(kind) == at_once.counted(kind)


def test_a_years_commitment_waits_only_on_the_hours_of_emergencies():
    market = Both(committed(), emergency(), watermark=-inf)
    assert sum(map(len, market.units.waiting.values())) <= 2


def test_the_shared_case_and_its_explanation(gridtally, tmp_path):
    case = shared("cases/since-2018/capacity-performance")
    assert gridtally("replay", case / "input", "--out", tmp_path).status == 0

    def amounts(path):
        rows = (row for row in read_csv(path) if row["item"] in (CHARGE, BONUS))
        return {(r["unit"], r["start"], r["item"]): r["amount"] for r in rows if float(r["amount"])}

    assert amounts(tmp_path / "lines.csv") == amounts(case / "expected/lines.csv")
    text = gridtally("explain", tmp_path, "STOPS", "2026-01-26T12:00Z").out
    assert "max(273750 − 216633.71, 0)" in text
