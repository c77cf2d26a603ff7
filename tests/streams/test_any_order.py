"""Every result is a function of the set of facts, however they arrive."""

import random
from collections import Counter, defaultdict
from decimal import Decimal
from math import inf

import pytest

from gridtally.calculators import registry
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.models.editions import Rulebook
from gridtally.models.results import Interval, Line
from gridtally.streams.rules.reads import Where
from gridtally.streams.unit_stage import UnitStage
from tests.streams.worlds import END, START, world
from tests.support import emitted, new_stage


def when(fact):
    return getattr(fact, "time", getattr(fact, "start", 0))


def audited(revisions):
    """The latest results, having checked the numbering and added up the differences."""
    latest, sums = {}, defaultdict(Decimal)
    for revision in revisions:
        key = type(revision.result), revision.result.key
        last = latest.get(key)
        assert revision.number == (last.number + 1 if last else 1)
        if last:
            assert (revision.result, revision.status) != (last.result, last.status)
            assert (last.status, revision.status) != ("final", "provisional")
        latest[key] = revision
        for field in revision.result.TOTALS:
            sums[key, field] += revision.difference(field)
    for (key, field), total in sums.items():
        value = latest[key].counted and getattr(latest[key].result, field)
        assert total == Decimal(str(value or 0))
    assert {revision.status for revision in latest.values()} <= {"final", "withdrawn"}
    return {key: revision.result for key, revision in latest.items() if revision.counted}


def one_pass(facts):
    return audited(emitted(new_stage(), sorted(facts, key=when)))


def in_pieces(stage, facts, rng, pieces):
    cuts = sorted(rng.sample(range(len(facts)), pieces))
    for first, stop in zip([0, *cuts], [*cuts, len(facts)], strict=True):
        yield from emitted(stage, facts[first:stop])


@pytest.mark.parametrize("seed", range(8))
def test_shuffled_duplicated_and_split_facts(seed):
    rng = random.Random(seed)
    facts = world(rng)
    arriving = facts + rng.sample(facts, len(facts) // 3)
    rng.shuffle(arriving)
    assert audited(in_pieces(new_stage(), arriving, rng, 8)) == one_pass(facts)


@pytest.mark.parametrize("seed", range(100, 112))
def test_each_late_fact_or_correction_reaches_every_result_that_it_should(seed):
    rng = random.Random(seed)
    facts = world(rng)
    rng.shuffle(facts)
    by_kind = {fact.NAME: index for index, fact in enumerate(facts)}
    late = {0, *(by_kind[name] for name in sorted(by_kind)[seed % 4 :: 4])}
    known, stage = [fact for index, fact in enumerate(facts) if index not in late], new_stage()
    revisions = emitted(stage, known)
    for index in sorted(late):
        known.append(facts[index])
        revisions += emitted(stage, facts[index])
        assert audited(revisions) == one_pass(known), facts[index]


@pytest.mark.parametrize("seed", range(200, 205))
def test_a_live_stream_with_stragglers(seed):
    rng = random.Random(seed)
    facts, stage, revisions = world(rng), new_stage(), []
    waiting = [(when(fact) + rng.choice([0] * 9 + [700, 9000]), fact) for fact in facts]
    first = int(min(fact.time for fact in facts if hasattr(fact, "time")))
    for now in [*range(first, first + END - START + 2400, 410), inf]:
        revisions += emitted(stage, [fact for at, fact in waiting if at <= now], watermark=now)
        waiting = [(at, fact) for at, fact in waiting if at > now]
    assert audited(revisions) == one_pass(facts)
    assert min(Counter(r.status for r in revisions)[s] for s in ("provisional", "final")) > 20
    assert not stage.waiting


@pytest.mark.parametrize("seed", range(300, 303))
def test_the_ledger_holds_state_as_memory_does(seed, tmp_path):
    rng = random.Random(seed)
    facts, revisions = world(rng), []
    arriving = rng.sample(facts, len(facts))
    for run in range(4):
        with database.writing(tmp_path) as db:
            stage = UnitStage(registry, LedgerStore(db, run), Rulebook.choose("five-minute"))
            revisions += in_pieces(stage, arriving[run::4], rng, 1)
    assert audited(revisions) == one_pass(facts)


@pytest.mark.parametrize("seed", range(310, 312))
def test_the_ledgers_own_queries_give_only_what_counts(seed, tmp_path):
    rng = random.Random(seed)
    facts = world(rng)
    rng.shuffle(facts)
    with database.writing(tmp_path) as db:
        store = LedgerStore(db, 1)
        revisions = list(in_pieces(UnitStage(registry, store, Rulebook.choose()), facts, rng, 6))
        counted = [result for result in audited(revisions).values() if result.unit == "U"]
        deviating = {r for r in counted if isinstance(r, Interval) and r.deviation_mw}
        lines = {r for r in counted if isinstance(r, Line)}
        assert all((deviating, lines))
        assert max(r.number for r in revisions) > 1
        accounts = {line.account for line in lines}
        for kind, where, expected in (
            (Interval, Where("deviation_mw"), deviating),
            (Line, Where("account", accounts), lines),
            (Line, Where("account", ["nobody"]), []),
        ):
            found = store.selected(kind, ["U"], 0, inf, where)
            assert Counter(revision.result for revision in found) == Counter(expected)


@pytest.mark.parametrize("seed", range(400, 402))
def test_units_split_across_workers(seed):
    facts = world(random.Random(seed))
    shares = [[f for f in facts if getattr(f, "unit", name) == name] for name in ("U", "V")]
    assert one_pass(shares[0]) | one_pass(shares[1]) == one_pass(facts)
