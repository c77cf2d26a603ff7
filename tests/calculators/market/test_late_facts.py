"""Every kind of fact and unit result that the market stage reads, taken away, corrected and late.

The facts lie up to 22 months apart, which is more than the longest look-back. After each change the
whole history is worked out again, and that must find nothing left to revise.
"""

import random
from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from gridtally.calculators import registry
from gridtally.models import facts as f
from gridtally.models.clock import operating_day
from gridtally.models.facts import accounts, black_start, exposure, pools, prd
from gridtally.models.results import (
    EventResponse,
    Hour,
    Interval,
    Line,
    ReservePenalty,
    Result,
    Revision,
)
from gridtally.models.results.capacity import Assessment
from gridtally.streams.market.jobs import Jobs
from tests.calculators.market import support
from tests.calculators.market.support import Market, at, during
from tests.calculators.market.test_stage import everything
from tests.support import flat

T0, MIDNIGHT = at("2024-07-30T12"), -12 * 3600
DAY = during("2024-07-30", "2024-07-31")
HOUR = {"start": T0, "end": T0 + 3600}
NEXT = {"start": T0 + 3600, "end": T0 + 7200}
DAYS = during("2024-07-29", "2024-08-02")
JULY = during("2024-07-01", "2024-08-01")
MAY = during("2025-05-30", "2025-06-01")


def result(kind, unit, start, **fields):
    blank = dict.fromkeys(kind.__struct_fields__) | {"missing": ""}
    return kind(**blank | {"unit": unit, "start": start} | fields)


def metered(unit, start, mwh, deviation_mwh=0.0):
    day = operating_day(start)
    return result(
        Hour, unit, start, operating_day=day, mwh=mwh, deviation_mwh=deviation_mwh, coverage=1.0
    )


def credit(*described, at=0, **fields):
    return support.credit(*described, at=T0 - support.T0 + at, **fields)


def market_day():
    sync = {"service": "synchronized_reserve"}
    offer = {"historic_score": 0.9, "capability_cost": 5, "signal": "RegD"} | HOUR
    return [
        accounts.Load(account="A", zone="PECO", rt_mw=90, da_mw=100, prd_mw=4, **HOUR),
        accounts.Load(account="A", zone="PECO", rt_mw=70, start=T0 + 10800, end=T0 + 14400),
        accounts.Load(account="B", zone="AEP", rt_mw=50, da_mw=20, start=T0, end=T0 + 7200),
        accounts.Virtual(account="B", pnode="HUB", kind="decrement", mw=7, **HOUR),
        accounts.Transaction(
            account="N", pnode="HUB", kind="import", rt_mw=9, emergency="shortage", price=90, **HOUR
        ),
        accounts.UnmeteredShare(account="B", participant="T", share=0.25, **HOUR),
        accounts.ServiceTrade(account="B", service="regulation", kind="sale", mw=1, **HOUR),
        accounts.AgreedObligation(account="C", mw=2, **sync, **HOUR),
        accounts.Tier1Reduction(account="B", zone="PECO", replacement="G", mw=1, **HOUR),
        accounts.LocalRequest("B", "G", **NEXT),
        accounts.OtherCost("B", "rt", amount=12, **NEXT),
        pools.Zone("PECO", reserve_subzone="MAD"),
        pools.Location("HUB", "AEP"),
        pools.ReserveShortage(start=T0, end=T0 + 1800),
        pools.RegulationRequirement(mw=5, rega_mileage=3, regd_mileage=9, **HOUR),
        pools.RegulationOffer(supplier="S", unit="R", mw=10, **offer),
        pools.BenefitsFactor(mw=5, factor=2, **HOUR),
        *(f.Lmp(node, "rt", lmp=40, **HOUR) for node in ("PECO", "HUB")),
        f.Lmp("PECO", "da", lmp=30, **HOUR),
        f.ServicePrice(zone="MAD", price=9, **sync, **HOUR),
        f.ServicePrice(zone="RTO", price=4, **sync, **HOUR),
        f.Schedule("G", da_mw=120, **HOUR),
        f.Schedule("G", da_mw=120, **NEXT),
        f.Schedule("H", da_mw=100, **HOUR),
        f.Condition("G", condition="reduced", **HOUR),
        f.Assignment("G", service="regulation", mw=2, self_scheduled=True, **HOUR),
        *(f.Unit(unit, "A", pnode="GN", zone="PECO", bus="N") for unit in "GH"),
        f.Ownership("H", "J", at("2024-03-05"), share=0.4, end=at("2024-07-01")),
        f.UnitLocation(unit="G", zone="AEP", start=at("2024-07-01")),
        metered("G", T0, 100.0, 8.0),
        metered("H", T0, 100.0),
        result(Interval, "G", T0, deviation_mw=96.0, rule="off_rld"),
        metered("H", at("2024-03-05T10"), 50.0, 9.0),
        result(
            EventResponse, "G", T0 - 150 * 86400, event="E", shortfall_mw=1.5,
            obligation_days="2024-07-30",
        ),
        credit("regulation_capability", "clearing_price", 100, mw=5, account="A"),
        credit("regulation_opportunity", "above_price", 30, account="A"),
        credit("synchronized_reserve", "clearing_price", 60, mw=6),
        credit("synchronized_reserve", "tier1", 8, mw=3, at=3600, zone="DOM"),
        credit("reactive_services", "reactive_condensing", 20, mw=2),
        credit("balancing_operating_reserve", "deviation", 75, at=MIDNIGHT),
        credit("lost_opportunity", "local", 11),
        credit("da_operating_reserve", "black_start", 40, at=-200 * 86400),
        pools.MarketRate(name="balancing_deviation", rate=2, **DAY),
        pools.MarketRate(name="black_start", scope="PECO", rate=0.1, **DAY),
    ]  # fmt: skip


