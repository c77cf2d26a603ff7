"""3.2.2. The unit regulates 10 MW on a flat signal, and scores 1 unless a test says otherwise."""

import pytest

from gridtally.models.facts import Mileage
from tests.calculators.credits.support import H, curve, running, unit
from tests.support import (
    T0,
    Settled,
    assignment,
    condition,
    lmp,
    schedule,
    service_offer,
    service_price,
    signal,
)

TOP_UP = "regulation_opportunity_credit"
NOON_TO_MIDNIGHT = 12 * H


def regulating(
    mw=290, start=0, response_mw=5, capability=10, performance=0, followed="RegA", **assigned
):
    end = start + H
    return [
        running(mw, start, end, regulation_mw=response_mw),
        signal([0.5] * 420, followed, start),
        assignment("regulation", 10, start, end, signal=followed, **assigned),
        service_price("regulation_capability", capability, start, end),
        service_price("regulation_performance", performance, start, end),
    ]


@pytest.mark.parametrize(
    ("edition", "capability", "performance"),
    [
        # It gives 2 MW of the 5 asked: the energy score is 0.4, and the score (1 + 1 + 0.4) / 3.
        ("2011", "250.00", None),  # 10 MW × the one price, $25
        ("2012", "200.00", "72.00"),  # 10 × $20; 10 × 0.8 × $3 × 30 / 10
        ("2013", "360.00", "54.00"),  # 10 × 0.8 × $20 × 2.25; 10 × 0.8 × $3 × 2.25
        ("2015", "200.00", "72.00"),
        ("five-minute", "160.00", "72.00"),  # 10 × 0.8 × $20
    ],
)
def test_each_edition_pays_the_clearing_prices_its_own_way(edition, capability, performance):
    settled = Settled(
        regulating(response_mw=2, capability=20, performance=3, followed="RegD"),
        [Mileage(name, T0, T0 + H, miles) for name, miles in (("RegA", 10), ("RegD", 30))],
        service_price("regulation", 25),
        service_price("marginal_benefits_factor", 2.25),
        edition=edition,
    )
    paid = {line.item: str(line.amount) for line in settled.lines if not line.missing}
    assert paid["regulation_capability_credit"] == capability
    assert paid.get("regulation_performance_credit") == performance


def test_the_benefits_factor_is_one_for_rega_and_never_guessed_for_regd():
    item = "regulation_capability_credit"
    assert Settled(regulating(), edition="2013").dollars(item) == "100.00"
    line = Settled(regulating(followed="RegD"), edition="2013").line(item)
    assert (line.amount, line.missing) == (None, "marginal_benefits_factor")


@pytest.mark.parametrize(
    ("price", "top_up"), [(7, "0.00"), (8, "0.00"), (8.01, "0.10"), (15, "70.00")]
)
def test_the_top_up_is_what_the_offer_exceeds_the_clearing_prices_by(price, top_up):
    # 10 MW × (price + $0.50 × 4 miles) − $100
    facts = (
        regulating(),
        service_offer("regulation", price, performance_price=0.5),
        Mileage("RegA", T0, T0 + H, 4),
    )
    assert Settled(*facts).pools(TOP_UP) == {("above_price", "RTO"): top_up}


def test_a_self_scheduled_unit_gets_no_top_up():
    assert not Settled(regulating(self_scheduled=True), service_offer("regulation", 99)).has(TOP_UP)


@pytest.mark.parametrize(("minimum", "top_up"), [(0.8, "120.00"), (0.800001, "0.00")])
def test_the_top_up_is_forfeited_under_the_minimum_score(minimum, top_up):
    # 10 × $20 − 10 × 0.8 × $10
    facts = regulating(response_mw=2), service_offer("regulation", 20)
    assert Settled(*facts, regulation={"forfeit_score": minimum}).dollars(TOP_UP) == top_up


@pytest.mark.parametrize(("edition", "top_up"), [("2011", "0.00"), ("2012", "35.00")])
def test_intertemporal_cost_counts_from_2012(edition, top_up):
    offered = service_offer("regulation", 10, intertemporal_cost=35)
    assert Settled(regulating(), offered, edition=edition).dollars(TOP_UP) == top_up


