"""Regulation up and down. The signal is 0.5 for the first half hour, and −0.5 for the second."""

from datetime import date

import pytest

from gridtally.billing.journal.gl_accounts import GlAccounts
from gridtally.billing.reconcile.item_map import default_rows
from gridtally.calculators import registry
from gridtally.calculators.registry import unit_credits
from gridtally.models.clock import format_utc, midnight, parse_time
from gridtally.models.columns import columns_of
from gridtally.models.editions import Rulebook
from gridtally.models.facts import (
    AssessmentInterval,
    Assignment,
    CapacityCommitment,
    Mileage,
    ServicePrice,
)
from gridtally.streams.market.stage import MarketStage
from tests.calculators.credits.support import H, curve, running, unit
from tests.calculators.credits.test_regulation_since_2018 import priced
from tests.calculators.market.support import Market, credit, load, rate, trade
from tests.calculators.market.test_capacity_performance import CHARGE
from tests.control_room.alerts.looking import faults
from tests.control_room.alerts.looking import running as standing_at
from tests.control_room.web.serving import Server
from tests.support import (
    DAY,
    T0,
    Settled,
    assignment,
    condition,
    lmp,
    read_csv,
    sample,
    schedule,
    service_offer,
    signal,
    write_files,
)

UP, DOWN = "regulation_up", "regulation_down"
SWING = [0.5] * 180 + [-0.5] * 182


def assigned(up_mw, down_mw, start=0, capability=(12, 12), performance=(0, 0)):
    each = zip((UP, DOWN), (up_mw, down_mw), capability, performance, strict=True)
    return [
        [
            assignment(product, mw, start, start + H),
            priced(f"{product}_capability", first, start, start + H),
            priced(f"{product}_performance", second, start, start + H),
        ]
        for product, mw, first, second in each
    ]


def responding(up_mw, down_mw, values=SWING, base_mw=200, start=0):
    moved = [value * (up_mw if value > 0 else down_mw) for value in values]
    samples = [sample(start + 10 * n, base_mw + mw, regulation_mw=mw) for n, mw in enumerate(moved)]
    return [signal(values, start=start), samples]


def settled(*facts):
    return Settled(*facts, edition="2025")


def paid(result, part):
    return [result.dollars(f"{product}_{part}_credit") for product in (UP, DOWN)]


def test_equal_mw_at_half_the_price_earn_what_one_product_does():
    result = settled(assigned(10, 10), responding(10, 10))
    assert paid(result, "capability") == ["120.00", "120.00"]
    assert {line.basis for line in result.lines if "regulation" in line.item} == {"assumed"}
    assert not result.has("regulation_capability_credit")
    assert {interval.rule for interval in result.intervals[:12]} == {"regulating"}


@pytest.mark.parametrize(
    ("given", "first", "second"),
    [
        ((20, 4), 1, 1),
        ((12, 12), 1 - 4 / 11, 1 - 4 / 7),  # asked 10, gave 6; then asked −2, gave −6
        ((20, 0), 1, 1 - 2 / 7),  # 2 / (0.5 × 2 + 0.5 × 12)
    ],
)
def test_each_half_of_the_signal_asks_for_its_own_mw(given, first, second):
    result = settled(assigned(20, 4), responding(*given))
    scores = [result.interval(at).regulation_score for at in (600, 2400)]
    assert scores == pytest.approx([first, second], abs=1e-6)
    assert result.hours[0].regulation_mw == 12


def test_a_unit_with_up_alone_is_asked_to_stay_put_while_the_signal_is_negative():
    result = settled(assigned(10, 0), responding(10, 0))
    assert (result.hours[0].regulation_score, result.dollars(f"{UP}_capability_credit")) == (
        1,
        "120.00",
    )
    assert not result.has(f"{DOWN}_capability_credit")


def test_each_has_the_mileage_of_its_half_unless_its_ratio_is_published():
    values = [0.3, -0.1] * 181  # 0.3 up and 0.1 down at each step: 108 and 36 an hour
    facts = (
        assigned(10, 10, performance=(2, 2)),
        responding(10, 10, values),
        signal([-0.1], start=-10),
    )
    historic = Mileage("RegA", T0, T0 + H, historic_mileage=72)
    assert paid(settled(facts, historic), "performance") == ["60.00", "20.00"]  # 20 × 108 / 36
    published = priced(f"{DOWN}_mileage_ratio", 5), priced("regulation_mileage_ratio", 9)
    assert paid(settled(facts, historic, published), "performance") == ["60.00", "100.00"]
    assert settled(facts).line(f"{UP}_performance_credit").missing == "historic_mileage"


