"""The segments of each run, and the pool that pays for each. 3.2.3(e), (p), (q)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridtally.calculators.accounts.geography import RTO
from gridtally.calculators.dispatch.following import Verdict
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.energy.starts import Cooling
from gridtally.calculators.make_whole import formulas
from gridtally.calculators.make_whole.intervals import RunDollars
from gridtally.calculators.make_whole.pools import Commitments
from gridtally.calculators.make_whole.runs import Run, Runs
from gridtally.models.arrays import Floats, Indices, Mask, each_interval, hourly_sum, known, runs_of
from gridtally.models.clock import format_clock
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.rules.declaring import rule
from gridtally.rules.frames import Fleet, Frame
from gridtally.rules.working import Measure


class Segments(NamedTuple):
    """Arrays have a row for each segment, in the order of units and then of time."""

    runs: list[Run]
    numbers: Indices
    units: Indices
    directed: Mask
    """Its intervals at PJM's direction."""
    counted: Mask
    """Those of them that lack no input."""

    def over_unit(self, values: Floats | Mask) -> Floats:
        """For each segment, the sum of the rows of its unit's segments."""
        opens = np.diff(self.units, prepend=-1) != 0
        sums: Floats = np.add.reduceat(values.astype(float), np.flatnonzero(opens), axis=0)
        return np.asarray(sums[opens.cumsum() - 1])

    def heading(self, frame: Frame, row: int) -> str:
        edges, run = frame.edges.tolist(), self.runs[row]
        how = {True: "that started at", False: "already under way at", None: "first seen at"}
        spans = " and ".join(
            f"from {format_clock(edges[first])} to {format_clock(edges[stop])}"
            for first, stop in runs_of(self.directed[row])
        )
        of_run = f"the run {how[run.started]} {format_clock(edges[run.first])}"
        return f"Segment {self.numbers[row]}, {spans}, of {of_run}."


@rule("3.2.3(e)", "tariff", "interval")
def segments(
    runs: Runs,
    directed: Mask,
    run_dollars: RunDollars,
    commitments: Commitments,
    rules: MakeWholeRules,
) -> Segments:
    if not rules.pays_reserve_commitments:
        directed = directed & ~commitments.during("reserve")
    found = [(run, *segment) for run in runs.all for segment in _split(runs, run, directed)]
    units = np.array([run.unit for run, _, _ in found], np.int64)
    inside = np.array([each for _, _, each in found], bool).reshape(-1, directed.shape[1])
    whole = known(run_dollars.energy_cost) & known(run_dollars.value)
    numbers = np.array([number for _, number, _ in found], np.int64)
    return Segments([run for run, _, _ in found], numbers, units, inside, inside & whole[units])


def _split(runs: Runs, run: Run, directed: Mask) -> Iterator[tuple[int, Mask]]:
    scheduled, span = runs.scheduled[run.intervals], run.intervals[1]
    first = formulas.first_segment(scheduled, runs.min_run_hours(run), run.started is False)
    for number, inside in ((1, first), (2, ~first)):
        if (own := directed[run.intervals] & inside).any():
            intervals = np.zeros(directed.shape[1], bool)
            intervals[span] = own
            if number == 1 and (own & scheduled).any():
                rest = runs.rest_of_block(run)
                intervals[rest[1]] = runs.released[rest]
            yield number, intervals


@rule("3.2.3(e), (o-1)", "tariff", "day")
def segment_start_up(
    fleet: Fleet,
    segments: Segments,
    offers: EnergyOffers,
    cooling: Cooling,
    verdict: Verdict,
    own_intervals: Mask,
) -> Measure:
    """Only a start that PJM asked for is paid, and for demand only if it kept to its band."""
    paid = [
        number == 1
        and run.started is not False
        and not run.restart
        and not own_intervals[run.unit, run.first]
        and not (fleet.consumes and (verdict.following[run.intervals] == 0).any())
        for run, number in zip(segments.runs, segments.numbers.tolist(), strict=True)
    ]
    first = (segments.directed & each_interval(offers.given)[segments.units]).argmax(axis=1)
    (cost, missing), at = cooling.real_time.start_cost(offers), (segments.units, first)
    own = Measure(cost[at], {name: lacks[at] for name, lacks in missing.items()})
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
    for row, run in enumerate(segments.runs):
        in_run[row, run.intervals[1]] = True
    economic = (lmps.rt.five_minute >= offers.curve().price_at(run_mw))[segments.units]
    best, pools = hourly_sum(economic & in_run).max(axis=1).astype(int).tolist(), []
    for run, intervals, most in zip(segments.runs, segments.directed, best, strict=True):
        reason, region, lacks_zone = commitments.cause(run.unit, intervals)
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