@pytest.mark.parametrize(
    ("edition", "mw", "price", "top_up"),
    [
        # Lowered from 300 to 290 MW. The market offer there is $60, and the cost offer $70.
        ("2012", 290, 100, "300.00"),  # the lesser: 10 × (100 − 60) − 100
        ("2013", 290, 100, "200.00"),  # the cost offer: 10 × (100 − 70) − 100
        # Raised from its minimum of 100 to 110 MW, where they are $40 and $35.
        ("2012", 110, 21, "40.00"),  # the lesser: 10 × (35 − 21) − 100
        ("2013", 110, 21, "90.00"),  # the one it ran on: 10 × (40 − 21) − 100
        ("2012", 200, 50, "0.00"),  # in the middle of its range it gives up nothing
        ("2012", 250, 100, "300.00"),  # only the 10 MW that regulation needed
    ],
)
def test_opportunity_cost_in_the_hour(edition, mw, price, top_up):
    offers = curve(), curve(prices=(20, 35, 70), basis="cost")
    facts = (
        unit(),
        regulating(mw),
        *offers,
        lmp("rt", price),
        schedule(0, rt_eco_min=100, rt_eco_max=300),
    )
    assert Settled(*facts, edition=edition).dollars(TOP_UP) == top_up


@pytest.mark.parametrize(("tolerance", "top_up"), [(5, "500.00"), (4, "300.00")])
def test_the_offer_is_read_at_actual_output_within_the_tolerance(tolerance, top_up):
    # The set point is 205 MW, at $60. It ran 5% lower, at $40. 10 × (100 − offer) − 100.
    facts = unit(), regulating(194.75), curve(), lmp("rt", 100), schedule(0, rt_eco_max=215)
    assert (
        Settled(*facts, regulation={"set_point_tolerance_percent": tolerance}).dollars(TOP_UP)
        == top_up
    )


@pytest.mark.parametrize("start", [0, NOON_TO_MIDNIGHT - H, NOON_TO_MIDNIGHT])
def test_both_shoulder_hours_count_even_across_midnight(start):
    settled = Settled(
        unit(),
        regulating(start=start),
        curve(start - H, start + 2 * H, ramp_mw_per_min=2),
        running(300, start - H, start),
        running(296, start + H, start + 2 * H),
        lmp("rt", 120, start - H, start),
        lmp("rt", 100, start, start + H),
        lmp("rt", 160, start + H, start + 2 * H),
    )
    # In the hour, 10 × 40 = 400. Before: 10 MW × (120 − 60) × 5 / 60 = 50.
    # After: 6 MW × (160 − 60) × 3 / 60 = 30. Less 100.
    assert settled.dollars(TOP_UP, start) == "380.00"


def test_a_shoulder_of_a_raised_unit_and_one_that_is_off():
    facts = (
        unit(),
        regulating(110),
        curve(-H, 2 * H),
        schedule(0, -H, 2 * H, rt_eco_min=100),
        lmp("rt", 22, -H, 2 * H),
    )
    # 10 × (40 − 22) = 180. With no ramp rate the shoulder before is ten minutes of it: 30.
    assert Settled(*facts, running(100, -H, 0), running(0, H, 2 * H)).dollars(TOP_UP) == "110.00"


def test_an_hour_between_regulating_hours_has_no_shoulder():
    hours = [regulating(start=start) for start in (0, H, 2 * H)]
    settled = Settled(unit(), hours, curve(0, 3 * H), lmp("rt", 100, 0, 3 * H))
    assert settled.dollars(TOP_UP, H) == "300.00"


def test_a_shoulder_that_lacks_facts_is_left_out_and_flagged():
    line = Settled(unit(), regulating(), curve(-H, H), lmp("rt", 100)).line(TOP_UP)
    assert (str(line.amount), line.missing) == ("300.00", "shoulder_hour")


def test_so_is_one_in_which_it_ran_with_no_offer():
    facts = unit(), regulating(), running(300, -H, 0), curve(), lmp("rt", 100, -H, H)
    line = Settled(*facts).line(TOP_UP)
    assert (str(line.amount), line.missing) == ("300.00", "shoulder_hour")  # 10 × 40 − 100


def test_a_demand_resource_has_no_opportunity_cost():
    facts = (
        unit(kind="demand"),
        regulating(),
        curve(),
        lmp("rt", 100),
        service_offer("regulation", 12),
    )
    assert Settled(*facts).dollars(TOP_UP) == "20.00"


