"""What a segment's credit lacks, and what it rests on besides the tariff."""

import numpy as np

from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.dispatch.following import Verdict
from gridtally.calculators.energy.components import uneven
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.make_whole.balancing import Terms
from gridtally.calculators.make_whole.committed_offer import CommittedOffer
from gridtally.calculators.make_whole.formulas import any_in_day
from gridtally.calculators.make_whole.intervals import RunDollars
from gridtally.calculators.make_whole.offsets import DayAheadOffset, Offsets
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.make_whole.segments import SegmentPool, Segments
from gridtally.calculators.reserves.products import MarketDesign
from gridtally.calculators.units.event_calls import EventCall
from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.requests import Request
from gridtally.models import doubts
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, known
from gridtally.models.results.base import Basis
from gridtally.models.rounding import above, round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.working import Measure, Missing, any_missing, missing_where


@rule("", "ours", "day")
def segment_missing(
    fleet: Fleet,
    segments: Segments,
    runs: Runs,
    run_mw: Floats,
    segment_start_up: Measure,
    segment_pools: list[SegmentPool],
    energy: Energy,
    schedule: Scheduled,
    offers: EnergyOffers,
    lmps: Lmps,
    verdict: Verdict,
    basepoints: Basepoints,
    offsets: Offsets,
    day_ahead_offset: DayAheadOffset,
    run_dollars: RunDollars,
    forecast_mw: Measure,
) -> Missing:
    directed, hours = segments.directed, any_in_hour(segments.directed)
    only_metered = verdict.is_under("no_data") & energy.metered
    by_interval = {
        "telemetry": energy.lacking,
        "offer": ~each_interval(offers.given),
        "dispatch": verdict.is_under("no_dispatch") | (only_metered & ~known(basepoints.mw)),
        "baseline": ~known(schedule.baseline_mw),
        **missing_where(forecast_mw.missing, run_dollars.withheld_mw > 0),
        **any_missing(lmps.rt.lacking, {n: m & runs.scheduled for n, m in lmps.da.lacking.items()}),
    }
    unseen = np.array([run.started is None for run in segments.runs], bool) & (
        segment_start_up.values > 0
    )
    bought_mw = segments.of(round_mw(run_mw - runs.day_ahead_mw)) * directed
    estimated = segments.of(any_in_hour(lmps.rt.estimated)) & hours
    if estimated.any():
        estimated &= uneven(np.where(segments.of(energy.measured), bought_mw, np.nan))
    scheduled = any_in_day(directed & segments.of(runs.scheduled))
    return any_missing(
        {name: any_in_day(segments.of(lacks) & directed) for name, lacks in by_interval.items()},
        {
            n: any_in_day(segments.of(lacks) & segments.failed)
            for n, lacks in lmps.rt.lacking.items()
        },
        {name: any_in_day(segments.of(lacks) & hours) for name, lacks in offsets.missing.items()},
        {
            name: lacks[segments.days] & scheduled
            for name, lacks in day_ahead_offset.missing.items()
        },
        {name: lacks[:, None] for name, lacks in segment_start_up.missing.items()},
        {"start_telemetry": unseen[:, None], doubts.HOURLY_LMP: any_in_day(estimated)},
        {"zone": np.array([pool.lacks_zone for pool in segment_pools], bool)[:, None]},
    )


@rule("", "ours", "day")
def segment_bases(
    segments: Segments,
    runs: Runs,
    segment_terms: Terms,
    run_dollars: RunDollars,
    committed_offer: CommittedOffer,
    minimum_raised_from_mw: Floats,
    request: Request,
    event_call: EventCall,
    lmps: Lmps,
    reserve_market: MarketDesign,
) -> dict[Basis, Mask]:
    """The segments whose amount a term of each basis moved."""

    def in_segment(intervals: Mask) -> Mask:
        return any_in_day(segments.of(intervals) & segments.counted)

    run, terms, lmp = run_dollars, segment_terms, lmps.rt.parts["lmp"]
    sold_at_another_price = above(np.abs(run.day_ahead_revenue - runs.day_ahead_mw * lmp), 0)
    capped = (run.costed_mw != run.mw) | (run.delivered_mw != run.mw)
    own_doing = (run.withheld_mw > 0) | (run.mw > minimum_raised_from_mw)
    own_doing |= (run.delivered_mw < run.mw) & (lmp < 0)
    answered = event_call.during & (run.costed_mw > request.mw)
    lesser_offer = committed_offer.raised_by(run.costed_mw) > 0
    since_2022 = any_in_day(terms.reserve_profit > 0) & reserve_market.offset_is_assumed
    return {
        "reported": in_segment(sold_at_another_price | capped),
        "ours": in_segment(own_doing)
        | any_in_day(terms.paid_elsewhere + terms.own_loss > 0)
        | segments.restarted[:, None],
        "assumed": in_segment(answered | lesser_offer) | since_2022,
    }
