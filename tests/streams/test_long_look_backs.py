"""A late, corrected or withdrawn fact of any kind reaches as far as the longest look-back."""

import random
from datetime import date

import pytest
from msgspec.structs import replace

from gridtally.calculators import registry
from gridtally.models.clock import DAY_S, midnight
from gridtally.models.editions import Rulebook
from gridtally.models.facts import (
    AssessmentInterval,
    CapacityCommitment,
    Determinant,
    Emergency,
    Excusal,
    FixedItem,
    Forecast,
    MeterReading,
    Mileage,
    Ownership,
    ReserveEvent,
    Unit,
    UnitLocation,
)
from gridtally.models.facts.pools import (
    BenefitsFactor,
    Location,
    RegulationOffer,
    RegulationRequirement,
    Zone,
)
from gridtally.streams import register
from gridtally.streams.unit_stage import dependencies_of
from tests.streams.test_any_order import audited
from tests.streams.worlds import corrected, moved
from tests.support import (
    DAY,
    T0,
    assignment,
    case,
    claim,
    commitment,
    condition,
    emitted,
    flat,
    lmp,
    new_stage,
    offer,
    sample,
    schedule,
    service_offer,
    service_price,
    signal,
)

DAYS = 0, 3, 20, 30
"""A cold start looks back 3 days here, a reserve penalty 21 and historic mileage 30."""
H, HOUR = 3600, {"start": T0, "end": T0 + 3600}
STARTS = {"hot_start_cost": 100, "cold_start_cost": 900, "hours_to_cold": 80}
PRICED = "regulation_capability", "regulation_performance", "synchronized_reserve"


def day(rng, number):
    """An hour's run from a start, with regulation, reserve and an event that it falls short in."""
    return [
        [sample(at, 0) for at in (-600, -300, H, H + 300)],
        [sample(at, rng.uniform(80, 90), regulation_mw=2) for at in range(0, H, 300)],
        [case(-600, 0), case(0, 85), case(H, 0), schedule(70, rt_eco_max=150)],
        offer((60, 30), (150, 70), start=-H, end=2 * H, **STARTS),
        [assignment("regulation", 5), assignment("synchronized_reserve", 20)],
        [service_offer("regulation", 40), commitment("reliability"), condition("reduced")],
        [lmp(market, rng.randrange(20, 90), -H, 2 * H) for market in ("da", "rt")],
        [service_price(service, rng.randrange(1, 30)) for service in PRICED],
        signal([rng.uniform(0.3, 0.6) for _ in range(20)]),
        [Mileage("RegA", **HOUR, mileage=rng.randrange(5, 30)), Forecast("U", **HOUR, mw=120)],
        [MeterReading("U", **HOUR, mwh=84), claim("agreed_opportunity", 40)],
        [ReserveEvent(f"E{number}", T0 + 600, T0 + 1800)] * (number != 3),
        Emergency(emergency="max_gen", **HOUR),
        RegulationRequirement(**HOUR, mw=5, rega_mileage=5, regd_mileage=20),
        RegulationOffer(supplier="S", unit="U", **HOUR, mw=5, capability_cost=9, historic_score=1),
        BenefitsFactor(**HOUR, mw=10, factor=1),
        [
            AssessmentInterval(**HOUR, balancing_ratio=0.9, bonus_rate=50),
            Excusal("U", **HOUR, mw=3),
        ],
        CapacityCommitment("U", **HOUR, ucap_mw=200, net_cone=300, clearing_price=4),
        Determinant("U", **HOUR, determinant="response_mw", value=rng.randrange(5, 15)),
        FixedItem("U", **HOUR, item="market_support_charge", monthly=100, per_mwh=0.05),
    ]


def month(rng, first_day):
    shift = midnight(first_day) - T0 - DAY
    days = [[moved(fact, shift + n * DAY_S) for fact in flat(day(rng, n))] for n in DAYS]
    middle, end = (midnight(first_day + (n * date.resolution)) for n in (10, 40))
    standing = [
        Unit("U", "A", "N", "BGE", technology="steam"),
        Zone("BGE", reserve_subzone="MAD"),
        Location("N", "BGE"),
        Ownership("U", "B", middle, end, 0.25),
        UnitLocation(unit="U", zone="AEP", start=middle, end=end),
    ]
    return [standing, *days]


def stage_by_date():
    """With no rows for the weeks of silence, which would take most of the time."""
    return new_stage(None, data={"longest_gap_s": 2 * H})


def test_the_month_has_every_kind_of_fact_and_spans_the_longest_look_back():
    dependencies = dependencies_of(registry, Rulebook.choose())
    read = {read.kind for read in dependencies.reads} | {Unit, *register.KINDS}
    assert read <= set(map(type, flat(month(random.Random(0), date(2026, 1, 1)))))
    rules = Rulebook.choose().editions[-1]
    assert max(rules.regulation.historic_mileage_days, rules.make_whole.cooling_days) <= DAYS[-1]


@pytest.mark.parametrize(
    ("seed", "first_day"),
    [
        (0, date(2026, 1, 5)),
        pytest.param(1, date(2025, 9, 15), marks=pytest.mark.slow),
        pytest.param(2, date(2022, 9, 29), marks=pytest.mark.slow),
    ],
)
def test_each_kind_of_change_ends_as_one_pass_does(seed, first_day):
    """All but the first month span a change of rules."""
    rng = random.Random(seed)
    standing, *days = month(rng, first_day)
    facts = flat([standing, days])
    early = [*standing, *days[seed % 2]]
    rng.shuffle(early)
    changes = list({type(fact): fact for fact in early}.values())
    rng.shuffle(changes)
    late, others = changes[::3], changes[1::3] + changes[2::3]
    known = [fact for fact in facts if fact not in late]
    stage = stage_by_date()
    revisions = emitted(stage, known)
    withdrawn = [replace(fact, version=9, withdrawn=True) for fact in others[::2]]
    for change in (*late, *withdrawn, *(corrected(rng, fact) for fact in others[1::2])):
        known.append(change)
        revisions += emitted(stage, change)
        assert audited(revisions) == audited(emitted(stage_by_date(), known)), change