@pytest.mark.parametrize(
    ("price", "base_mw", "top_ups"),
    [
        (100, 270, ["840.00", "30.00"]),  # 30 × (100 − 60) − 360; and its offer, 10 × 15 − 120
        (10, 110, ["0.00", "330.00"]),  # 10 × (40 − 10) more for down
    ],
)
def test_up_bears_the_room_above_and_down_the_room_below(price, base_mw, top_ups):
    facts = unit(), curve(), schedule(0, rt_eco_min=100, rt_eco_max=300), lmp("rt", price)
    ratios = priced(f"{UP}_mileage_ratio", 1), priced(f"{DOWN}_mileage_ratio", 1)
    regulating = assigned(30, 10), responding(30, 10, base_mw=base_mw), service_offer(DOWN, 15)
    result = settled(facts, ratios, regulating, running(base_mw)[-1])
    assert paid(result, "opportunity") == top_ups


def test_make_whole_does_not_pay_for_the_room_again():
    """Scheduled for 300 MW at its offer, it buys 30 back at $500, which up's top-up makes good."""
    facts = unit(), curve(), schedule(300, rt_eco_min=100, rt_eco_max=300), lmp("da", 40)
    regulating = assigned(30, 0, capability=(0, 0)), priced(f"{UP}_mileage_ratio", 1)
    still = signal([0] * 362), running(270, regulation_mw=0)
    result = settled(facts, regulating, still, lmp("rt", 500))
    assert result.dollars(f"{UP}_opportunity_credit") == "13200.00"  # 30 × (500 − 60)
    assert result.dollars("balancing_operating_reserve_credit", DAY) == "0.00"


def test_only_up_counts_as_capacity():
    from_100 = CapacityCommitment("U", T0, T0 + H, 100, 360, 360)
    emergency = AssessmentInterval(start=T0, end=T0 + H, balancing_ratio=1)
    result = settled(from_100, emergency, assigned(10, 30), running(80))
    assert result.dollars(CHARGE) == "-43800.00"  # 12 × (100 − 80 − 10) × 365


def test_an_outage_earns_neither():
    result = settled(assigned(10, 10), responding(10, 10), condition("unavailable", 900, H))
    assert paid(result, "capability") == ["30.00", "30.00"]


def test_only_the_single_product_may_have_been_replaced():
    start = midnight(date(2026, 10, 1)) - int(T0)
    single = assignment("regulation", 5, start, start + H)
    facts = assigned(10, 10, start), single, responding(15, 15, start=start)
    result = Settled(facts, edition=None)
    lines = [result.line(f"{p}_capability_credit", start) for p in ("regulation", UP)]
    assert [line.caution for line in lines] == ["may_be_replaced", ""]
    assert str(lines[1].amount) == "120.00"


def test_the_hourly_rules_know_only_one_product():
    result = Settled(assigned(10, 10), responding(10, 10))
    assert not any("regulation" in line.item for line in result.lines)


def test_alerts_judge_the_response_and_price_what_it_loses():
    values, ratios = [0.5, -0.5] * 90, [priced(f"{p}_mileage_ratio", 1) for p in (UP, DOWN)]
    facts = assigned(20, 4), ratios
    good, dead = (
        standing_at(1790, facts, responding(*mw, values), edition="2025")
        for mw in ((20, 4), (0, 0))
    )
    assert (good.regulation.score, faults(good)) == (1, set())
    assert "not_responding" in faults(dead)
    (risk,) = dead.risks  # it scores 1 − 6 / (3 + 6), and so loses two thirds of 24 MW × $12
    assert (float(risk.dollars), risk.basis) == (pytest.approx(192, abs=0.01), "assumed")


def test_load_pays_for_each_apart():
    market = Market(
        credit(f"{UP}_capability", "clearing_price", 400, mw=20),
        credit(f"{DOWN}_capability", "clearing_price", 40, mw=8),
        load("A", 75),
        load("B", 25),
        trade(UP, "A", "B", 5),
    )
    assert market.charges(UP) == {"A": "-400.00"}  # it took on B's 5 MW
    assert market.charges(DOWN) == {"A": "-30.00", "B": "-10.00"}
    assert market.charges("regulation") == {}


def test_a_participant_is_charged_only_for_the_products_that_pjm_published():
    figures = rate(f"{UP}_load", quantity=1000), rate(f"{UP}_mw", quantity=50), rate(UP, rate=7)
    market = Market(load("A", 100), figures, rate(f"{UP}_above_price", rate=0), whole=False)
    assert market.charges(UP) == {"A": "-35.00"}
    assert market.charges(DOWN) == market.charges("regulation") == {}


