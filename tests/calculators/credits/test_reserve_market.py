"""The reserve market since 2022-10-01. An event is from minute 20 to 40."""

import random

import pytest
from msgspec.structs import replace

from gridtally.models.clock import parse_time
from gridtally.models.facts import Assignment, Emergency, ServicePrice
from gridtally.models.results import Line
from tests.calculators.credits.support import H, answering, curve, event, output, running, unit
from tests.streams.test_any_order import audited, in_pieces
from tests.streams.worlds import world
from tests.support import (
    DAY,
    T0,
    Settled,
    assignment,
    case,
    claim,
    condition,
    emitted,
    lmp,
    new_stage,
    offer,
    schedule,
    service_offer,
    service_price,
)

SR, NSR, SEC = "synchronized_reserve", "non_synchronized_reserve", "secondary_reserve"
CREDIT, LIFT = f"{SR}_credit", f"{SR}_opportunity_credit"
CHARGE, PENALTY = f"{SR}_shortfall_charge", f"{SR}_penalty"
MAKE_WHOLE = "balancing_operating_reserve_credit"
D = 24 * H


def settled(*facts, **rules):
    return Settled(*facts, edition="2022", **rules)


def sold(product, market, mw, price, start=0, end=H, **fields):
    return [
        assignment(product, mw, start, end, market=market, **fields),
        service_price(product, price, start, end, market=market),
    ]


def limits(da_mw=0, **fields):
    return schedule(da_mw, **{"rt_eco_min": 100, "rt_eco_max": 300} | fields)


@pytest.mark.parametrize("product", [SR, NSR, SEC])
def test_day_ahead_is_paid_and_the_difference_is_bought_back(product):
    facts = sold(product, "da", 50, 5), sold(product, "rt", 20, 300)
    result = settled(facts, limits(), running(0 if product == NSR else 100))
    lines = result.line(f"da_{product}_credit"), result.line(f"{product}_credit")
    assert [(str(x.amount), x.quantity, x.price, x.basis) for x in lines] == [
        ("250.00", 50, 5, "reported"),
        ("-9000.00", -30, 300, "reported"),
    ]
    assert not result.has(f"{product}_opportunity_credit")


def test_an_hourly_price_is_an_estimate():
    facts = assignment(SR, 10), limits(), running(100), service_price(SR, 3)
    assert settled(facts).line(CREDIT).missing == "doubt:hourly_price"
    prices = [service_price(SR, 4, at, at + 300) for at in range(0, H, 300)]
    line = settled(facts, prices).line(CREDIT)
    assert (str(line.amount), line.missing) == ("40.00", "")


def test_each_interval_has_its_own_price_and_assignment():
    facts = sold(SR, "da", 10, 1), sold(SR, "rt", 40, 2, 0, 900), service_price(SR, 100, 900, H)
    assert settled(facts, limits(), running(100)).dollars(CREDIT) == "-735.00"  # 15 − 750


@pytest.mark.parametrize(
    ("mw", "fields", "synchronized", "secondary"),
    [
        (250, {}, "200.00", "30.00"),
        (250.001, {}, "200.00", "30.00"),  # 29.999 MW
        (260, {}, "200.00", "20.00"),
        (280, {}, "200.00", "0.00"),
        (280.001, {}, "199.99", "0.00"),
        (310, {}, "0.00", "0.00"),
        (250, {"synchronized_max_mw": 255}, "50.00", "30.00"),
        (250, {"secondary_max_mw": 280}, "200.00", "10.00"),
        (290, {"synchronized_max_mw": 400}, "100.00", "0.00"),
        (290, {"rt_eco_max": None, "da_eco_max": 295}, "50.00", "0.00"),
    ],
)
def test_reserve_is_capped_by_the_room_that_was_kept(mw, fields, synchronized, secondary):
    result = settled(sold(SR, "rt", 20, 10), sold(SEC, "rt", 30, 1), limits(**fields), running(mw))
    assert (result.dollars(CREDIT), result.dollars(f"{SEC}_credit")) == (synchronized, secondary)


@pytest.mark.parametrize(("end", "paid"), [(1500, "10.00"), (1501, "20.00")])
def test_an_interval_that_overlaps_an_event_has_no_cap(end, paid):
    facts = sold(SR, "rt", 12, 10), limits(), running(300), event(1200, end)
    assert settled(facts).dollars(CREDIT) == paid


@pytest.mark.parametrize(("mw", "basis"), [(280, "reported"), (281, "assumed")])
def test_a_line_that_the_cap_cuts_rests_on_an_assumption(mw, basis):
    assert settled(sold(SR, "rt", 20, 10), limits(), running(mw)).line(CREDIT).basis == basis


