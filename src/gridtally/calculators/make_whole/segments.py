"""The segments of each run, and the pool that pays for each. 3.2.3(e), (p), (q)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridtally.calculators.accounts.geography import RTO
from gridtally.calculators.dispatch.following import Verdict
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.energy.starts import Cooling
from gridtally.calculators.make_whole import formulas
from gridtally.calculators.make_whole.committed_offer import CommittedOffer
from gridtally.calculators.make_whole.intervals import RunDollars
from gridtally.calculators.make_whole.pools import Commitments
from gridtally.calculators.make_whole.runs import RequestedRun, Run, Runs
from gridtally.models.arrays import (
    AnyValue,
    Floats,
    Indices,
    Mask,
    any_in_hour,
    hourly_sum,
    known,
)
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.working import Measure


class Segments(NamedTuple):
    """Arrays have a row for each segment, by unit and then by time. A row spans its day."""

    fleet: Fleet
    requested: list[RequestedRun]
    numbers: Indices
    days: Indices
    """The unit and day of each, as a row of `Fleet.by_day`."""
    directed: Mask
    """Its intervals at PJM's direction."""
    counted: Mask
    """Those of them that lack no input."""
    failed: Mask
    """Its intervals in which the unit failed to run."""
    forfeited: Mask

    def of(self, values: NDArray[AnyValue]) -> NDArray[AnyValue]:
        """For each segment, its unit's values on its day."""
        return self.fleet.by_day(values)[self.days]

    @property
    def runs(self) -> list[Run]:
        """The start that each belongs to."""
        return [each.runs[0] for each in self.requested]

    @property
    def started(self) -> Mask:
        return np.array([bool(run.started) for run in self.runs], bool)

    @property
    def restarted(self) -> Mask:
        return np.array([each.runs[-1].restart for each in self.requested], bool)

    def in_first_hour(self, dollars: Floats) -> Floats:
        """By hour: each segment's dollars, in its first hour that counts."""
        hours = any_in_hour(self.counted)
        return np.where(
            np.arange(hours.shape[1]) == hours.argmax(axis=1)[:, None], dollars[:, None], 0.0
        )

    def over_unit(self, values: Floats | Mask) -> Floats:
        """For each segment, the sum of the rows of its day's segments."""
        opens = np.diff(self.days, prepend=-1) != 0
        sums: Floats = np.add.reduceat(values.astype(float), np.flatnonzero(opens), axis=0)
        return np.asarray(sums[opens.cumsum() - 1])

    def over_earlier(self, values: Floats) -> Floats:
        """For each segment, the sum of the rows of its day's segments before it."""
        places = np.arange(len(self.days)) - self.days.searchsorted(self.days)
        sums = np.zeros(values.shape)
        for place in range(1, places.max(initial=0) + 1):
            rows = np.flatnonzero(places == place)
            sums[rows] = sums[rows - 1] + values[rows - 1]
        return sums


