"""Small, random, untidy sets of facts, in which every kind of input bears on some result."""

from msgspec.structs import replace

from gridtally.models.facts import Lmp, ReserveEvent, ServicePrice, Signal, Unit
from tests.support import T0, assignment, case, condition, lmp, sample, schedule

# It crosses midnight in UTC, where daily blocks divide.
START, END = 6 * 3600, 10 * 3600


def world(rng):
    facts = [f for name in ("U", "V") for f in _unit(rng, name)] + list(_market(rng))
    corrections = [_corrected(rng, fact) for fact in facts if rng.random() < _odds(fact)]
    return facts + corrections


def _odds(fact):
    return 0.05 if hasattr(fact, "time") else 0.3


def _times(rng, gaps):
    at = START + rng.randrange(-600, 3000)
    while at < END:
        yield at
        at += rng.choice(gaps)


def _span(rng, longest=7200):
    start = rng.randrange(START - 1800, END, rng.choice([1, 300]))
    return start, start + rng.randrange(60, longest)


def _unit(rng, name):
    kind = rng.choice(["generator"] * 3 + ["demand", "batch_load"])
    yield Unit(name, "A", "N", "BGE", kind=kind)
    facts = [
        sample(
            at, rng.randrange(0, 1500) / 10, regulation_mw=rng.choice([None, rng.uniform(-5, 5)])
        )
        for at in _times(rng, [40, 100, 200] * 12 + [900, rng.choice([900, 9000])])
    ]
    facts += [
        case(at, rng.randrange(150), output_mw=rng.choice([None, None, 70]))
        for at in _times(rng, [300, 700, 2000, 5000])
    ]
    for _ in range(4):
        limits = {"da_eco_min": 20, "rt_eco_min": rng.choice([20, 60]), "rt_eco_max": 150}
        facts.append(schedule(rng.randrange(120), *_span(rng), **limits))
    for service in ("regulation", "regulation", "tier1", "tier1", "synchronized_reserve"):
        followed = rng.choice(["RegA", "RegD"])
        facts.append(assignment(service, rng.choice([5, 80]), *_span(rng), signal=followed))
    start, end = _span(rng, 5000)
    facts += [
        condition("soak_price", start, end, profile_mw=rng.randrange(60, 90)),
        condition("soak_price", end, end + 3600, profile_mw=rng.randrange(60, 90)),
        condition("tripped", *_span(rng, 1000)),
        condition("off_cycle", *_span(rng)),
    ]
    yield from (replace(fact, unit=name) for fact in facts)


def _market(rng):
    for name in ("RegA", "RegD"):
        for at in _times(rng, [100, 200, 280] * 10 + [2500]):
            yield Signal(name, T0 + at, rng.randrange(-100, 101) / 100)
    for name in ("E1", "E2"):
        start, end = _span(rng, 4000)
        yield ReserveEvent(name, T0 + start, T0 + end, rng.choice([None, "BGE"]))
    for hour in range(START, END, 3600):
        for market in ("da", "rt"):
            yield lmp(market, rng.randrange(9000) / 100, hour, hour + 3600, congestion=1.25)
        yield lmp("rt", rng.randrange(90000) / 100, hour + 600, hour + 900)
        for service in ("regulation_capability", "regulation_performance"):
            span = {"start": T0 + hour, "end": T0 + hour + 3600}
            yield ServicePrice(zone=rng.choice(["", "BGE"]), service=service, price=9.5, **span)


def _corrected(rng, fact):
    """A higher version, or now and then a conflict."""
    fact = replace(fact, version=rng.choice([1, 2, 2, 3]))
    if isinstance(fact, Unit):
        return replace(fact, **rng.choice([{"account": "B"}, {"zone": "AEP"}, {"pnode": None}]))
    if isinstance(fact, ReserveEvent):
        return replace(fact, start=fact.start - rng.choice([20, 4000]))
    if hasattr(fact, "end") and not isinstance(fact, Lmp | ServicePrice) and rng.random() < 0.6:
        return replace(fact, end=fact.start + rng.randrange(60, 7200))
    for field in ("mw", "basepoint_mw", "da_mw", "profile_mw", "lmp", "price", "value"):
        if getattr(fact, field, None) is not None:
            return replace(fact, **{field: getattr(fact, field) * rng.choice([0, 0.5])})
    return fact