def test_the_old_penalty_factors_do_not_stand_in_for_a_price():
    load_dump = Emergency(emergency="load_dump", start=T0, end=T0 + H)
    line = settled(assignment(SR, 20), limits(), running(100), load_dump).line(CREDIT)
    assert (line.amount, line.missing) == (None, f"{SR}_price")


def test_where_there_is_no_cap():
    full = sold(SR, "rt", 20, 10), running(300)
    line = settled(full).line(CREDIT)
    assert (str(line.amount), "eco_max" in line.missing) == ("200.00", True)
    assert settled(full, limits(), reserve={"capped_by_room": False}).dollars(CREDIT) == "200.00"
    assert settled(full, limits(), unit(kind="demand")).dollars(CREDIT) == "200.00"


def test_a_gap_in_telemetry_is_left_out_and_flagged():
    line = settled(sold(SR, "rt", 20, 12), limits(), running(100, 0, 1800)).line(CREDIT)
    assert (str(line.amount), "telemetry" in line.missing) == ("120.00", True)


def held_back(*more, mw=250, da_mw=250, rt_lmp=100, da_lmp=100, technology="steam"):
    """Its top 100 MW cost $60, so at $100 each one held back loses $40."""
    prices = lmp("rt", rt_lmp), lmp("da", da_lmp)
    return settled(unit(technology), curve(), limits(da_mw), prices, running(mw), more)


@pytest.mark.parametrize(("price", "paid"), [(10, "1600.00"), (41.99, "0.50"), (42, "0.00")])
def test_the_opportunity_credit_lifts_it_to_offer_and_opportunity(price, paid):
    line = held_back(sold(SR, "rt", 50, price), service_offer(SR, 2)).line(LIFT)
    assert (str(line.amount), line.basis) == (paid, "assumed")  # 50 × (2 + 40 − price)


def test_one_intervals_profit_does_not_offset_anothers_loss():
    prices = service_price(SR, 0, 0, 1800), service_price(SR, 500, 1800, H)
    assert held_back(assignment(SR, 50), prices).dollars(LIFT) == "1000.00"


@pytest.mark.parametrize("market", ["da", "rt"])
def test_self_scheduled_reserve_earns_the_price_alone(market):
    facts = [sold(SR, m, 50, 1, self_scheduled=m == market) for m in ("da", "rt")]
    assert not held_back(facts).has(LIFT)


def test_mw_held_back_day_ahead_are_not_paid_again_in_real_time():
    facts = sold(SR, "da", 30, 5), sold(SR, "rt", 50, 10)
    # 30 × (70 − 60) + 20 × (100 − 60) − 30 × 5 − 20 × 10
    assert held_back(facts, da_mw=270, da_lmp=70).dollars(LIFT) == "750.00"


def test_each_service_has_its_own_band():
    facts = assignment("regulation", 40), sold(SR, "rt", 50, 0), sold(SEC, "rt", 30, 0)
    result = held_back(facts, mw=180)
    assert result.dollars(LIFT) == "2000.00"  # 210 to 260 MW
    assert result.dollars(f"{SEC}_opportunity_credit") == "1600.00"  # 10 × 40 + 20 × 60


def test_a_lower_reserve_maximum_holds_more_back():
    limited = limits(230, synchronized_max_mw=280, version=2)
    assert held_back(sold(SR, "rt", 50, 0), limited, mw=230).dollars(LIFT) == "2800.00"


def test_a_buy_back_is_made_whole_less_the_neutrality_offset():
    facts = sold(SR, "da", 50, 5), sold(SR, "rt", 20, 300)
    line = held_back(facts, mw=280, da_lmp=60).line(LIFT)
    assert (str(line.amount), "doubt:reserve_offset" in line.missing) == ("8750.00", True)
    line = held_back(facts, claim(f"{SR}_offset", 1200), mw=280, da_lmp=60).line(LIFT)
    assert (str(line.amount), "doubt:reserve_offset" in line.missing) == ("7550.00", False)


@pytest.mark.parametrize(
    ("facts", "mw"), [([assignment(SR, 50)], 300), ([condition("tripped")], 0)]
)
def test_a_buy_back_of_its_own_doing_is_not(facts, mw):
    result = held_back(sold(SR, "da", 50, 5), service_price(SR, 300), facts, mw=mw, da_lmp=60)
    assert (result.dollars(CREDIT), result.dollars(LIFT)) == ("-15000.00", "0.00")


