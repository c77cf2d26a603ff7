"""Owners' lines add up to the unit's, and a dated node takes effect on its day."""

import random
from collections import Counter
from decimal import Decimal

import pytest
from msgspec.structs import replace

from gridtally.models.clock import day_around, parse_time
from gridtally.models.facts import Lmp, Ownership, Unit, UnitLocation
from gridtally.models.results import CreditPart, Line
from tests.streams.test_any_order import audited, in_pieces, one_pass
from tests.streams.worlds import END, START, world
from tests.support import T0, Settled, emitted, lmp, new_stage, steady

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
