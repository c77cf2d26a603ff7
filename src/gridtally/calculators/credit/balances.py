"""A day's lines are added up once, into a balance, for each account that has a credit profile."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated

from gridtally.calculators.accounts.terms import holding
from gridtally.models.clock import HOUR_S, day_around, operating_day
from gridtally.models.facts.exposure import CreditProfile
from gridtally.models.money import dollars
from gridtally.models.results import Line
from gridtally.models.results.batches import Draft
from gridtally.models.results.exposure import DailyBalance
from gridtally.models.results.market import NO_UNIT
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import ResultLookup
from gridtally.streams.rules.market.declarations import market_results
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.reads import Results, Shared, Where


@rule("ours", "ours", "day")
def day_final_wait_s(final_wait_s: float) -> float:
    """When the last of a day's lines is final: its credits wait an hour for next day's prices."""
    return HOUR_S + final_wait_s


@market_results(
    "Attachment Q VIII",
    "tariff",
    "day",
    gives=(DailyBalance,),
    job="balances",
    wherever=(CreditProfile,),
)
def daily_balances(
    frame: MarketFrame,
    profiles: Annotated[list[CreditProfile], Shared(CreditProfile)],
    lines: Annotated[ResultLookup[Line], Results(Line)],
    day_final_wait_s: float,
) -> Iterator[Draft]:
    watched = {day: {p.account for p in holding(profiles, day)} for day in frame.periods("day")}
    cents, counted, incomplete = (Counter[tuple[tuple[int, int], str]]() for _ in range(3))
    for line in lines.only(Where("account", {p.account for p in profiles})) if profiles else ():
        key = day_around(line.start), line.account
        cents[key] += int(line.amount * 100) if line.amount else 0
        counted[key] += 1
        incomplete[key] += bool(line.missing)
    for key in sorted(counted):
        (start, end), account = key
        if account in watched[start, end]:
            owed, day = dollars(-cents[key]), operating_day(start)
            row = DailyBalance(
                NO_UNIT, float(start), account, day, owed, counted[key], incomplete[key]
            )
            yield row, start, end + day_final_wait_s
