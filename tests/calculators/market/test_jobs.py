"""Black start, price responsive demand and exposure together, as their facts come and go."""

import random
from math import inf

import pytest

from gridtally.calculators import registry
from gridtally.ledger.replay.run import settle_both
from gridtally.live.publish import simulated
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.editions import Rulebook
from gridtally.models.facts import KINDS
from gridtally.models.results import RESULTS
from gridtally.models.whole_market import as_whole_market
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario
from gridtally.streams.market.jobs import Jobs
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.memory_store import MemoryStore
from gridtally.streams.unit_stage import UnitStage
from tests.support import read_csv, write_files

SUBJECTS = "black_start", "prd", "exposure"
SCENARIO = Scenario(units=8, hours=3, seed=3, sample_s=60, accounts=5)


def settled(*steps):
    store, rulebook = MemoryStore(), as_whole_market(Rulebook.choose())
    units, market = UnitStage(registry, store, rulebook), MarketStage(registry, store, rulebook)
    for facts, watermark in steps:
        units.apply(facts)
        settle_both(units, market, watermark)
    assert not market.waiting
    found = (r for kind in RESULTS for r in store.latest(kind, "", -inf, inf))
    return {(r.result, r.status) for r in found if r.counted}


@pytest.fixture(scope="module")
def stretches():
    def tables(batch):
        return [
            t
            for item in batch
            for t in (item.tables() if isinstance(item, SampleFrame) else [item])
        ]

    return [(tables(batch), end) for _, end, batch in simulated(SCENARIO)]


@pytest.fixture(scope="module")
def facts(stretches):
    return [fact for batch, _ in stretches for fact in batch]


@pytest.fixture(scope="module")
def at_once(facts):
    return settled((facts, inf))


def test_the_simulator_exercises_all_three(at_once):
    jobs = [job for job in Jobs(registry) if job.period == "day"]
    kinds = {type(result) for result, _ in at_once}
    assert {kind for job in jobs for kind in job.gives} <= kinds
    paid = {r.item for r, _ in at_once if r.NAME == "lines" and r.amount}
    assert {item for job in jobs for item in job.item_periods} <= paid
    assert {"black_start_credit", "black_start_charge", "black_start_test_credit"} <= paid
    assert {r.verdict for r, _ in at_once if hasattr(r, "verdict")} == {"accepted", "rejected"}


def test_as_time_passes(stretches, at_once):
    assert settled(*stretches, ([], inf)) == at_once


@pytest.mark.parametrize("seed", range(2))
def test_shuffled_and_repeated(facts, at_once, seed):
    shuffled = random.Random(seed).sample(facts, len(facts))
    assert settled(*((shuffled[n::3], inf) for n in (0, 1, 2, 1))) == at_once


def test_each_kind_that_they_read_may_come_last(facts, at_once):
    def kind_of(fact):
        return getattr(fact, "kind", None) if hasattr(fact, "data") else type(fact)

    kinds = {kind_of(f) for f in facts if kind_of(f).__module__.endswith(SUBJECTS)}
    names = [*sorted(kind.NAME for kind in kinds), "emergencies", "area_loads"]
    for name in names:
        last = [fact for fact in facts if name == kind_of(fact).NAME]
        rest = [fact for fact in facts if name != kind_of(fact).NAME]
        assert settled((rest, inf), (last, inf)) == at_once, name


def test_taking_the_facts_away_withdraws_their_results(gridtally, tmp_path):
    given, out = tmp_path / "in", tmp_path / "out"
    write_fleet(SCENARIO, given, "csv")
    gridtally("replay", given, "--out", out, "--whole-market")
    for kind in KINDS.values():
        if kind.__module__.endswith(SUBJECTS):
            (given / f"{kind.NAME}.csv").unlink(missing_ok=True)
    assert gridtally("replay", given, "--out", out, "--whole-market", "--restate").status == 0
    for kind in RESULTS:
        if kind.__module__.endswith(SUBJECTS):
            assert read_csv(out / f"{kind.NAME}.csv") == [], kind.NAME
    items = {row["item"] for row in read_csv(out / "lines.csv")}
    assert not any(item.startswith(SUBJECTS) for item in items)


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("black_start_units", "unit,zone,start,end,recovery\nG,PECO,{},capital", "committed"),
        ("transmission_uses", "account,start,end,mw,curtailed_mw\nA,{},5,6", "is more than mw"),
        ("credit_profiles", "account,start,end,rating\nA,{},Aa2", "expected one of"),
        ("invoices", "account,start,end\nA,{}", "more than 8 days"),
    ],
)
def test_a_bad_row_is_named(gridtally, tmp_path, name, text, complaint):
    given = write_files(tmp_path / "in", **{name: text.format("2024-07-01,2024-08-01")})
    ran = gridtally("replay", given, "--out", tmp_path / "out")
    assert (ran.status, f"{name}.csv line 2" in ran.err, complaint in ran.err) == (2, True, True)