def hydro(day_ahead_mw, mw, price, *more, **rules):
    """The day's other peak hours with prices are at $50 and $80. A night hour is at $5."""
    prices = (
        lmp("rt", price),
        lmp("rt", 50, H, 2 * H),
        lmp("rt", 80, 2 * H, 3 * H),
        lmp("rt", 5, -8 * H, -7 * H),
    )
    limits = schedule(day_ahead_mw, rt_eco_min=20, rt_eco_max=100)
    facts = unit("hydro"), regulating(mw, capability=0), service_offer("regulation", 0), limits
    return Settled(*facts, *prices, *more, **rules).dollars(TOP_UP)


@pytest.mark.parametrize(
    ("day_ahead_mw", "mw", "price", "more", "top_up"),
    [
        (100, 90, 110, [], "300.00"),  # scheduled: 10 MW × (110 − the mean, 80)
        (100, 90, 20, [], "0.00"),  # the mean, 50, is higher
        (0, 30, 20, [], "900.00"),  # unscheduled: 30 MW × (50 − 20)
        (0, 30, 110, [], "0.00"),
        (50, 50, 110, [condition("spill")], "1100.00"),  # each MW of regulation at the whole LMP
        (100, 90, 110, [condition("all_units_running", H, 2 * H)], "150.00"),  # the mean is 95
    ],
)
def test_hydro_is_priced_against_the_mean_of_its_peak_class(day_ahead_mw, mw, price, more, top_up):
    assert hydro(day_ahead_mw, mw, price, more) == top_up


def test_hydro_needs_no_offer():
    facts = unit("hydro"), regulating(90), schedule(100, rt_eco_max=100)
    prices = lmp("rt", 110), lmp("rt", 50, H, 2 * H)
    assert Settled(*facts, *prices).dollars(TOP_UP) == "200.00"  # 10 × (110 − the mean, 80) − 100


def test_in_2011_hydro_is_priced_by_its_offer():
    assert hydro(100, 90, 110, curve(), edition="2011") == "900.00"  # 10 × (110 − 20)


@pytest.mark.parametrize(
    ("mw", "limits", "paid", "missing"),
    [
        (90, {"rt_eco_max": 100}, "500.00", ""),  # 10 × (110 − 50) − 100
        (90, {}, "0.00", "eco_max"),
        (100, {}, "0.00", ""),  # it was not moved
    ],
)
def test_hydro_held_back_is_flagged_without_its_maximum(mw, limits, paid, missing):
    # The mean of the 16 on-peak hours is (110 + 15 × 46) / 16 = 50.
    prices = lmp("rt", 46, -12 * H, 12 * H), lmp("rt", 110)
    line = Settled(unit("hydro"), regulating(mw), schedule(100, **limits), prices).line(TOP_UP)
    assert (str(line.amount), line.missing) == (paid, missing)


@pytest.mark.parametrize(
    ("short", "published", "missing"),
    [("RegD", False, "signal"), ("RegA", False, "rega_mileage"), ("RegD", True, "")],
)
def test_mileage_needs_the_whole_hour_even_for_a_shorter_assignment(short, published, missing):
    signals = [
        signal([0.5, -0.5] * (90 if name == short else 210), name) for name in ("RegA", "RegD")
    ]
    facts = (
        unit(),
        running(100, regulation_mw=5),
        assignment("regulation", 10, 0, 900, signal="RegD"),
    )
    mileage = [Mileage(short, T0, T0 + H, 359)] if published else []
    settled = Settled(facts, signals, mileage, service_price("regulation_performance", 3))
    assert settled.line("regulation_performance_credit").missing == missing


def test_a_performance_offer_needs_the_whole_hours_mileage():
    facts = unit(), running(100, regulation_mw=5), assignment("regulation", 10, 0, 900)
    prices = [service_price(f"regulation_{part}", 1) for part in ("capability", "performance")]
    offered = service_offer("regulation", 5, performance_price=2)
    lines = [Settled(facts, prices, offered, signal([0.5] * n)).line(TOP_UP) for n in (180, 420)]
    assert [line.missing for line in lines] == ["signal", ""]
