"""Short ways to state a market's facts and unit results, and to settle them."""

from decimal import Decimal
from math import inf

from gridtally.calculators import registry
from gridtally.models.clock import day_around, operating_day, parse_time
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Fact, Telemetry, Unit
from gridtally.models.facts.accounts import Load, ServiceTrade, Transaction, Virtual
from gridtally.models.facts.pools import MarketRate
from gridtally.models.results import CreditPart, Hour, Line, Revision
from gridtally.models.results.market import Deviation, Obligation, Pool
from gridtally.streams.changes import Changes
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.memory_store import MemoryStore
from gridtally.streams.unit_stage import UnitStage
from tests.support import T0, flat

MIDNIGHT = day_around(T0)[0] - T0
"""When daily results start, in seconds after T0."""


def at(time):
    """An Eastern day or hour, such as 2021-08-12 or 2021-08-12T10."""
    return parse_time(f"{time}:00" if "T" in time else time)


def during(start, end):
    return {"start": at(start), "end": at(end)}


def span(start=0, end=3600):
    return {"start": T0 + start, "end": T0 + end}


def load(account, rt_mw, zone="PECO", start=0, end=3600, **fields):
    return Load(account=account, zone=zone, rt_mw=rt_mw, **span(start, end), **fields)


def virtual(account, kind, mw, pnode="PECO", **fields):
    return Virtual(account=account, pnode=pnode, kind=kind, mw=mw, **span(), **fields)


def transaction(account, kind, rt_mw, pnode="NYIS", **fields):
    return Transaction(account=account, pnode=pnode, kind=kind, rt_mw=rt_mw, **span(), **fields)


def trade(service, seller, buyer, mw):
    return [
        ServiceTrade(account=account, service=service, kind=kind, mw=mw, **span())
        for account, kind in ((seller, "sale"), (buyer, "purchase"))
    ]


def rate(name, start=0, end=3600, **fields):
    return MarketRate(name=name, **span(start, end), **fields)


def credit(item, category, amount, *, mw=None, at=0, unit="G", account="GEN", **fields):
    return CreditPart(
        unit=unit,
        start=T0 + at,
        account=account,
        item=f"{item}_credit",
        category=category,
        operating_day=operating_day(T0 + at),
        mw=mw,
        amount=None if amount is None else Decimal(str(amount)).quantize(Decimal("0.01")),
        **{"region": "RTO", "zone": "PECO", "missing": ""} | fields,
    )


def unit_hour(unit, account, *, mwh=100.0, deviation_mwh=0.0, **fields):
    unknown = dict.fromkeys(Hour.__struct_fields__)
    values = {"unit": unit, "start": T0, "operating_day": operating_day(T0), "coverage": 1.0}
    values |= {"mwh": mwh, "deviation_mwh": deviation_mwh, "missing": ""}
    return [Unit(unit=unit, account=account, **fields), Hour(**unknown | values)]


class Market:
    """Facts go through the unit stage too. Results stand in for what it would have emitted."""

    def __init__(self, *given, whole=True, edition=None, watermark=inf, **parameters):
        rulebook = Rulebook.choose(edition, {"market": {"whole_market": whole, **parameters}})
        self.store = MemoryStore()
        self.units = UnitStage(registry, self.store, rulebook)
        self.stage = MarketStage(registry, self.store, rulebook)
        self.emitted = self.give(*given, watermark=watermark)

    def give(self, *given, watermark=inf, status="final"):
        given = flat(given)
        self.units.apply(item for item in given if isinstance(item, Fact))
        self.stage.note_changes(self.units.changes)
        if self.store.subjects(Telemetry):
            for revisions in self.units.settle(watermark):
                self.stage.note(revisions)
        self.units.changes = Changes(self.store)
        self.emit([Revision(item, 1, status) for item in given if not isinstance(item, Fact)])
        return [revision for batch in self.stage.settle(watermark) for revision in batch]

    def emit(self, revisions):
        """As the unit stage does."""
        self.store.append(revisions)
        self.stage.note(revisions)

    def results(self, kind, **wanted):
        return [
            revision.result
            for revision in self.store.latest(kind, "", -inf, inf)
            if revision.counted and all(getattr(revision.result, f) == v for f, v in wanted.items())
        ]

    def amounts(self, item, at=None):
        """By account, as text."""
        lines = self.results(Line, item=item, **({} if at is None else {"start": T0 + at}))
        assert len({line.account for line in lines}) == len(lines)
        return {line.account: line.amount and str(line.amount) for line in lines}

    def charges(self, name, at=None):
        return self.amounts(f"{name}_charge", at)

    def line(self, account, item):
        (line,) = self.results(Line, account=account, item=item)
        return line

    def pool(self, name, scope="RTO"):
        (pool,) = self.results(Pool, pool=name, scope=scope)
        return pool

    def deviations(self):
        return {(d.account, d.kind, d.location): d.mwh for d in self.results(Deviation)}

    def obligations(self, service, field="obligation_mw"):
        return {o.account: getattr(o, field) for o in self.results(Obligation, service=service)}