@pytest.mark.parametrize("product", [SR, NSR])
@pytest.mark.parametrize(("price", "paid"), [(50, "3900.00"), (19, "0.00")])
def test_a_turbine_that_is_kept_off_gives_up_its_economic_output(product, price, paid):
    result = held_back(sold(product, "rt", 20, 5), mw=0, da_mw=0, rt_lmp=price, technology="ct")
    assert result.dollars(f"{product}_opportunity_credit") == paid  # 100 × 30 + 100 × 10 − 100


def idle_peaker(product, market, prices, **rules):
    """100 MW at $60, with a start of $3,000 and no-load of $1,500. `prices` are hourly LMPs."""
    end, hours = len(prices) * H, list(enumerate(prices))
    facts = [
        unit("ct"),
        offer((100, 60), end=end, start_up_cost=3000, no_load_cost=1500),
        schedule(0, end=end, rt_eco_min=50, rt_eco_max=100),
        running(0, end=end),
        [lmp(each, price, n * H, n * H + H) for each in ("da", "rt") for n, price in hours],
        [sold(product, each, 100, 0, end=end) for each in {market, "rt"}],
    ]
    result = settled(facts, **rules)
    return [result.dollars(f"{product}_opportunity_credit", n * H) for n, _ in hours]


@pytest.mark.parametrize(("product", "market"), [(NSR, "rt"), (NSR, "da"), (SEC, "da")])
@pytest.mark.parametrize(
    ("prices", "paid"),
    [
        ([100], ["0.00"]),  # 4,000 − 1,500 − 3,000 is a loss
        ([200], ["9500.00"]),
        ([100, 100], ["1000.00", "1000.00"]),  # one start for both
        ([30, 200], ["0.00", "9500.00"]),  # the hour that would have earned bears it
    ],
)
def test_an_offline_unit_gives_up_its_margin_after_start_and_no_load(product, market, prices, paid):
    assert idle_peaker(product, market, prices) == paid


def test_offline_secondary_reserve_has_no_real_time_opportunity_cost():
    assert idle_peaker(SEC, "rt", [200]) == ["0.00"]
    other_reading = {"offline_secondary_opportunity": True}
    assert idle_peaker(SEC, "rt", [200], reserve=other_reading) == ["9500.00"]


@pytest.mark.parametrize(
    ("regulation_mw", "rt_lmp", "paid"),
    [
        (20, 100, "2000.00"),  # 50 × 40, day-ahead
        (20, 500, "2000.00"),
        (70, 100, "2400.00"),  # pushed down to 180 MW: 20 of its MW now cost $40, not $60
    ],
)
def test_reserve_that_regulation_moves_down_the_range_is_paid_once(regulation_mw, rt_lmp, paid):
    facts = unit(), curve(), limits(250), lmp("da", 100), lmp("rt", rt_lmp)
    held = sold(SR, "da", 50, 0), sold(SR, "rt", 50, 0), assignment("regulation", regulation_mw)
    assert settled(facts, held, running(250 - regulation_mw)).dollars(LIFT) == paid


def test_a_condenser_is_paid_its_energy_use_and_its_start():
    offers = service_offer(SR, 0, energy_use_mw=2), service_offer("condensing", 9, fixed_cost=300)
    facts = sold(SR, "rt", 20, 0), offers, condition("condensing")
    result = held_back(facts, mw=0, da_mw=0, rt_lmp=15, technology="ct")
    assert (result.dollars(LIFT), result.has("condensing_credit")) == ("330.00", False)


def test_a_reactive_condensers_reserve_is_paid_once():
    facts = sold(SR, "da", 5, 4), sold(SR, "rt", 20, 30), service_offer("condensing", 100)
    result = held_back(facts, condition("condensing_reactive"), mw=0, da_mw=0, rt_lmp=15)
    paid = [result.dollars(i) for i in (f"da_{CREDIT}", CREDIT, "reactive_services_credit")]
    assert (paid, result.has(LIFT)) == (["20.00", "-150.00", "600.00"], False)


@pytest.mark.parametrize(("after_mw", "paid"), [(30, "400.00"), (40, "0.00")])
def test_a_demand_resource_is_paid_to_shut_down(after_mw, paid):
    facts = unit(kind="demand"), sold(SR, "rt", 10, 0), service_offer(SR, 0, fixed_cost=400)
    assert settled(facts, answering(40, after_mw), event()).dollars(LIFT) == paid


