"""Owners' lines add up to the unit's, and a dated node takes effect on its day."""

import random
from collections import Counter
from decimal import Decimal
from math import inf

import pytest
from msgspec.structs import replace

from gridtally.models.clock import day_around, parse_time
from gridtally.models.facts import Lmp, Ownership, Unit, UnitLocation
from gridtally.models.results import CreditPart, Line
from tests.calculators.credits.support import running
from tests.streams.test_any_order import audited, in_pieces, one_pass
from tests.streams.worlds import END, START, world
from tests.support import T0, Settled, emitted, lmp, new_stage, offer, schedule, steady

LONG_AGO = parse_time("2001-01-01")
UNIT = Unit("U", "HOUSE", "N")


def ownership(rng):
    for unit in ("U", "V"):
        for start in (LONG_AGO, T0 + rng.randrange(START, END + 4 * 3600, 1800)):
            cuts = sorted(rng.sample(range(1, 1000), 2))
            parts = zip(rng.sample("WXYZ", 3), [0, *cuts], [*cuts, 1000], strict=True)
            yield from (Ownership(unit, a, start, share=(hi - lo) / 1000) for a, lo, hi in parts)


def totals(results, kind, *fields):
    found = Counter()
    for result in results.values():
        if isinstance(result, kind):
            found[*(getattr(result, f) for f in ("unit", "start", "item", *fields))] += (
                result.amount or 0
            )
    return dict(found)


@pytest.mark.parametrize("seed", range(3))
def test_owners_lines_add_up_to_the_units_in_any_order(seed):
    rng = random.Random(seed)
    facts, owners = world(rng), list(ownership(rng))
    whole, arriving = one_pass(facts), facts + owners
    rng.shuffle(arriving)
    divided = audited(in_pieces(new_stage(), arriving, rng, 4))
    assert divided == one_pass(facts + owners)
    assert any(totals(whole, Line).values())
    assert totals(divided, Line) == totals(whole, Line)
    assert totals(divided, CreditPart, "category") == totals(whole, CreditPart, "category")
    lines, parts = totals(divided, Line, "account"), totals(divided, CreditPart, "account")
    assert parts.items() <= lines.items()
    assert {key[-1] for key in lines} <= set("WXYZ")


def paid(*facts, hours=1):
    settled = Settled(UNIT, steady(1, 0, hours * 3600), lmp("rt", 100.01, 0, hours * 3600), *facts)
    lines = (line for line in settled.lines if line.item == "balancing_energy")
    return {(int(x.start - T0) // 3600, x.account): (str(x.amount), x.missing) for x in lines}


def amounts(*shares):
    entries = [Ownership("U", account, LONG_AGO, share=share) for account, share in shares]
    return {account: amount for (_, account), (amount, _) in paid(entries).items()}


def test_shares_of_100_dollars_and_a_cent():
    assert amounts(("A", 0.4), ("B", 0.6)) == {"A": "40.00", "B": "60.01"}
    assert amounts(*((name, 0.333) for name in "ABC")) == {"A": "33.34", "B": "33.34", "C": "33.33"}
    assert amounts(("A", 0.25)) == {"A": "25.00", "HOUSE": "75.01"}


def test_shares_past_the_whole_are_flagged():
    found = paid([Ownership("U", account, LONG_AGO) for account in "AB"])
    assert found == {(0, "A"): ("50.01", "doubt:ownership"), (0, "B"): ("50.00", "doubt:ownership")}


@pytest.mark.parametrize("end", [{}, {"end": T0 + 3600}])
def test_a_sale_leaves_the_past_with_the_seller(end):
    found = paid(Ownership("U", "A", LONG_AGO, **end), Ownership("U", "B", T0 + 3600), hours=2)
    assert found.keys() == {(0, "A"), (1, "B")}


def test_a_new_node_prices_only_the_days_from_its_date():
    midnight = day_around(T0)[1]
    facts = [UNIT, *steady(1, 11 * 3600, 13 * 3600)]
    facts += [Lmp(node, "rt", T0, T0 + 86400, price) for node, price in (("N", 10), ("M", 20))]
    late = [
        UnitLocation(unit="U", pnode="M", start=midnight),
        replace(facts[-1], lmp=30, version=2),
    ]
    stage = new_stage()
    results = audited([r for piece in (facts, *zip(late)) for r in emitted(stage, list(piece))])
    assert totals(results, Line) == {
        ("U", midnight - 3600, "balancing_energy"): Decimal(10),
        ("U", midnight, "balancing_energy"): Decimal(30),
    }


def make_whole(sold_at, *facts, item="balancing_operating_reserve_credit"):
    """100 MW for two hours at $10 under its offer, after a start of $1,000."""
    owners = Ownership("U", "SELLER", LONG_AGO), Ownership("U", "BUYER", T0 + sold_at)
    offered = offer((100, 20), start=-3600, end=6 * 3600, start_up_cost=1000)
    prices = [lmp(market, 10, -3600, 6 * 3600) for market in ("da", "rt")]
    ran = running(0, -3600, 0), running(100, 0, 7200), running(0, 7200, 4 * 3600)
    stage = new_stage()
    emitted(stage, UNIT, offered, prices, ran, facts)
    emitted(stage, owners)
    latest = (r.result for r in stage.store.latest(Line, "U", -inf, inf) if r.counted)
    return {line.account: line.amount for line in latest if line.item == item}


SOLD = [
    (-6 * 3600, {"BUYER": 3000}),
    (3600, {"SELLER": 2000, "BUYER": 1000}),
    (7200, {"SELLER": 3000}),
]


@pytest.mark.parametrize(("sold_at", "paid"), SOLD)
def test_a_daily_credit_goes_to_the_owners_of_the_hours_that_earned_it(sold_at, paid):
    assert make_whole(sold_at) == paid
    assert make_whole(sold_at, schedule(100, 0, 7200), item="da_operating_reserve_credit") == paid


def test_each_run_of_a_day_goes_to_its_own_owner():
    again = running(100, 4 * 3600, 5 * 3600), running(0, 5 * 3600, 6 * 3600)
    assert make_whole(3 * 3600, again) == {"SELLER": 3000, "BUYER": 2000}
