"""One unit's day with nothing missing, over every class of unit, service and market."""

import math

from msgspec.structs import replace

from gridtally.models.facts import (
    AssessmentInterval,
    CapacityCommitment,
    Forecast,
    Mileage,
    ReserveEvent,
    Schedule,
    Signal,
    Unit,
)
from tests.support import (
    T0,
    assignment,
    case,
    commitment,
    condition,
    flat,
    lmp,
    offer,
    sample,
    schedule,
    service_offer,
    service_price,
)

H = 3600
EDITIONS = ("2015", "five-minute", "2018", "2022", "2025", "2025")
TECHNOLOGIES = ("steam", "ct", "combined cycle", "hydro", "wind", "solar", "battery", "demand")
HOURS = 9
_RESERVES = ("synchronized_reserve", "non_synchronized_reserve")
_TIERED, _CONSOLIDATED = ("tier1", "scheduling_reserve"), ("secondary_reserve",)
_UP_AND_DOWN = ("regulation_up", "regulation_down")
_PRICED = (
    *("regulation_capability", "regulation_performance", "marginal_benefits_factor"),
    *(*_RESERVES, "scheduling_reserve", "secondary_reserve"),
)


class WholeWorld:
    """Nine hours, which cross midnight in one world of three. The unit runs in the middle."""

    def __init__(self, dice):
        self.dice, self.edition = dice, dice.choice(EDITIONS)
        self.technology = dice.choice(TECHNOLOGIES)
        self.start = dice.choice([-4 * H, -4 * H, 8 * H])
        self.end = self.start + HOURS * H
        self.hours = range(self.start, self.end, H)
        self.run, self.award = self._hours(), self._hours()
        self.award = dice.choice([self.run, self.run, self.award, (0, 0)])
        parts = self._unit(), self._operation(), self._offers(), self._services(), self._prices()
        self.facts = flat(map(list, parts))
        if self.edition in ("2018", "2022", "2025") and dice.random() < 0.5:
            self.facts = flat(map(_up_and_down, self.facts))

    def _hours(self):
        first = self.start + self.dice.randrange(2, 5) * H
        return first, first + self.dice.randrange(1, 4) * H

    def _unit(self):
        kind = "demand" if self.technology == "demand" else "generator"
        yield Unit("U", "A", "N", "BGE", kind=kind, technology=self.technology)
        # Another unit has awards each day, and this one has offers and forecasts on another day.
        yield [Schedule("V", T0 + at, T0 + at + H, 5) for at in (-72 * H, 0, 24 * H)]
        yield (
            offer((100, 20), start=-72 * H, end=-71 * H),
            Forecast("U", T0 - 72 * H, T0 - 71 * H, 9),
        )
        limits = {"da_eco_min": 50, "da_eco_max": 300, "rt_eco_min": 50, "rt_eco_max": 300}
        terms = limits | {"commitment": self.dice.choice(["pool"] * 4 + ["self"])}
        lists_every_hour = self.technology == "demand" or self.dice.random() < 0.7
        for hour in self.hours:
            mw = self.dice.choice([100, 200]) * (self.award[0] <= hour < self.award[1])
            if mw or lists_every_hour:
                yield schedule(mw, hour, hour + H, baseline_mw=300, **terms)
            if self.technology in ("wind", "solar"):
                yield [Forecast("U", T0 + at, T0 + at + 300, 250) for at in _intervals(hour)]

    def _operation(self):
        dice, sign = self.dice, self.dice.choice([1, -1]) if self.technology == "battery" else 1
        gives_output = dice.random() < 0.5
        for hour in self.hours:
            asked = sign * dice.choice([60, 100, 200]) * (self.run[0] <= hour < self.run[1])
            mw = asked * dice.choice([1, 1, 1, 0.85, 1.3, 0.5])
            for at in _intervals(hour):
                yield sample(at, mw, regulation_mw=10 * _signal(at))
                yield case(at, asked, output_mw=mw if gives_output else None)
        requests = ("reduced", "held_off", "reactive_reduced", "reactive_raised", "condensing")
        for name in dice.sample(requests, dice.randrange(3)):
            yield condition(
                name, *dice.choice([self.run, self.award if self.award[1] else self.run])
            )
        if dice.random() < 0.3:
            yield commitment("reliability", *self.run)

    def _offers(self):
        terms = {"start_up_cost": 900, "no_load_cost": 70, "start_hours": 1}
        terms["min_run_hours"] = self.dice.choice([1, 2])
        steps = [(-200, 15)] * (self.technology == "battery") + [(100, 20), (200, 40), (300, 60)]
        for hour in self.hours:
            yield offer(*steps, start=hour, end=hour + H, **terms)
        for service in ("regulation", "synchronized_reserve", "condensing"):
            yield service_offer(service, 12, self.start, self.end, energy_use_mw=2)

    def _services(self):
        dice, tiered = self.dice, self.edition < "2022" or self.edition == "five-minute"
        services = ("regulation", *_RESERVES, *(_TIERED if tiered else _CONSOLIDATED))
        for service in dice.sample(services, dice.randrange(3)):
            span = dice.choice([self.run, self._hours()])
            yield assignment(service, 10, *span)
            if not tiered and service != "regulation" and dice.random() < 0.5:
                yield assignment(service, 20, *span, market="da")
        for hour in self.hours:
            yield Mileage("RegA", T0 + hour, T0 + hour + H, 5, 5)
            yield [Signal("RegA", T0 + at, _signal(at)) for at in _intervals(hour)]
        called = T0 + self.run[0] + 900
        if dice.random() < 0.4:
            yield ReserveEvent("E", called, called + 1200)
        if dice.random() < 0.3:
            yield CapacityCommitment("U", T0 - 48 * H, T0 + 48 * H, 150, 300, 250)
            yield AssessmentInterval(
                start=called, end=called + H, balancing_ratio=0.8, bonus_rate=99
            )

    def _prices(self):
        dice = self.dice
        for hour in self.hours:
            yield lmp("da", dice.choice([15, 35, 90]), hour, hour + H, congestion=2, loss=1)
            price = dice.choice([-30, 10, 35, 80, 900])
            yield [lmp("rt", price, at, at + 300, congestion=3, loss=1) for at in _intervals(hour)]
            for service in _PRICED:
                yield service_price(service, 4, hour, hour + H, market="da")
                price = dice.choice([1, 25])
                yield [service_price(service, price, at, at + 300) for at in _intervals(hour)]


def _up_and_down(fact):
    """An assignment, offer or price of the single product, as one for each of the two."""
    service = getattr(fact, "service", "")
    if not service.startswith("regulation"):
        return fact
    return [replace(fact, service=service.replace("regulation", each)) for each in _UP_AND_DOWN]


def _intervals(hour):
    return range(hour, hour + H, 300)


def _signal(at):
    return round(math.sin(at / 700), 3)