def test_a_reduction_is_paid_only_below_the_reserve():
    facts = sold(SR, "rt", 30, 0), sold(SEC, "rt", 20, 0), condition("reduced")
    result = held_back(facts, mw=200, da_mw=0)
    items = LIFT, f"{SEC}_opportunity_credit", "lost_opportunity_credit"
    assert [result.dollars(item) for item in items] == ["1200.00", "800.00", "2000.00"]


def test_make_whole_does_not_pay_for_a_schedule_that_reserve_displaced():
    """It sold 300 MW at cost, and buys 50 back at $500. Only the reserve credit pays for that."""
    result = held_back(sold(SR, "rt", 50, 0), da_mw=300, da_lmp=40, rt_lmp=500)
    assert (result.dollars(LIFT), result.dollars(MAKE_WHOLE, DAY)) == ("22000.00", "0.00")


@pytest.mark.parametrize(
    ("reserve", "paid"),
    [
        ([], "1000.00"),
        ([sold(SR, "da", 20, 10), sold(SR, "rt", 20, 0), sold(SEC, "rt", 10, 5)], "750.00"),
        ([sold(SR, "rt", 20, 10), service_offer(SR, 4)], "880.00"),
        ([sold(SR, "da", 20, 1, self_scheduled=True), service_price(SR, 90)], "1000.00"),
        ([sold(SR, "rt", 20, 10), event()], "800.00"),  # its shortfall charge is not paid back
    ],
)
def test_net_reserve_revenue_offsets_make_whole(reserve, paid):
    result = held_back(reserve, mw=100, da_mw=0, rt_lmp=10, da_lmp=10)
    assert result.dollars(MAKE_WHOLE, DAY) == paid


def short(*more, after_mw=112, events=None, **rules):
    """It owes 20 MW at $30 in the event's hour."""
    own = sold(SR, "rt", 20, 30), limits(), answering(100, after_mw), events or event()
    return settled(own, more, **rules)


def earlier(days, mw=20, price=10, output_mw=100):
    span = {"start": -days * D, "end": -days * D + H}
    return [sold(SR, "rt", mw, price, **span), limits(**span), output(output_mw, **span)]


def test_a_shortfall_gives_back_the_whole_days_revenue():
    morning = sold(SR, "rt", 5, 10, -3 * H, -2 * H)
    result = short(morning, sold(SR, "rt", 9, 10, 12 * H, 13 * H))  # the next day
    charged = {x.start - T0: str(x.amount) for x in result.lines if x.item == CHARGE}
    assert charged == {-3 * H: "-50.00", 0: "-240.00"}
    assert (result.dollars(CREDIT), result.events[0].obligation_days) == ("600.00", "")
    result = short(morning, reserve={"shortfall_for_whole_day": False})
    assert [str(x.amount) for x in result.lines if x.item == CHARGE] == ["-80.00"]


@pytest.mark.parametrize(
    ("events", "after_mw", "charged"),
    [
        (event(), 119.999, "-0.03"),
        (event(), 120, None),
        (event(percent_deployed=75), 112, "-90.00"),
        (event(percent_deployed=60), 112, None),
        (event(1200, 1800), 112, "-240.00"),
        (event(1200, 1799), 112, None),
    ],
)
def test_what_counts_as_a_shortfall(events, after_mw, charged):
    result = short(earlier(1), events=events, after_mw=after_mw)
    assert (result.dollars(CHARGE) if result.has(CHARGE) else None) == charged
    assert result.has(PENALTY) == bool(charged)


def test_of_two_events_the_greater_shortfall_counts_and_the_penalty_comes_once():
    second = replace(event(H + 1200, H + 2400), event="F")
    later = sold(SR, "rt", 20, 1, H, 2 * H), output(112, H, 2 * H), second
    result = short(earlier(1), later)
    assert [result.dollars(CHARGE, at) for at in (0, H)] == ["-600.00", "-20.00"]
    assert [result.dollars(PENALTY, at) for at in (0, H)] == ["-80.00", "0.00"]


def test_the_penalty_reaches_21_days_and_is_capped_as_the_revenue_was():
    days = earlier(22, price=1000), earlier(21), earlier(3, mw=5), earlier(2, output_mw=298)
    line = short(days).line(PENALTY)
    assert (str(line.amount), "doubt:penalty_days" in line.missing) == ("-150.00", True)
    assert short(days, reserve={"penalty_days": 22}).dollars(PENALTY) == "-8150.00"
    assert (
        "penalty_days"
        not in short(days, earlier(1), reserve={"penalty_days": 3}).line(PENALTY).missing
    )


