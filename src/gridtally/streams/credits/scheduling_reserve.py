"""Day-ahead scheduling reserve. 3.2.3A.01(b), (c)."""

from collections.abc import Iterator

import numpy as np

from gridtally.calculators import online, reserve_credits, reserve_response
from gridtally.calculators.reserve_response import Curve
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR, MINUTE_S, format_utc
from gridtally.models.facts import ReserveEvent
from gridtally.models.rounding import above, at_most, below, round_mw
from gridtally.streams.credits.position import Position, hourly_mw
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.period import by_hour, telemetry_between
from gridtally.streams.sheets.reserve import ReserveSheet
from gridtally.streams.sheets.working import Working

SCHEDULING = "scheduling_reserve_credit"


def scheduling_items(position: Position) -> Iterator[Item]:
    assigned_mw = position.assigned_mw("scheduling_reserve")
    if not (listed := by_hour(assigned_mw > 0)).any():
        return
    working, mw = Working(), hourly_mw(assigned_mw)
    if position.consumes:
        mw, failed, unmeasured = _reductions(position, mw, working)
        undecided = position.never
    else:
        failed, unmeasured = _failures(position, assigned_mw, working)
        # Nothing says that such a unit is slow, and a quick one need not run.
        undecided = failed & (position.technology == "other")
        undecided &= ~known(position.offers.field("start_hours"))
        failed, mw = failed & ~undecided, np.where(undecided, np.nan, mw)
    price, lacking = position.prices.service("scheduling_reserve")
    yield Item(
        SCHEDULING,
        "3.2.3A.01(b)",
        listed,
        reserve_credits.at_clearing_price,
        {"credited_mw": mw, "price": price},
        {"scheduling_reserve_price": lacking, "telemetry": unmeasured, "start_hours": undecided},
        forfeited=failed,
        forfeited_for="it was off, off dispatch, short of range or late when called, 3.2.3A.01(c)",
        category="clearing_price",
        mw=np.where(failed | undecided, 0, mw),
        working=working,
    )


def _calls(position: Position) -> Iterator[tuple[ReserveEvent, Curve, Curve]]:
    """Each call that starts in the day, up to the day's end, with MW and breaker status."""
    period = position.period
    calls = period.conditions.where("condition", "reserve_call")
    for start, end in zip(calls["start"].tolist(), calls["end"].tolist(), strict=True):
        if period.start <= start < period.end:
            call = ReserveEvent(f"the call at {format_utc(start)}", start, min(end, period.end))
            facts, steps = telemetry_between(
                period.store, period.unit.unit, start - HOUR_S, call.end + HOUR_S, period.edition
            )
            yield call, Curve(steps, facts["mw"]), Curve(steps, facts["breaker_closed"])


def _failures(position: Position, assigned_mw: Floats, working: Working) -> tuple[Mask, Mask]:
    """(c)(i) and (ii). Ours: a slow unit loses the hour, and a failure to start loses the day."""
    period, limit_s = position.period, position.edition.reserve.quick_start_s
    usual_s = limit_s if position.technology in ("turbine", "hydro") else np.inf
    start_s = otherwise(position.offers.field("start_hours") * HOUR_S, usual_s)
    quick = at_most(start_s, limit_s)
    off = position.offline | _undirected(position)
    range_mw = np.where(
        by_hour(position.dispatch.scheduled("rt_dispatchable", 1) == 0),
        0,
        position.eco_max - position.eco_min,
    )
    most_mw = assigned_mw.reshape(period.hours, -1).max(axis=1)
    failed = ~quick & (by_hour(off & (assigned_mw > 0)) | below(range_mw, most_mw))
    unmeasured = ~quick & by_hour(period.lacks_energy & (assigned_mw > 0))
    for call, curve, breaker in _calls(position):
        hour = int(call.start - period.start) // HOUR_S
        if quick[hour] and most_mw[hour] > 0:
            window, rules = (call.start, call.start + start_s[hour]), position.edition.online
            best_mw, closed = (np.fmax.reduce(c.window(*window)) for c in (curve, breaker))
            shown = best_mw >= online.threshold_mw(most_mw[hour], rules)
            started = online.online(closed, shown, position.never[:1])
            working.read(
                f"Its highest MW within its start time of {call.event}", position.zeros + best_mw
            )
            failed, unmeasured = (
                failed | (~started & known(best_mw)),
                unmeasured | np.isnan(best_mw),
            )
    return failed, unmeasured


