"""Properties of all the credits together, on seeded days with price spikes.

Each day's expected dollars come from the few lines of arithmetic in `Day`, not from the rules.
"""

import numpy as np
import pytest

from tests.calculators.credits.support import H, output, unit
from tests.support import (
    Settled,
    assignment,
    case,
    claim,
    commitment,
    condition,
    lmp,
    offer,
    sample,
    schedule,
    service_price,
    signal,
)

HOURS = 6
SPAN = -H, (HOURS + 1) * H
BALANCING = "balancing_operating_reserve_credit"
SEEDS = pytest.mark.parametrize("seed", range(25))
EDITIONS = "2011", "2012", "2013", "2015", "five-minute"
SIGNAL = np.sin(np.arange(HOURS * 360 + 60) * np.pi / 30)


def paid(settled, item=""):
    lines = (line for line in settled.lines if line.item.startswith(item))
    return float(sum(line.amount or 0 for line in lines))


def credits(settled):
    return {line.item: paid(settled, line.item) for line in settled.lines if "credit" in line.item}


class Day:
    """A unit scheduled at its maximum, 300 MW, which every hour's LMP calls for."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.edition = EDITIONS[seed % len(EDITIONS)]
        self.prices = np.sort(random.integers(15, 60, 3)).tolist()
        self.no_load, self.start_up = random.integers(0, (800, 9000)).tolist()
        self.da = random.integers(25, 70, HOURS).tolist()
        spikes = random.permutation(np.arange(HOURS) < 4) * random.integers(200, 2000, HOURS)
        self.rt = (spikes + random.integers(61, 90, HOURS)).tolist()
        self.peaks = (random.integers(0, 12, HOURS) * 300).tolist()
        """Each hour's mean price comes from one interval's spike."""

    def cost(self, mw):
        return sum(np.clip(mw - 100 * step, 0, 100) * p for step, p in enumerate(self.prices))

    def margin(self, levels):
        """What running at these levels earns in energy, less its offer."""
        earned = (
            300 * da + (mw - 300) * rt for mw, da, rt in zip(levels, self.da, self.rt, strict=True)
        )
        return sum(earned) - sum(self.cost(mw) + self.no_load for mw in levels) - self.start_up

    def terms(self, **fields):
        steps = zip((100, 200, 300), self.prices, strict=True)
        fees = {"start_up_cost": self.start_up, "no_load_cost": self.no_load}
        facts = [offer(*steps, start=SPAN[0], end=SPAN[1], **fees | fields)]
        for hour, (da, rt, peak) in enumerate(zip(self.da, self.rt, self.peaks, strict=True)):
            start, high = hour * H, 61 + (rt - 61) * 12
            facts.append(lmp("da", da, start, start + H))
            facts += (
                lmp("rt", high if at == peak else 61, start + at, start + at + 300)
                for at in range(0, H, 300)
            )
        return facts

    def hour(self, hour, mw, basepoint=None, rt_eco_max=300, desired=None):
        span, limits = (hour * H, (hour + 1) * H), {"da_eco_min": 100, "da_eco_max": 300}
        told = mw if basepoint is None else basepoint
        return (
            output(mw, *span),
            case(span[0], told, output_mw=mw, look_ahead_min=1, lmp_desired_mw=desired),
            case(span[0] + 1, told, output_mw=mw, lmp_desired_mw=desired),
            schedule(300, *span, rt_eco_min=100, rt_eco_max=rt_eco_max, **limits),
        )

    def settled(self, *facts, **fields):
        off = output(0, -H, 0), output(0, HOURS * H, SPAN[1]), case(-H, 0), case(HOURS * H, 0)
        return Settled(unit(), self.terms(**fields), off, facts, edition=self.edition)


@SEEDS
def test_no_buy_back_is_paid_both_by_make_whole_and_by_another_credit(seed):
    """However PJM holds it back, it ends where it would have undisturbed."""
    day, facts, levels = Day(seed), [], []
    for hour in range(HOURS):
        span, mw = (hour * H, (hour + 1) * H), 300
        if day.random.random() < 0.4:
            service, held_mw = "synchronized_reserve", int(day.random.integers(5, 90))
            facts += assignment(service, held_mw, *span), service_price(service, 0, *span)
            mw -= held_mw
        if day.random.random() < 0.6:
            mw = int(day.random.integers(100, mw))
            facts.append(condition(str(day.random.choice(["reduced", "reactive_reduced"])), *span))
        facts.append(day.hour(hour, mw))
        levels.append(mw)
    earned = day.margin(levels) + sum(credits(day.settled(facts)).values())
    assert earned == pytest.approx(max(day.margin([300] * HOURS), 0), abs=0.1)


@pytest.mark.parametrize("seed", range(10))
def test_nor_with_regulation_beneath_reserve_and_a_reduction(seed):
    day, levels = Day(seed), []
    regulation_mw, reserve_mw = day.random.integers(5, 45, 2).tolist()
    whole = 0, HOURS * H
    services = "regulation", "regulation_capability", "regulation_performance"
    facts = [service_price(name, 0, *whole) for name in (*services, "synchronized_reserve")]
    facts += assignment("regulation", regulation_mw, *whole), signal(SIGNAL)
    for hour in range(HOURS):
        span, mw = (hour * H, (hour + 1) * H), 300 - regulation_mw
        if hour % 2:
            facts.append(assignment("synchronized_reserve", reserve_mw, *span))
            mw -= reserve_mw
        if day.random.random() < 0.5:
            mw = int(day.random.integers(150, mw))
            facts.append(condition("reduced", *span))
        facts += day.hour(hour, mw)[1:]
        steps = range(hour * 360, (hour + 1) * 360)
        facts += [sample(10 * s, mw, regulation_mw=float(SIGNAL[s] * regulation_mw)) for s in steps]
        levels.append(mw)
    earned = day.margin(levels) + sum(credits(day.settled(facts)).values())
    assert earned == pytest.approx(max(day.margin([300] * HOURS), 0), abs=0.1)


@SEEDS
@pytest.mark.parametrize("fault", ["derate", "tripped", "unavailable", "absent"])
def test_a_buy_back_of_its_own_making_is_never_made_whole(seed, fault):
    """Balancing pays no more than it would if the MW that it lacked had been free to buy back."""
    day, facts, levels = Day(seed), [], []
    first, stop = sorted(day.random.choice(HOURS + 1, 2, replace=False).tolist())
    desired = 300 if seed % 2 else None
    for hour in range(HOURS):
        mw = 300
        if not first <= hour < stop:
            climbing = hour == stop and fault != "derate"
            mw = int(day.random.integers(100, 300)) if climbing else 300
            facts.append(day.hour(hour, mw, desired=desired))
        elif fault == "derate":
            mw = int(day.random.integers(100, 300))
            facts.append(day.hour(hour, mw, rt_eco_max=mw, desired=desired))
        else:
            mw = 0
            facts.append(day.hour(hour, 0, 300 if fault == "absent" else 0, desired=desired))
        levels.append(mw)
    if fault in ("tripped", "unavailable"):
        facts.append(condition(fault, first * H, stop * H))
    settled = day.settled(facts, min_run_hours=int(day.random.integers(1, 5)))
    losses = np.array(
        [day.cost(mw) + day.no_load - 300 * da for mw, da in zip(levels, day.da, strict=True)]
    )
    runs = (
        [losses]
        if fault == "derate"
        else [run for run in (losses[:first], losses[stop:]) if len(run)]
    )
    most = sum(max(run.sum() + day.start_up * (place == 0), 0) for place, run in enumerate(runs))
    assert paid(settled, BALANCING) <= most
    assert paid(settled, "lost_opportunity") == 0


@SEEDS
def test_noise_on_an_idle_meter_moves_no_credit(seed):
    """Not even by what the noise is worth: only energy lines buy and sell it."""
    day, facts, idle = Day(seed), [], [-H]
    duties = "runs", "not_called", "standby", "cancelled", "condenses", "never_starts"
    for hour, duty in enumerate(day.random.permutation(duties).tolist()):
        span = hour * H, (hour + 1) * H
        facts.append(case(span[0], 100 * (duty in ("runs", "never_starts"))))
        facts += {
            "runs": [output(100, *span), commitment("real_time", *span)],
            "not_called": [schedule(200, *span)],
            "standby": [assignment("non_synchronized_reserve", 50, *span)],
            "cancelled": [claim("cancellation", 500, span[0])],
            "condenses": [assignment("synchronized_reserve", 50, *span)],
            "never_starts": [],
        }[duty]
        idle += [] if duty == "runs" else [span[0]]
    reserves = "synchronized_reserve", "non_synchronized_reserve"
    facts += [service_price(service, 9, *SPAN) for service in reserves]
    times = [start + at for start in idle for at in range(0, H, int(day.random.choice([60, 300])))]
    station_mw = -1.5 * (seed % 2)

    def with_noise(noise):
        meter = [sample(at, mw) for at, mw in zip(times, noise.round(3).tolist(), strict=True)]
        terms = day.terms(start_hours=0.2, min_run_hours=1)
        return credits(Settled(unit("ct"), terms, facts, meter, edition=day.edition))

    quiet = with_noise(np.zeros(len(times)))
    assert quiet["lost_opportunity_credit"] > 0
    assert BALANCING in quiet
    assert with_noise(station_mw + day.random.uniform(-0.1, 0.1, len(times))) == quiet