def black_start_months():
    months = during("2024-07-01", "2024-09-01")
    test = {"unit": "G", "mwh": 10, "offer_price": 80}
    return [
        black_start.BlackStartUnit(
            unit="G", zone="PECO", recovery="ferc_rate", ferc_rate=120_000, **months
        ),
        black_start.BlackStartOwner("G", "B", share=1, **during("2024-08-10", "2024-09-01")),
        black_start.BlackStartTest(unit="G", passed=True, **during("2023-07-05", "2023-07-05T02")),
        black_start.BlackStartTest(passed=False, **test, **during("2024-07-28", "2024-07-28T02")),
        black_start.BlackStartTest(unit="G", passed=True, **during("2024-08-02", "2024-08-02T02")),
        black_start.BlackStartLapse("G", **during("2023-12-01", "2024-07-04")),
        black_start.TransmissionUse(account="A", zone="PECO", mw=100, **months),
        f.Lmp("GN", "rt", lmp=30, **during("2024-07-28", "2024-07-28T02")),
    ]


def delivery_year():
    """An emergency in June lowers July's penalty, and a test in May is charged in July too."""
    june, found = during("2024-06-10", "2024-06-11"), []
    zone = {"price": 100, "pool_requirement": 1.1, "scaling_factor": 1, "summer_peak_mw": 900}
    for unit, name, spans in (("P", "PECO", (june, DAYS)), ("Q", "BGE", (DAYS, MAY))):
        parties = {"account": unit, "zone": name}
        found.append(f.Unit(unit, unit, pnode="PN", kind="price_responsive"))
        for span in spans:
            found += [
                prd.CapacityZone(zone=name, peak_forecast_mw=60, **zone, **span),
                prd.PrdCommitment(base_mw=10, **parties, **span),
                prd.PrdRegistration(
                    unit=unit, lse="A", expected_peak_mw=15, service_level_mw=5, **parties, **span
                ),
            ]
    early, test = at("2024-06-10T15"), at("2025-05-30T15")
    return [
        *found,
        prd.PrdCurvePoint("P", price=35, mw=5, **during("2024-06-01", "2024-08-01")),
        prd.PrdTest(account="Q", zone="BGE", start=test, end=test + 3600),
        prd.CapacityRevenue("B", revenue=2e6, **DAYS),
        f.Emergency(zone="PECO", emergency="max_gen", start=early + 600, end=early + 3600),
        f.Emergency(zone="PECO", emergency="max_gen", **HOUR),
        f.Lmp("PN", "rt", early, early + 3600, 50),
        f.Lmp("PN", "rt", lmp=50, **HOUR),
        f.AreaLoad("BGE", test, test + 3600, 75),
        metered("P", early, 8.0),
        metered("P", T0, 14.0),
        metered("Q", test, 12.0),
        result(Interval, "P", early + 900, mw=4.0, deviation_mw=0.0, rule="price_responsive"),
    ]