@pytest.mark.parametrize(("length_s", "owed"), [(600, "-80.00"), (599, "-240.00")])
def test_it_stops_at_the_units_last_shortfall(length_s, owed):
    before = replace(event(-2 * D + 600, -2 * D + 600 + length_s), event="D")
    assert short([earlier(n) for n in (1, 2, 3)], before).dollars(PENALTY) == owed


def test_a_response_that_is_not_known_is_not_taken_for_none():
    result = settled(sold(SR, "rt", 20, 30), earlier(1), event())
    for line in map(result.line, (CHARGE, PENALTY)):
        assert (line.amount, "event_telemetry" in line.missing) == (None, True)


def test_a_late_or_corrected_fact_21_days_back_revises_the_penalty():
    stage, span = new_stage("2022"), (-21 * D, -21 * D + H)

    def penalty(*facts):
        lines = (r.result for r in emitted(stage, *facts) if isinstance(r.result, Line))
        return [str(line.amount) for line in lines if (line.item, line.start) == (PENALTY, T0)]

    assert penalty(sold(SR, "rt", 20, 30), schedule(0), answering(100, 112), event()) == ["0.00"]
    assert penalty(earlier(22)) == []
    assert penalty(earlier(21)) == ["-80.00"]
    assert penalty(service_price(SR, 20, *span, version=2)) == ["-160.00"]
    assert penalty(assignment(SR, 6, *span, version=2)) == ["-120.00"]
    assert penalty(output(296, *span, version=2)) == ["-80.00"]
    assert penalty(limits(start=span[0], end=span[1], rt_eco_max=297, version=2)) == ["-20.00"]
    assert penalty(replace(event(span[0] + 600, span[0] + 1800), event="D")) == ["0.00"]


def test_each_day_of_a_month_that_spans_the_change_has_its_own_rules():
    change = int(parse_time("2022-10-01T04:00:00Z") - T0)
    span = {"start": change - H, "end": change + H}
    services = (SR, NSR, SEC, "scheduling_reserve", "tier1")
    facts = [assignment(s, 10, **span) for s in services], sold(SR, "da", 4, 2, **span)
    prices = [service_price(s, 3, **span) for s in services[:4]]
    result = Settled(
        facts, prices, limits(**span), output(0, **span), case(change - H, 0), edition=None
    )
    paid = [
        {x.item: str(x.amount) for x in result.lines if x.start == T0 + at and "reserve" in x.item}
        for at in (change - H, change)
    ]
    assert paid[0].keys() == {CREDIT, f"{NSR}_credit", "scheduling_reserve_credit"}
    assert paid[0][CREDIT] == "60.00"  # both tiers
    assert paid[1] == {
        f"da_{CREDIT}": "8.00",
        CREDIT: "18.00",
        f"{NSR}_credit": "30.00",
        f"{SEC}_credit": "30.00",
    }
    assert not any(line.caution for line in result.lines)


@pytest.mark.parametrize(("edition", "rule"), [("2018", "reserve"), ("2022", "off_ramp_limited")])
def test_tier_1_no_longer_excuses_a_deviation(edition, rule):
    facts = assignment("tier1", 20), answering(100, 115), event()
    assert Settled(facts, edition=edition).interval(1500).rule == rule


@pytest.mark.parametrize("seed", range(4))
def test_random_facts_of_both_markets_settle_alike_in_any_order(seed):
    rng = random.Random(seed)
    facts = world(rng)
    for fact in [f for f in facts if isinstance(f, Assignment | ServicePrice)]:
        if fact.service in (SR, NSR):
            later = replace(fact, start=fact.start + 900, end=fact.end + 900)
            facts += replace(later, market="da"), replace(later, service=SEC)
    expected = audited(emitted(new_stage("2022"), facts))
    assert {LIFT, f"da_{CREDIT}"} <= {r.item for r in expected.values() if isinstance(r, Line)}
    rng.shuffle(facts)
    assert audited(in_pieces(new_stage("2022"), facts, rng, 6)) == expected


def test_a_shortfall_on_the_first_morning_takes_back_the_evening_before_once():
    midnight = int(parse_time("2022-10-01T04:00:00Z") - T0)
    start, end = midnight - H, midnight + H
    facts = sold(SR, "rt", 20, 30, start, end), limits(start=start, end=end)
    called = (
        event(midnight + 900, midnight + 1800),
        answering(200, 205, start, end, midnight + 1200),
    )
    result = Settled(facts, called, edition=None)
    assert [result.dollars(CREDIT, at) for at in (start, midnight)] == ["600.00", "600.00"]
    assert [result.dollars(item, midnight) for item in (CHARGE, PENALTY)] == ["-450.00"] * 2
