"""A seeded day of one unit, and twins of it that fail, on the same node and prices."""

import random
from collections import Counter
from dataclasses import dataclass, replace

from msgspec import structs

from gridtally.models.facts import AssessmentInterval, CapacityCommitment, Forecast, ReserveEvent
from tests.calculators.credits.support import HOURLY_EDITIONS, H, unit
from tests.support import (
    T0,
    Settled,
    assignment,
    case,
    commitment,
    condition,
    flat,
    lmp,
    offer,
    sample,
    schedule,
    service_price,
    signal,
)

HOURS, STEP_S = 4, 300
COUNT, SPAN = HOURS * 12, (-H, (HOURS + 1) * H)
EDITIONS = "2025", "2022", "2018", "five-minute", "2022", "2015", "2025", "2012", "2011"
CLASSES = "steam", "ct", "battery", "wind", "solar", "hydro", "demand", "combined cycle"
RESERVES = "synchronized_reserve", "non_synchronized_reserve", "secondary_reserve"
REGULATION = "regulation", "regulation_up", "regulation_down"
REGULATION_PRICES = [f"{p}_{part}" for p in REGULATION for part in ("capability", "performance")]
PRICED = *RESERVES, "scheduling_reserve", "regulation", *REGULATION_PRICES
BASELINE_MW = 400


@dataclass(frozen=True)
class Interval:
    lmp: float
    da_lmp: float
    da_mw: float
    able_mw: float
    economic_mw: float
    basepoint_mw: float
    mw: float
    regulation_mw: float = 0
    """The room that it keeps above. The signal is positive, so this is what it moves by."""
    down_mw: float = 0
    called: bool = False
    day_ahead_reserve_mw: float = 0


