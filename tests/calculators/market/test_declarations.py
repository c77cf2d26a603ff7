"""What follows from the market rules' declarations, and what they forbid."""

from math import inf
from types import ModuleType
from typing import Annotated

import numpy as np
import pytest

from gridtally.calculators import registry
from gridtally.models.descriptions import descriptions
from gridtally.models.facts import Lmp, Offer, Telemetry
from gridtally.models.facts.accounts import Load
from gridtally.models.facts.pools import MarketRate
from gridtally.models.results import Interval, Line, Standing
from gridtally.models.results.market import MarketTotal
from gridtally.streams.market.jobs import Jobs
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.declarations import market_results
from gridtally.streams.rules.reads import Results, Shared, UndeclaredReadError, Where
from tests.calculators.market.support import MIDNIGHT, Market, credit, load
from tests.calculators.market.test_late_facts import result
from tests.support import T0


@pytest.fixture
def declare(monkeypatch):
    """Register a function as an hourly output of market totals."""

    def declared(function):
        module = ModuleType(__name__)
        module.rule = market_results("test", "ours", "hour", gives=(MarketTotal,))(function)
        monkeypatch.setattr(registry, "MODULES", [*registry.MODULES])
        registry.register(module)

    yield declared
    monkeypatch.undo()
    registry.clear_caches()


def interval(place, rule):
    return result(Interval, "G", T0 + 300 * place, mw=10.0, deviation_mw=0.0, rule=rule)


def test_facts_outside_a_reads_times_are_refused(declare):
    @declare
    def peeking(lmps: Annotated[SeriesLookup, Shared(Lmp, back_s=3600)]):
        lmps.of("PECO", np.array([T0 + MIDNIGHT - 3600, T0]))
        lmps.of("PECO", np.array([T0 + MIDNIGHT - 7200, T0]))
        return []

    with pytest.raises(UndeclaredReadError, match="outside its declared times"):
        Market(load("A", 10))


def test_a_result_that_is_not_declared_is_refused(declare):
    @declare
    def stray(loads: Annotated[SeriesLookup, Shared(Load)]):
        return [Standing("", T0, 1.0, 1.0, 1, "qualified")]

    with pytest.raises(TypeError, match="gives standings"):
        Market(load("A", 10))


def test_a_rule_sees_and_is_sent_only_the_results_that_it_declares(declare):
    soaking, following = interval(0, "soak"), interval(1, "following")
    assert not Jobs(registry).is_read(soaking)

    @declare
    def soak_mw(intervals: Annotated[object, Results(Interval, Where("rule", ("soak",)))]):
        return [MarketTotal("", T0, "soak_mw", "RTO", sum(each.mw for each in intervals))]

    assert (Jobs(registry).is_read(soaking), Jobs(registry).is_read(following)) == (True, False)
    market = Market(soaking, following)
    market.give(interval(2, "soak"))
    assert [total.quantity for total in market.results(MarketTotal, name="soak_mw")] == [20]


def test_each_job_comes_after_those_whose_results_it_reads():
    jobs = Jobs(registry)
    assert [job.name for job in jobs][-2:] == ["balances", "exposures"]
    assert {job.name for job in jobs} == {"", "month", "prd", "balances", "exposures"}
    assert not {Telemetry, Offer} & jobs.facts


def test_a_change_of_rules_reworks_only_its_days():
    cost = [credit("da_operating_reserve", "day_ahead", 9, at=86400 * day) for day in range(3)]
    market = Market(load("A", 10, da_mw=10, end=3 * 86400), cost)
    second = T0 + MIDNIGHT + 86400
    market.stage.rework([(second, second + 86400)])
    assert market.stage.waiting.keys() == {""}
    assert sorted(market.stage.waiting[""]) == list(range(int(second), int(second) + 86400, 3600))
    assert market.give(watermark=inf) == []
    assert len(market.results(Line, item="da_operating_reserve_charge")) == 3


def test_the_column_of_rates_names_each_declared_pool():
    text = descriptions(MarketRate)["name"]
    for charge in Jobs(registry).charges:
        own = [pool for pool in charge.pools if not pool.endswith(("_by_load", "_above_price"))]
        assert [pool for pool in own if f"`{pool}`" not in text] == []
