"""Small, random, untidy sets of facts, in which every kind of input bears on some result."""

from msgspec.structs import replace

from gridtally.models.facts import (
    Claim,
    Emergency,
    Forecast,
    Lmp,
    MeterReading,
    Mileage,
    ReserveEvent,
    ServicePrice,
    Signal,
    Unit,
)
from gridtally.models.facts.pools import Zone
from tests.support import (
    T0,
    assignment,
    case,
    claim,
    commitment,
    condition,
    lmp,
    offer,
    sample,
    schedule,
    service_offer,
)

# It crosses midnight in UTC, where daily blocks divide.
START, END = 6 * 3600, 10 * 3600


_RESERVES = ("synchronized_reserve", "non_synchronized_reserve", "scheduling_reserve")
_REQUESTS = (
    *("reduced", "held_off", "unavailable", "on_cost_offer", "spill", "all_units_running"),
    *("reserve_call", "reactive_reduced", "reactive_raised", "reactive_withheld"),
    *("condensing", "condensing_reactive", "condensing_contingency"),
)


def world(rng):
    """Every other one is moved to cross Eastern midnight, where operating days divide."""
    facts = [f for name in ("U", "V") for f in _unit(rng, name)] + list(_market(rng))
    corrections = [corrected(rng, fact) for fact in facts if rng.random() < _odds(fact)]
    shift = rng.choice([0, 4 * 3600])
    return [moved(fact, shift) for fact in facts + corrections]


def moved(fact, shift):
    times = [name for name in ("time", "start", "end") if hasattr(fact, name)]
    return replace(fact, **{name: getattr(fact, name) + shift for name in times})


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


def _reading(rng):
    """Now and then one that is impossible only where a schedule gives an economic maximum."""
    tenths = rng.randrange(0, 1500)
    return 2000 if tenths < 40 else tenths / 10


def _unit(rng, name):
    kind = rng.choice(["generator"] * 3 + ["demand", "batch_load"])
    yield Unit(
        name,
        "A",
        "N",
        "BGE",
        kind=kind,
        technology=rng.choice(["steam", "ct", "ct", "hydro", "wind"]),
    )
    stop, restart = _span(rng)
    facts = [
        sample(
            at,
            0 if stop <= at < restart else _reading(rng),
            regulation_mw=rng.choice([None, rng.uniform(-5, 5)]),
        )
        for at in _times(rng, [40, 100, 200] * 12 + [900, rng.choice([900, 9000])])
    ]
    facts += [
        case(
            at,
            0 if stop - 900 <= at < restart else rng.randrange(150),
            output_mw=rng.choice([None, None, 70]),
        )
        for at in _times(rng, [300, 700, 2000, 5000])
    ]
    for _ in range(4):
        limits = {"da_eco_min": 20, "rt_eco_min": rng.choice([20, 60]), "rt_eco_max": 150}
        facts.append(schedule(rng.randrange(120), *_span(rng), **limits))
    for service in ("regulation", "regulation", "tier1", "tier1", *_RESERVES):
        followed = rng.choice(["RegA", "RegD"])
        facts.append(assignment(service, rng.choice([5, 80]), *_span(rng), signal=followed))
    start, end = _span(rng, 5000)
    facts += [
        condition("soak_price", start, end, profile_mw=rng.randrange(60, 90)),
        condition("soak_price", end, end + 3600, profile_mw=rng.randrange(60, 90)),
        condition("tripped", *_span(rng, 1000)),
        condition("off_cycle", *_span(rng)),
    ]
    yield from (replace(fact, unit=name) for fact in (*facts, *_for_credits(rng)))


def _for_credits(rng):
    terms = {"start_up_cost": 900, "no_load_cost": 70, "min_run_hours": rng.choice([None, 1, 3])}
    for basis, (start, end) in (
        ("market", (START - 3600, END)),
        ("market", _span(rng)),
        ("cost", _span(rng)),
    ):
        steps = (rng.randrange(30, 70), rng.randrange(10, 50)), (150, rng.choice([50, 80, 1500]))
        yield from offer(*steps, start=start, end=end, basis=basis, **terms)
    for service in ("regulation", "synchronized_reserve", "condensing"):
        yield service_offer(service, rng.randrange(30), *_span(rng, 14000), fixed_cost=50)
    for name in ("reduced", *rng.sample(_REQUESTS, 5)):
        yield condition(name, *_span(rng))
    reason = rng.choice(["real_time", "reliability", "reactive", "local"])
    yield commitment(reason, *_span(rng), constraint_kv=rng.choice([None, 230]))
    yield claim(rng.choice(["cancellation", "agreed_opportunity"]), 400, _span(rng)[0])
    yield Forecast("U", *(T0 + at for at in _span(rng, 14000)), 120)
    hour = T0 + rng.randrange(START, END + 3600, 3600)
    yield MeterReading("U", hour, hour + rng.choice([1800, 3600]), rng.randrange(90))


def _market(rng):
    yield Zone("BGE", reserve_subzone="MAD")
    for name in ("RegA", "RegD"):
        for at in _times(rng, [100, 200, 280] * 10 + [2500]):
            yield Signal(name, T0 + at, rng.randrange(-100, 101) / 100)
    for name in ("E1", "E2"):
        start, end = _span(rng, 4000)
        yield ReserveEvent(
            name,
            T0 + start,
            T0 + end,
            rng.choice([None, "BGE", "MAD"]),
            rng.choice([_RESERVES[0], *_RESERVES[:2]]),
        )
    for emergency in ("max_gen", "load_dump"):
        start, end = _span(rng)
        yield Emergency(emergency=emergency, start=T0 + start, end=T0 + end)
    hour = T0 + rng.randrange(START, END, 3600)
    yield Mileage(rng.choice(["RegA", "RegD"]), hour, hour + 3600, 12.5)
    for hour in range(START, END, 3600):
        for market in ("da", "rt"):
            yield lmp(market, rng.randrange(9000) / 100, hour, hour + 3600, congestion=1.25)
        yield lmp("rt", rng.randrange(90000) / 100, hour + 600, hour + 900)
        for service in (
            "regulation_capability",
            "regulation_performance",
            *rng.sample(_RESERVES, 2),
        ):
            span = {"start": T0 + hour, "end": T0 + hour + 3600}
            yield ServicePrice(
                zone=rng.choice(["", "BGE", "MAD"]), service=service, price=9.5, **span
            )


def corrected(rng, fact):
    """A higher version, or now and then a conflict."""
    fact = replace(fact, version=rng.choice([1, 2, 2, 3]))
    if isinstance(fact, Unit):
        return replace(fact, **rng.choice([{"account": "B"}, {"zone": "AEP"}, {"pnode": None}]))
    if isinstance(fact, ReserveEvent):
        return replace(fact, start=fact.start - rng.choice([20, 4000]))
    if (
        hasattr(fact, "end")
        and not isinstance(fact, Lmp | ServicePrice | MeterReading | Mileage | Claim)
        and rng.random() < 0.6
    ):
        return replace(fact, end=fact.start + rng.randrange(60, 7200))
    for field in (
        "mw",
        "basepoint_mw",
        "da_mw",
        "profile_mw",
        "lmp",
        "price",
        "value",
        "mwh",
        "amount",
        "mileage",
    ):
        if getattr(fact, field, None) is not None:
            return replace(fact, **{field: getattr(fact, field) * rng.choice([0, 0.5])})
    return fact