@rule("3.2.3(e)", "tariff", "interval")
def segments(
    fleet: Fleet,
    runs: Runs,
    directed: Mask,
    failed: Mask,
    run_dollars: RunDollars,
    commitments: Commitments,
    rules: MakeWholeRules,
) -> Segments:
    if not rules.pays_reserve_commitments:
        directed = directed & ~commitments.during("reserve")
    directed = directed & ~failed
    found = [
        (run, *segment) for run in runs.requested for segment in _split(runs, run, directed, failed)
    ]
    requested = [run for run, _, _ in found]
    width, firsts = directed.shape[1] // len(fleet.days), [each.runs[0] for each in requested]
    days = np.array([r.unit * len(fleet.days) + r.day.start // width for r in firsts], np.int64)
    inside = np.array([each for _, _, each in found], bool).reshape(-1, width)
    down, priced = (fleet.by_day(each)[days] for each in (failed, known(run_dollars.shortfall)))
    return Segments(
        fleet=fleet,
        requested=requested,
        numbers=np.array([number for _, number, _ in found], np.int64),
        days=days,
        directed=inside & ~down,
        counted=inside & ~down & priced,
        failed=inside & down,
        forfeited=np.array([any(map(runs.forfeits, each.runs)) for each in requested], bool),
    )


def _split(
    runs: Runs, requested: RequestedRun, directed: Mask, failed: Mask
) -> Iterator[tuple[int, Mask]]:
    at, run = requested.intervals, requested.runs[0]
    scheduled, rest = runs.scheduled[at], runs.rest_of_block(requested.runs[-1])
    # The hours from which it was released are scheduled too, and count toward the minimum.
    owed_hours = runs.min_run_hours(run) - runs.released[rest].sum() / INTERVALS_PER_HOUR
    first = formulas.first_segment(scheduled, owed_hours, run.started is False)
    if _cuts_a_segment(runs, requested, first):
        first = np.ones_like(first)
    for number, inside in ((1, first), (2, ~first)):
        if (own := directed[at] & inside).any():
            intervals = np.zeros(directed.shape[1], bool)
            intervals[at[1]] = own | (inside & failed[at])
            if number == 1 and (own & scheduled).any():
                intervals[rest[1]] |= runs.released[rest]
            yield number, intervals[run.day.start : run.day.stop].copy()


def _cuts_a_segment(runs: Runs, requested: RequestedRun, first: Mask) -> bool:
    """Whether `first` parts what would be one segment, had PJM released the unit and called again.

    Ours: it is then all one segment, which pays no more than either reading.
    """
    for start, stop in runs.if_released(requested):
        run = next(run for run in requested.runs if run.stop > requested.first + start)
        scheduled, joined = runs.scheduled[requested.intervals][start:stop], first[start:stop]
        alone = formulas.first_segment(scheduled, runs.min_run_hours(run), run.started is False)
        if any(len(np.unique(joined[inside])) > 1 for inside in (alone, ~alone)):
            return True
    return False


@rule("3.2.3(e), (o-1)", "tariff", "day")
def segment_start_up(
    fleet: Fleet,
    segments: Segments,
    committed_offer: CommittedOffer,
    cooling: Cooling,
    verdict: Verdict,
    own_intervals: Mask,
) -> Measure:
    """Only a start that PJM asked for is paid, and for demand only if it kept to its band.

    Ours: it is priced when PJM asked for it, so a late start is no colder.
    """
    paid = [
        number == 1
        and run.started is not False
        and not run.restart
        and not own_intervals[run.unit, run.first]
        and not (fleet.consumes and (verdict.following[run.intervals] == 0).any())
        for run, number in zip(segments.runs, segments.numbers.tolist(), strict=True)
    ]
    cost, missing = committed_offer.start_up(cooling)
    asked = (segments.directed | segments.failed) & known(segments.of(cost))
    at = segments.days, asked.argmax(axis=1)
    own = Measure(fleet.by_day(cost)[at], {n: fleet.by_day(m)[at] for n, m in missing.items()})
    return own.where(np.array(paid, bool))


class SegmentPool(NamedTuple):
    category: str
    region: str
    lacks_zone: bool
    reason: str


@rule("3.2.3(p), (q)", "tariff", "day")
def segment_pools(
    segments: Segments,
    commitments: Commitments,
    run_mw: Floats,
    offers: EnergyOffers,
    lmps: Lmps,
    rules: MakeWholeRules,
) -> list[SegmentPool]:
    """3.2.3(h) has no exception for a reactive commitment."""
    in_run = np.zeros_like(segments.directed)
    for row, requested in enumerate(segments.requested):
        for run in requested.runs:
            in_run[row, run.first - run.day.start : run.stop - run.day.start] = True
    economic = segments.of(lmps.rt.five_minute >= offers.curve().price_at(run_mw))
    best, pools = hourly_sum(economic & in_run).max(axis=1).astype(int).tolist(), []
    for day, intervals, most in zip(segments.days.tolist(), segments.directed, best, strict=True):
        reason, region, lacks_zone = commitments.cause_on_day(day, intervals)
        if reason in ("black_start", "local"):
            pools.append(SegmentPool(reason, RTO, False, ""))
        elif reason in ("reliability", "deviation"):
            why = f"The reliability analysis committed it for {reason}."
            pools.append(SegmentPool(reason, region, lacks_zone, why))
        else:
            category = "reliability" if formulas.for_reliability(most, rules) else "deviation"
            why = (
                f"In its best clock hour the LMP met its offer in {most} intervals. That is "
                f"{'under' if category == 'reliability' else 'at least'} "
                f"{rules.economic_intervals}, so the credit is for {category}."
            )
            pools.append(SegmentPool(category, region, lacks_zone, why))
    return pools
