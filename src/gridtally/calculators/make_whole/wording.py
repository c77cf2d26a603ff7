"""What an explanation says of a segment: the offer that was used, and each cap that bit."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.make_whole import formulas
from gridtally.calculators.make_whole.balancing import Terms
from gridtally.calculators.make_whole.committed_offer import CommittedOffer
from gridtally.calculators.make_whole.formulas import integrated, total
from gridtally.calculators.make_whole.intervals import RunDollars
from gridtally.calculators.make_whole.offsets import DayAheadOffset, Offsets
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.make_whole.segments import SegmentPool, Segments
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, runs_of
from gridtally.models.clock import INTERVALS_PER_HOUR, format_clock
from gridtally.models.money import in_dollars
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet, Frame
from gridtally.streams.rules.working import Working


@rule("", "ours", "day")
def segment_working(
    fleet: Fleet,
    segments: Segments,
    runs: Runs,
    run_dollars: RunDollars,
    segment_terms: Terms,
    day_ahead_credit_taken: Floats,
    day_ahead_offset: DayAheadOffset,
    segment_pools: list[SegmentPool],
    committed_offer: CommittedOffer,
    offsets: Offsets,
) -> Working:
    def remarks(row: int) -> Iterator[str]:
        run, day, counted = segments.runs[row], int(segments.days[row]), fleet.no_intervals()[0]
        unit, counted[run.day.start : run.day.stop] = run.unit, segments.counted[row]
        taken = float(day_ahead_credit_taken[row, 0])
        yield heading(fleet, segments, row)
        yield from own_doing(segments, run_dollars, segment_terms, row)
        if (counted & runs.released[unit]).any():
            yield "It was released early. The rest of its schedule counts, at no cost."
        if taken and day_ahead_offset.withheld[day, 0]:
            yield "The day-ahead credit counts as it stood before 3.2.3(a) or (n) withheld any."
        yield from offer_steps(
            committed_offer.real_time, unit, run_dollars.costed_mw[unit], counted
        )
        if more := total(
            integrated(committed_offer.raised_by(run_dollars.costed_mw)[unit], counted)
        )[0]:
            yield f"Cap: scheduled MW are costed at the day-ahead offer, {in_dollars(more)} less."
        yield from caps(run_dollars, unit, counted)
        yield from offset_caps(
            credit=float(day_ahead_offset.credit[day, 0]),
            taken=taken,
            profit=float(offsets.reserves.profit[unit][any_in_hour(counted)].sum()),
            netted=float(segment_terms.reserve_profit[row].sum()),
        )
        yield segment_pools[row].reason

    working = hourly_table(segments, runs, run_dollars, segment_terms)
    working.remarks.append(remarks)
    return working


def hourly_table(segments: Segments, runs: Runs, run: RunDollars, terms: Terms) -> Working:
    """Each term by hour, with the value in the three parts that a statement shows."""
    counted, working = segments.counted, Working()
    balance = segments.of(run.value - run.day_ahead_revenue)
    beyond = segments.of(run.delivered_mw + run.withheld_mw > runs.day_ahead_mw)
    earned = {
        "day_ahead_revenue": integrated(segments.of(run.day_ahead_revenue), counted),
        "real_time_sales": integrated(balance, counted & beyond),
        "buy_back": -integrated(balance, counted & ~beyond),
    }
    working.by_hour = {
        "mwh": integrated(segments.of(run.mw), counted),
        "costed_mwh": integrated(segments.of(run.costed_mw), counted),
        **{name: dollars for name, dollars in terms._asdict().items() if name != "value"},
        **earned,
    }
    working.work("Value", formulas.both_markets, **{n: total(v) for n, v in earned.items()})
    return working


def heading(frame: Frame, segments: Segments, row: int) -> str:
    run = segments.runs[row]
    edges = frame.edges[run.day.start :].tolist()
    how = {True: "that started at", False: "already under way at", None: "first seen at"}
    spans = " and ".join(
        f"from {format_clock(edges[first])} to {format_clock(edges[stop])}"
        for first, stop in runs_of(segments.directed[row])
    )
    of_run = f"the run {how[run.started]} {format_clock(edges[run.first - run.day.start])}"
    return f"Segment {segments.numbers[row]}, {spans}, of {of_run}."


def own_doing(segments: Segments, run: RunDollars, terms: Terms, row: int) -> Iterator[str]:
    if segments.restarted[row] and segments.numbers[row] == 1:
        yield "It restarted after its own failure, so that start is not paid."
    if mwh := total(integrated(segments.of(run.withheld_mw)[row], segments.counted[row]))[0]:
        yield f"The value counts {mwh:g} MWh that it was scheduled for and could not give."
    if (dollars := float(terms.own_loss[row].sum())) > 0.005:
        yield f"Own loss: it would have been {in_dollars(dollars)} better off as requested."


def offer_steps(offers: EnergyOffers, unit: int, costed_mw: Floats, counted: Mask) -> Iterator[str]:
    """The MWh that fell in each step, and their cost, as the curve itself prices them."""
    curve, steps = offers.curve(), defaultdict[tuple[float, float], Floats](lambda: np.zeros(2))
    bases = {
        "market" if each else "cost" for each in offers.market_based[unit, any_in_hour(counted)]
    }
    if not bases:
        return
    mw = np.zeros(each_interval(curve.top_mw).shape)
    low, below = np.zeros(len(counted)), np.zeros(len(counted))
    mw[unit] = np.fmin(costed_mw, 0)
    cost = curve.cost(mw)[unit]
    for at in np.flatnonzero(counted & (mw[unit] < 0)).tolist():
        floor_mw = curve.floor_mw[unit, at // INTERVALS_PER_HOUR]
        steps[floor_mw, 0] += mw[unit, at], cost[at]
    for place, tops in enumerate(curve.steps_mw, 1):
        top = (
            each_interval(tops[unit]) if place < len(curve.steps_mw) else np.full(len(low), np.inf)
        )
        mw[unit] = np.clip(costed_mw, 0, np.maximum(top, 0))
        cost = curve.cost(mw)[unit]
        for at in np.flatnonzero(counted & (mw[unit] > low)).tolist():
            steps[low[at], top[at]] += mw[unit, at] - low[at], cost[at] - below[at]
        low, below = np.maximum(top, 0), cost
    yield f"Energy offer, on the {' and '.join(sorted(bases))}-based curve:"
    for (first, last), sums in sorted(steps.items()):
        mwh, dollars = sums / INTERVALS_PER_HOUR
        span = f"above {first:g} MW" if np.isinf(last) else f"{first:g} to {last:g} MW"
        yield f"  {span}: {mwh:,.3f} MWh at {in_dollars(dollars / mwh)} = {in_dollars(dollars)}"


def caps(run: RunDollars, unit: int, counted: Mask) -> Iterator[str]:
    def mwh(mw: Floats) -> float:
        return round(float(np.fmax(mw[unit, counted], 0).sum()) / INTERVALS_PER_HOUR, 3)

    if unpaid := mwh(run.mw - run.costed_mw):
        yield f"Cap: {unpaid:,g} MWh were above what PJM wanted, so their cost is not made whole."
    if short := mwh(run.delivered_mw - run.mw):
        yield f"Cap: it fell {short:,g} MWh short of its dispatch; that buy-back does not count."


def offset_caps(credit: float, taken: float, profit: float, netted: float) -> Iterator[str]:
    if credit - taken > 0.005:
        yield (
            f"Cap: {in_dollars(taken)} of the day-ahead credit of {in_dollars(credit)} offsets "
            "this segment: no more than its shortfall, and no dollar twice."
        )
    if profit - netted > 0.005:
        yield (
            f"Cap: {in_dollars(netted)} of its reserve profit of {in_dollars(profit)} offsets "
            "this segment, as an hour's profit offsets only that hour's shortfall."
        )