class Day:
    """Each hour it runs in merit, gives a service, is reduced, or is left off."""

    def __init__(self, seed, events=True):
        self.rng = rng = random.Random(seed)
        self.edition, self.kind = EDITIONS[seed % len(EDITIONS)], CLASSES[seed % len(CLASSES)]
        self.weather, self.stores = self.kind in ("wind", "solar"), self.kind == "battery"
        self.tops = (0, 150, 300) if self.stores else (100, 200, 300)
        self.prices = sorted(rng.randrange(-25 if self.weather else 5, 90) for _ in self.tops)
        self.min_mw = -100 if self.stores else 20 if self.weather else 100
        burns = self.kind in ("steam", "ct", "hydro", "combined cycle")
        self.start_up, self.no_load = rng.randrange(9000) * burns, rng.randrange(800) * burns
        self.min_run_hours = rng.choice([None, 1, 2, 3])
        self.events, self.services_pay = events, rng.random() < 0.4
        self.scheduled_share = rng.choice([0, 0.6, 1])
        self.market, self.instructions, self.intervals = [], [], []
        for hour in range(HOURS):
            self._add_hour(hour * H)

    def cost(self, mw):
        """Dollars an hour. Charging earns its bid."""
        bottoms = min(self.min_mw, 0), *self.tops
        steps = zip(bottoms, self.tops, self.prices, strict=False)
        return sum(
            (min(max(mw, low), top) - max(low, 0) - min(top, 0)) * p for low, top, p in steps
        )

    def energy_margin(self, at, mw):
        return (mw * at.lmp - self.cost(mw)) / 12

    def offered(self, intervals):
        """What running so cost, by its offer."""
        levels = [each.mw for each in intervals]
        starts = sum(
            mw != 0 and not before for before, mw in zip([0, *levels], levels, strict=False)
        )
        running = sum(self.cost(mw) + self.no_load for mw in levels if mw)
        return running / 12 + starts * self.start_up

    def _add_hour(self, start):
        rng, span = self.rng, (start, start + H)
        lmps = [rng.choice([rng.randrange(-60, 0), *rng.sample(range(1, 120), 3), 500])] * 12
        if self.edition not in HOURLY_EDITIONS and rng.random() < 0.4:
            first = rng.randrange(10)
            lmps[first : first + 3] = [rng.choice([-150, 900, 2000])] * 3
        da_lmp = rng.randrange(-10, 90)
        da_mw = rng.choice([100, 180, 300]) * (rng.random() < self.scheduled_share)
        da_mw *= self.kind != "demand"
        able_mw = rng.choice([200, 300]) if self.weather else 300
        self.market.append(lmp("da", da_lmp, *span))
        self.market += (
            lmp("rt", price, at, at + STEP_S)
            for price, at in zip(lmps, range(*span, STEP_S), strict=True)
        )
        self.market += (
            service_price(name, rng.choice([0, 8, 200]) * self.services_pay, *span, market=market)
            for name in PRICED
            for market in (("da", "rt") if name in RESERVES else ("rt",))
        )
        hour = []
        for price in lmps:
            in_merit = [top for top, p in zip(self.tops, self.prices, strict=True) if p <= price]
            mw = min(max([self.min_mw, *in_merit]), able_mw)
            hour.append(Interval(price, da_lmp, da_mw, able_mw, mw, mw, mw))
        self.intervals += self._instructed(hour, span)

    def _instructed(self, hour, span):
        rng, able_mw, told = self.rng, hour[0].able_mw, self.instructions
        if self.kind == "demand":
            return [replace(each, basepoint_mw=hour[0].mw, mw=hour[0].mw) for each in hour]
        consolidated = self.edition in ("2022", "2025")
        if self.kind == "ct" and rng.random() < 0.25:
            if rng.random() < 0.5:
                told.append(assignment(rng.choice(RESERVES[1 : 2 + consolidated]), 60, *span))
            return [replace(each, basepoint_mw=0, mw=0) for each in hour]
        regulation_mw, reserve_mw = rng.choice([0, 0, 20]), rng.choice([0, 0, 40])
        service = rng.choice([RESERVES[0], RESERVES[2]]) if consolidated else RESERVES[0]
        told.append(assignment(service, reserve_mw, *span))
        if self.edition in ("2018", "2022", "2025") and rng.random() < 0.5:
            down_mw = rng.choice([0, 0, 10, 30])
            told += (
                assignment("regulation_up", regulation_mw, *span),
                assignment("regulation_down", down_mw, *span),
            )
        else:
            told.append(assignment("regulation", down_mw := regulation_mw, *span))
        if not consolidated and rng.random() < 0.3:
            told.append(assignment(rng.choice(["tier1", "scheduling_reserve"]), 10, *span))
        if consolidated and 0 < hour[0].da_mw <= 300 - reserve_mw and rng.random() < 0.5:
            told.append(assignment(service, reserve_mw, *span, market="da"))
            hour = [replace(each, day_ahead_reserve_mw=reserve_mw) for each in hour]
        low_mw, high_mw = self.min_mw + down_mw, able_mw - regulation_mw - reserve_mw
        if rng.random() < 0.35:
            high_mw = rng.randrange(max(low_mw, 50), high_mw)
            told.append(condition(rng.choice(["reduced", "reduced", "reactive_reduced"]), *span))
        elif rng.random() < 0.15:
            low_mw = rng.randrange(max(low_mw, 50), high_mw)
            told.append(condition("reactive_raised", *span))
        levels = (min(max(each.mw, low_mw), high_mw) for each in hour)
        hour = [
            replace(each, basepoint_mw=mw, mw=mw, regulation_mw=regulation_mw, down_mw=down_mw)
            for each, mw in zip(hour, levels, strict=True)
        ]
        if reserve_mw and service == RESERVES[0] and self.events and rng.random() < 0.5:
            self.market.append(ReserveEvent(f"E{span[0]}", T0 + span[0] + 900, T0 + span[0] + 2390))
            if len({each.mw for each in hour}) == 1:
                tier1 = [f for f in told if getattr(f, "service", "") == "tier1"]
                tier1_mw = sum(f.mw for f in tier1 if f.start == T0 + span[0])
                mw = min(hour[0].mw + reserve_mw + tier1_mw, able_mw)
                hour[3:8] = (replace(each, mw=mw, called=True) for each in hour[3:8])
            else:
                self.market.pop()
        return hour

    def undisturbed(self):
        """In merit throughout, with no instruction."""
        return [
            Interval(at.lmp, at.da_lmp, at.da_mw, at.able_mw, *[at.economic_mw] * 3)
            for at in self.intervals
        ]

    def offers(self, more=0, **fields):
        steps = [(top, price + more) for top, price in zip(self.tops, self.prices, strict=True)]
        steps += [(self.min_mw, self.prices[0] + more)] * self.stores
        fees = {"start_up_cost": self.start_up + 10 * more, "no_load_cost": self.no_load + more}
        times = {"min_run_hours": self.min_run_hours, "start_hours": 0.5}
        return offer(*steps, **{"start": SPAN[0], "end": SPAN[1]} | fees | times | fields)

    def facts(self, intervals, *more, limited=None):
        """Of one unit. A look-ahead of a minute makes each RLD the basepoint before.

        `limited` gives, for the start of an hour, the real-time limits that its owner changed.
        """
        demand = self.kind == "demand"

        def metered(mw):
            return BASELINE_MW - mw if demand else mw

        found = [unit(kind="demand") if demand else unit(self.kind), self.offers(), *more]
        found.append(self._capacity())
        hours = zip(range(0, HOURS * H, H), self.intervals[::12], strict=True)
        found += (commitment("real_time", start, start + H) for start, each in hours if each.mw)
        off = Interval(*[0] * 7)
        for place, each in enumerate([off] * 2 + intervals + [off] * 2, -2):
            at, status = place * STEP_S, {"breaker_closed": each.mw != 0} if demand else {}
            found += (
                sample(at, metered(each.mw), regulation_mw=each.regulation_mw / 2, **status),
                case(at, metered(each.basepoint_mw), look_ahead_min=1),
            )
        ends = {"min": self.min_mw, "max": 300}
        limits = {f"{market}_eco_{end}": ends[end] for market in ("da", "rt") for end in ends}
        if demand:
            return [found, schedule(BASELINE_MW, *SPAN)]
        for start, each in zip(range(0, HOURS * H, H), intervals[::12], strict=True):
            own = limits | (limited or {}).get(start, {})
            found.append(schedule(each.da_mw, start, start + H, **own))
            found += [Forecast("U", T0 + start, T0 + start + H, each.able_mw)] * self.weather
        return found

    def _capacity(self):
        return CapacityCommitment("U", T0 + SPAN[0], T0 + SPAN[1], ucap_mw=280, net_cone=300)

    def settled(self, **units):
        """For each unit, the total of each item."""
        own = [structs.replace(f, unit=name) for name, facts in units.items() for f in flat(facts)]
        assessed = AssessmentInterval(start=T0, end=T0 + HOURS * H, balancing_ratio=0.9)
        signals = [structs.replace(signal([0.5])[0], time=T0 + at) for at in range(*SPAN, STEP_S)]
        ratio = [service_price(f"{product}_mileage_ratio", 1, *SPAN) for product in REGULATION]
        totals = {name: Counter() for name in units}
        # 3.2.2(e) pays a shoulder by formula, on actual output, whether or not the unit ramped.
        rules = {"edition": self.edition, "regulation": {"shoulder_minutes": 0}}
        found = Settled(own, self.market, assessed, signals, ratio, **rules)
        for line in found.lines:
            totals[line.unit][line.item] += float(line.amount or 0)
        for part in found.parts:  # before 2022 a reserve's line holds its opportunity cost too
            if part.category == "above_price" and "opportunity" not in part.item:
                totals[part.unit][part.item] -= float(part.amount or 0)
                totals[part.unit][f"{part.item}:opportunity_credit"] += float(part.amount or 0)
        return totals