def _undirected(position: Position) -> Mask:
    """By interval: dispatched off, or so far off dispatch that the hour is assessed for it."""
    verdict = position.dispatch.verdict
    astray = np.isin(verdict.rule, ("off_ramp_limited", "off_lmp_desired"))
    assessed = (verdict.deviation_mwh > 0).repeat(INTERVALS_PER_HOUR)
    return np.asarray((position.dispatch.targets[0] <= 0) | (astray & assessed))


def _late(
    position: Position,
    call: ReserveEvent,
    curve: Curve,
    usual_mw: Floats,
    owed_mw: Floats,
    working: Working,
) -> bool:
    """(c)(ii). Ours: it has shut down once it is within the band of 3.2.3(o-1)."""
    edition, hour = position.edition, int(call.start - position.period.start) // HOUR_S
    limit_s = edition.reserve.quick_start_s
    allowed_s = float(otherwise(position.offers.field("start_hours") * HOUR_S, limit_s)[hour])
    if allowed_s > limit_s or call.end - call.start < allowed_s:
        return False
    cut_mw = round_mw(usual_mw - np.fmin.reduce(curve.window(call.start, call.start + allowed_s)))
    working.read(
        f"Its reduction within its shut-down time of {call.event}", position.zeros + cut_mw
    )
    if not known(cut_mw)[0]:
        return False
    short = below(cut_mw, owed_mw * (1 - edition.dispatch.demand_band_percent / 100))
    return bool(short[0] or not above(cut_mw, edition.online.offline_mw)[0])


def _reductions(position: Position, mw: Floats, working: Working) -> tuple[Floats, Mask, Mask]:
    """(c)(ii) to (iv). In the hours of a call, it is paid for no more than it gave up."""
    period, rules, unmeasured = position.period, position.edition.reserve, position.never
    failed, scheduled_mw = position.never, mw
    for call, curve, _ in _calls(position):
        during = np.diff(period.hour_edges.clip(call.start, call.end)) > 0
        starting_mw, ending_mw = (
            round_mw(extreme.reduce(curve.window(at - MINUTE_S, at + MINUTE_S), keepdims=True))
            for extreme, at in ((np.fmax, call.start), (np.fmin, call.end))
        )
        assigned_mw = mw[during][:1]
        if period.unit.kind == "batch_load" and reserve_response.between_batches(
            curve.at(call.start), assigned_mw
        ):
            idle_anyway = ReserveSheet(period, call).off_cycle_s > call.end - call.start
            minutes_mw = reserve_response.minutes_after(curve, call, rules)
            starting_mw = (
                ending_mw if idle_anyway else reserve_response.resumed_mw(minutes_mw, rules)
            )
        elif (most_mw := scheduled_mw[during][:1])[0] > 0:
            owed_mw = np.fmin(most_mw, starting_mw - ending_mw)
            failed = failed | _late(position, call, curve, starting_mw, owed_mw, working)
        given_mw = working.work(
            f"Reduction for {call.event}",
            reserve_credits.reduction_mw,
            usual_mw=np.where(during, starting_mw, np.nan),
            ending_mw=np.where(during, ending_mw, np.nan),
        )
        mw, unmeasured = np.fmin(mw, given_mw), unmeasured | (during & ~known(given_mw))
    return mw, failed, unmeasured
