"""An account's over-response in an event reduces the retroactive penalty of its other units.

The unit stage sees only some of an account's units. So it charges each unit's penalty in full,
and the market stage gives back the difference.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Annotated

from gridtally.calculators.accounts.units import UnitNamed
from gridtally.calculators.reserves.penalties import POOL
from gridtally.calculators.reserves.refunds import PricedReserve
from gridtally.calculators.reserves.two_markets import SYNCHRONIZED
from gridtally.models.exact import ZERO, exact, greater, largest_remainder, nearest_cent
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.register import Owners
from gridtally.models.results import ReservePenalty
from gridtally.models.zones import zone_named
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import ResultLookup
from gridtally.streams.rules.market.declarations import market_results
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.market.pools import Payment
from gridtally.streams.rules.reads import Results
from gridtally.streams.rules.working import Working

ITEM = "synchronized_reserve_penalty_offset"


def net_shortfall_mw(
    shortfall_mw: Fraction, accounts_shortfall_mw: Fraction, accounts_over_response_mw: Fraction
) -> Fraction:
    """Pro rata."""
    left_mw = greater(accounts_shortfall_mw - accounts_over_response_mw, ZERO)
    return shortfall_mw * left_mw / accounts_shortfall_mw


def penalty_offset(penalty_in_full: Fraction, penalty_on_net_shortfall: Fraction) -> Fraction:
    return penalty_in_full - penalty_on_net_shortfall


@rule(SYNCHRONIZED, "reported", "hour", over="day")
def failed_events(
    frame: MarketFrame, rows: Annotated[ResultLookup[ReservePenalty], Results(ReservePenalty)]
) -> list[list[ReservePenalty]]:
    """The rows of each event in which a unit has a penalty.

    PJM lists an event for a zone and again for its sub-zone, so those that overlap are one.
    """
    events, end = list[list[ReservePenalty]](), 0.0
    for row in sorted(rows, key=lambda row: (row.start, row.unit)):
        if frame.start <= row.start < frame.end:
            events += [] if row.start < end else [[]]
            events[-1].append(row)
            end = max(end, row.end)
    return [event for event in events if any(row.priced_reserve for row in event)]


@market_results(SYNCHRONIZED, "reported", "hour", gives=(), items=(ITEM,), also_if="failed_events")
def penalty_offsets(
    frame: MarketFrame,
    failed_events: list[list[ReservePenalty]],
    unit_named: UnitNamed,
    rules: ReserveRules,
) -> Iterator[Payment]:
    """Ours: only a unit with an assignment can over-respond. An owner has its share of both."""
    for event in failed_events if rules.over_response_offsets else ():
        by_account = defaultdict[str, list[tuple[ReservePenalty, Owners]]](list)
        for row in event:
            owners = unit_named.register(row.unit).owners(frame.starts[frame.hour_of(row.start)])
            for account in owners.shares:
                by_account[account].append((row, owners))
        for account, rows in by_account.items():
            yield from _offsets(frame, account, rows, unit_named)


def _offsets(
    frame: MarketFrame,
    account: str,
    rows: list[tuple[ReservePenalty, Owners]],
    unit_named: UnitNamed,
) -> Iterator[Payment]:
    def total(field: str) -> Fraction:
        return sum((_share(o, account) * exact(getattr(r, field) or 0) for r, o in rows), ZERO)

    if not (over_mw := total("over_response_mw")):
        return
    unmeasured = any(row.shortfall_mw is None for row, _ in rows)
    for row, owners in rows:
        if not row.shortfall_mw or not row.priced_reserve:
            continue
        working, priced = Working(), PricedReserve.parsed(row.priced_reserve)
        working.note(*_responses(row, (each for each, _ in rows)))
        net_mw = working.work_exactly(
            f"Net shortfall of {row.unit}, which is then rounded to the kW",
            net_shortfall_mw,
            shortfall_mw=row.shortfall_mw,
            accounts_shortfall_mw=total("shortfall_mw"),
            accounts_over_response_mw=over_mw,
        )
        in_full, net = (
            _part(priced.dollars(mw), owners, account)
            for mw in (row.shortfall_mw, nearest_cent(net_mw * 10) / 1000)
        )
        offset = working.work_exactly(
            "Offset", penalty_offset, penalty_in_full=in_full, penalty_on_net_shortfall=net
        )
        yield Payment(
            ITEM,
            POOL,
            account,
            frame.hour_of(row.start),
            nearest_cent(offset),
            row.unit,
            zone_named(unit_named(row.unit).zone or ""),
            section=SYNCHRONIZED,
            missing=";".join(filter(None, (row.missing, "event_telemetry" * unmeasured))),
            working=working,
        )


def _responses(short: ReservePenalty, rows: Iterable[ReservePenalty]) -> Iterator[str]:
    yield f"In {short.event}, {short.unit} fell {short.shortfall_mw:g} MW short."
    yield from (
        f"{r.unit} gave {r.over_response_mw:g} MW more than it owed."
        for r in rows
        if r.over_response_mw
    )


def _share(owners: Owners, account: str) -> Fraction:
    return Fraction(owners.shares[account], sum(owners.shares.values()))


def _part(dollars: Fraction, owners: Owners, account: str) -> Fraction:
    """An owner's cents, as the unit's own line is divided."""
    parts = largest_remainder(nearest_cent(dollars), list(owners.shares.values()))
    return Fraction(parts[list(owners.shares).index(account)], 100)