@pytest.mark.parametrize(
    ("since", "caution"), [("2021-08-12", "may_be_replaced"), ("2021-08-13", "")]
)
def test_the_single_products_charge_carries_the_caution_too(since, caution):
    market = Market()
    dated = {"market": {"whole_market": True}, "regulation": {"up_and_down_from": since}}
    market.stage = MarketStage(registry, market.store, Rulebook.choose(None, dated))
    market.give(credit("regulation_capability", "clearing_price", 40, mw=8), load("A", 75))
    assert market.line("A", "regulation_charge").caution == caution


def test_the_new_services_leave_the_stored_codes_as_they_were():
    assert columns_of(Assignment)["service"].choices.index("secondary_reserve") == 5
    assert columns_of(ServicePrice)["service"].choices.index("regulation_mileage_ratio") == 8


def test_the_bill_and_the_journal_have_a_place_for_each_item():
    items = [item for item in unit_credits() if item.startswith((UP, DOWN))]
    assert len(items) == 6
    billed = {row.id: row.items for row in default_rows()}
    assert set(items) <= billed["2340"]
    assert {f"{UP}_charge", f"{DOWN}_charge"} <= billed["1340"]
    posted = {GlAccounts(None).find("", "", item).gl_account for item in items}
    assert posted == {"4200"}


def test_an_hour_with_no_offer_flags_each_products_own_top_up():
    result = settled(unit(), curve(-H, 0), lmp("rt", 50), assigned(20, 4), responding(20, 4))
    flagged = {line.item for line in result.lines if "offer" in line.missing.split(";")}
    assert {item for item in flagged if item.startswith("regulation")} == {
        f"{UP}_opportunity_credit",
        f"{DOWN}_opportunity_credit",
    }


def test_from_files_to_the_chart_and_the_bill(gridtally, tmp_path):
    """20 MW up at $12 and 4 MW down at $5, followed exactly, earn $260. The bill is $20 short."""
    start = parse_time("2026-12-04T12:00:00-05:00")
    hour, times = f"{format_utc(start)},{format_utc(start + H)}", range(len(SWING))
    steps = [(format_utc(start + 10 * n), SWING[n], 10 if SWING[n] > 0 else -2) for n in times]
    figures = {"up": (12, 0, 1), "down": (5, 0, 1)}
    given = write_files(
        tmp_path / "in",
        units="unit,account,technology\nU,A,battery",
        telemetry="\n".join(["unit,time,mw", *(f"U,{at},{mw}" for at, _, mw in steps)]),
        signals="\n".join(["signal,time,value", *(f"Reg,{at},{value}" for at, value, _ in steps)]),
        assignments=f"unit,start,end,service,mw\nU,{hour},{UP},20\nU,{hour},{DOWN},4",
        service_prices="start,end,service,price\n"
        + "\n".join(
            f"{hour},regulation_{way}_{part},{price}"
            for way, own in figures.items()
            for part, price in zip(("capability", "performance", "mileage_ratio"), own, strict=True)
        ),
    )
    out = tmp_path / "out"
    assert gridtally("replay", given, "--out", out).status == 0
    lines = {row["item"]: (row["amount"], row["basis"]) for row in read_csv(out / "lines.csv")}
    assert lines[f"{UP}_capability_credit"] == ("240.00", "assumed")
    assert lines[f"{DOWN}_capability_credit"] == ("20.00", "assumed")

    with Server("serve", out) as server:
        span = {"start": format_utc(start), "end": format_utc(start + H - 10)}
        chart = server.ready().json("series", unit="U", **span)["regulation"]
    assert chart["request_mw"] == chart["response_mw"] == [10] * 180 + [-2] * 180

    for billed, difference in (("260.00", ""), ("240.00", "20.00")):
        bill = f"account,start,end,billing_line_item_id,amount\nA,{hour},2340,{billed}"
        ran = gridtally(
            "reconcile", out, write_files(tmp_path / "bill", bill=bill) / "bill.csv", "--no-keep"
        )
        assert bool(ran.status) == bool(difference), ran
        assert difference in ran.out


def test_up_alone_bears_the_water_that_hydro_runs_to_reach_its_minimum():
    """Water is worth the mean of 16 on-peak hours: (15 × 50 + 18) / 16 = 48."""
    day = lmp("rt", 50, DAY, 0), lmp("rt", 18), lmp("rt", 50, H, -DAY)
    facts = unit("hydro"), day, schedule(0, rt_eco_min=100, rt_eco_max=300), running(100)
    ratio = priced(f"{UP}_mileage_ratio", 1)
    result = settled(
        facts, assigned(20, 0, capability=(0, 0)), ratio, responding(20, 0, base_mw=100)
    )
    assert result.line(f"{UP}_opportunity_credit").amount == 100 * (48 - 18)
