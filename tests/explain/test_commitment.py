"""A price taker's output is the best that there is, by exhaustive search on small cases."""

import random
from itertools import groupby, pairwise, product

import numpy as np
import pytest

from gridtally.calculators import registry
from gridtally.explain.counterfactual.price_taker import TakenPrices, output_mw
from gridtally.models.facts import Unit
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.unit_sheet import UnitSheet
from tests.support import T0, new_stage, offer

HOURS, LOW, HIGH = 6, 10, 40


class Case:
    """Every limit, step and ramp is a multiple of 10 MW, so no output in between can do better."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.lmp = [rng.choice((-20, 5, 25, 45, 70, 140)) for _ in range(HOURS)]
        self.prices = sorted(rng.randrange(10, 80) for _ in range(2))
        self.ramp, self.min_run = rng.choice((10, 20, 90)), rng.randrange(5)
        self.no_load, self.hot = rng.choice((0, 150)), rng.choice((0, 200, 900))
        self.cold, self.cools = self.hot + rng.choice((0, 700)), rng.randrange(1, 4)
        self.available = [rng.random() > 0.08 for _ in range(HOURS)]
        self.must_run = [rng.random() < 0.12 for _ in range(HOURS)]
        self.was_on = rng.random() < 0.4

    def chosen(self):
        terms = {
            "ramp_mw_per_min": self.ramp / 60,
            "min_run_hours": self.min_run,
            "no_load_cost": self.no_load,
            "start_up_cost": self.hot,
        }
        if self.cold > self.hot:
            terms |= {"cold_start_cost": self.cold, "hours_to_cold": self.cools}
        stage, end = new_stage(None), HOURS * 3600
        stage.apply(offer(*zip((20, HIGH), self.prices, strict=True), end=end, **terms))
        fleet = Fleet([Unit("U")], int(T0), int(T0) + end)
        offers = UnitSheet(registry, stage.store, stage.rulebook.at(T0), fleet)["offers"]
        limits = np.full(HOURS, LOW, float), np.full(HOURS, HIGH, float)
        flags = np.array(self.available), np.array(self.must_run)
        market = TakenPrices(np.array(self.lmp, float), *limits, *flags)
        return output_mw(offers, 0, slice(0, HOURS), market, was_on=self.was_on).tolist()

    def worth(self, mws):
        """The hours of duty that it served, and then its profit. None if it cannot be done."""
        if any(mw and not able for mw, able in zip(mws, self.available, strict=True)):
            return None
        if any(a and b and abs(a - b) > self.ramp for a, b in pairwise(mws)):
            return None
        profit, stopped, is_slow = 0, 0, self.ramp < HIGH - LOW
        for is_on, hours in groupby(range(HOURS), lambda hour: mws[hour] > 0):
            first, *_, last = 2 * list(hours)
            if not is_on:
                continue
            if first or not self.was_on:
                is_short = last - first + 1 < self.min_run and last < HOURS - 1
                if is_short or (is_slow and mws[first] > LOW):
                    return None
                profit -= self.cold if first - stopped >= self.cools else self.hot
            stopped = last + 1
            if is_slow and stopped < HOURS and self.available[stopped] and mws[last] > LOW:
                return None
        for mw, lmp in zip(mws, self.lmp, strict=True):
            cost = min(mw, 20) * self.prices[0] + max(mw - 20, 0) * self.prices[1]
            profit += mw * lmp - cost - self.no_load * (mw > 0)
        return sum(bool(mw and must) for mw, must in zip(mws, self.must_run, strict=True)), profit


@pytest.mark.parametrize("seed", range(40))
def test_no_output_earns_more(seed):
    case = Case(seed)
    every = map(case.worth, product((0, *range(LOW, HIGH + 1, 10)), repeat=HOURS))
    assert case.worth(case.chosen()) == max(filter(None, every))