def credit_year():
    bid = {"account": "A", "kind": "increment", "mw": 900}
    month, earlier = during("2025-03-01", "2025-04-01"), during("2024-07-28T10", "2024-07-28T11")
    return [
        exposure.CreditProfile(account="A", collateral=900, ftr_limit=9, **DAYS),
        exposure.CreditProfile(account="A", collateral=900, **MAY),
        exposure.CreditProfile(account="M", role="guarantor", rating="A", net_worth=1e9, **DAYS),
        exposure.Guaranty(account="A", guarantor="M", limit=6e5, **JULY),
        exposure.Invoice(account="A", amount=500, **during("2023-08-14", "2023-08-21")),
        exposure.Prepayment("A", amount=70, **during("2024-07-01", "2025-05-31")),
        exposure.CapacityOffer(
            account="A", resource="X", delivery_year=2027, kind="planned_generation",
            stage="before_base", mw=1, net_cone=300, **JULY,
        ),
        exposure.Ftr(account="A", ftr="F", path="P", mw=1, price=900, **month),
        exposure.FtrValue("P", last_year=100, second_year=50, third_year=20, **month),
        exposure.Arr("A", amount=30, **month),
        *(exposure.VirtualBid(pnode=node, **bid, **HOUR) for node in ("V", "W")),
        exposure.VirtualBid(pnode="W", **bid, **earlier),
        accounts.Virtual(pnode="W", **bid, **during("2024-07-27T10", "2024-07-27T11")),
        exposure.ReferencePrice("W", price=12, **during("2024-07-27", "2024-07-31")),
        f.Lmp("V", "da", lmp=30, **during("2023-07-01", "2023-09-01")),
        f.Lmp("V", "rt", lmp=45, **during("2023-07-01", "2023-07-02")),
        f.Lmp("V", "rt", lmp=35, **during("2023-07-02", "2023-09-01")),
        Line("G", T0, "A", "da_energy", date(2024, 7, 30), Decimal("-55.00"), "3.2.1", ""),
    ]  # fmt: skip


def since_2022():
    """G falls short in an event and in an emergency, and H makes up for some of each."""
    event = {"event": "E", "end": T0 + 1800, "days": 21}
    return [
        result(ReservePenalty, "G", T0, shortfall_mw=9.0, priced_reserve="9@600", **event),
        result(ReservePenalty, "H", T0, shortfall_mw=0.0, over_response_mw=4.0, **event),
        result(Assessment, "G", T0, bonus_mw=0.0, charge=70.0),
        result(Assessment, "H", T0, bonus_mw=5.0, charge=0.0),
        credit("non_performance", "non_performance", -70),
        credit("penalty", "shortfall", -450),
        credit("da_secondary_reserve", "clearing_price", 25),
    ]


WORLD = flat([market_day(), since_2022(), black_start_months(), delivery_year(), credit_year()])
_AMOUNTS = ("mw", "rt_mw", "lmp", "price", "amount", "share", "mwh", "deviation_mw", "base_mw")


def change(market, given, version, *, to):
    """`to` is the fact or result as it now stands, or None."""
    if isinstance(given, Result):
        stored = market.store.latest(type(given), given.unit, given.start, given.start + 1)
        (last,) = (revision for revision in stored if revision.result.key == given.key)
        status = "final" if to else "withdrawn"
        market.emit([Revision(to or given, last.number + 1, status, last.counted)])
        return market.give()
    return market.give(replace(to or given, version=version, withdrawn=to is None))


def mistaken(given):
    field = next((name for name in _AMOUNTS if getattr(given, name, None)), None)
    return field and replace(given, **{field: getattr(given, field) / 2})


@pytest.mark.parametrize(
    ("whole", "edition", "only_here"),
    [
        (True, "2025", None),
        (True, "five-minute", (EventResponse, accounts.Tier1Reduction, pools.BenefitsFactor)),
        (False, "2012", (pools.MarketRate,)),
    ],
)
def test_each_change_reaches_every_result_that_rests_on_it(whole, edition, only_here):
    """Today's whole market takes every change. The others take what only they read, and more."""
    draw, jobs = random.Random(edition), Jobs(registry)
    market = Market(WORLD, whole=whole, edition=edition)
    at_once, felt = everything(market), set()
    changes = draw.sample(WORLD, 10 if only_here else len(WORLD))
    for given in (*(each for each in WORLD if type(each) in (only_here or ())), *changes):
        wrong = mistaken(given) if type(given) in felt and draw.random() < 0.5 else None
        if change(market, given, 3, to=wrong):
            felt.add(type(given))
        market.stage.rework([(-float("inf"), float("inf"))])
        assert market.give() == [], given
        change(market, given, 4, to=given)
        assert everything(market) == at_once, given
    read = {*jobs.facts, *(kind for kind in jobs.results if kind not in jobs.gives), Line}
    assert {type(given) for given in WORLD} == read
    elsewhere = {EventResponse, accounts.Tier1Reduction, pools.BenefitsFactor, pools.MarketRate}
    assert felt >= (set(only_here) if only_here else read - elsewhere)
