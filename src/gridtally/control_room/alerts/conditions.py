"""What each alert about a unit looks for. To add one, write its function and list it in `CHECKS`.

A check clears only well inside the threshold at which it finds fault. While a unit is silent the
others are unsure, since no news is not good news.
"""

from collections.abc import Callable

from gridtally.calculators.reserves.penalties import shortfall_charge
from gridtally.control_room.alerts import input_checks
from gridtally.control_room.alerts.board import Expiry, Finding, Kind, Observation
from gridtally.control_room.alerts.reserve import Reserve
from gridtally.control_room.alerts.risk import capacity_assumes
from gridtally.control_room.alerts.running import Running
from gridtally.control_room.alerts.scores import Regulation
from gridtally.control_room.alerts.wording import clock, in_words, megawatts, range_of, tenths
from gridtally.models.clock import parse_time

_CLEAR_SHARE_OF_ALLOWANCE = 0.8
_CLEAR_SCORE_MARGIN = 0.05
_CLEAR_HISTORIC_MARGIN = 0.01
_LEAST_SCORED_MINUTES = 10
"""A correlation needs a five-minute window, and five minutes more to try every delay."""
_SHORT_SHARE_OF_ASSIGNMENT = 0.1
_SHORT_SHARE_OF_EXPECTED = 0.01
"""Less is meter noise. Its dollars still show."""
_RETIRED = Expiry("The unit is still silent, and nothing is expected of it.")
_CHARGED = Expiry("It is back in its target, but the hour had passed its allowance.", waits=True)
_UNASSIGNED = Expiry("Its regulation assignment ended.")


def way_back(running: Running) -> str | None:
    """The one instruction that every alert about its output gives. None while it is on target."""
    target, reading = running.target, running.reading
    if not (target and reading) or running.on_target:
        return None
    move = "Raise" if target.low_mw is not None and reading.mw < target.low_mw else "Lower"
    what = "consumption" if running.unit.consumes else "output"
    at_once = target.too_late or target.reason != "dispatch"
    when = f" by {clock(parse_time(target.by))}" if target.by else " now" * at_once
    hold = ", and hold it" * (target.reason == "reserve")
    return f"{move} {what} to {range_of(target.low_mw, target.high_mw)}{when}{hold}."


def off_dispatch(running: Running) -> Observation:
    """The last sample is outside the target. It clears once a sample is inside."""
    present = running.present
    if running.on_target:
        return "clear"
    if present is None or present.following is None or running.answering_call:
        return "unsure"
    if present.following or not present.deviation_mw:
        return "clear"
    side = "over" if present.deviation_mw > 0 else "under"
    off, tripped = f"{megawatts(abs(present.deviation_mw))} {side}", present.rule == "tripped"
    return Finding(
        f"It tripped, and is {off}."
        if tripped
        else f'{off}, by the rule "{in_words(present.rule)}".',
        action=way_back(running),
        since=running.off_since,
        gravity=(float(tripped), abs(present.deviation_mw)),
    )


def allowance(running: Running) -> Observation:
    """Projected deviation reaches the hour's allowance. It clears at 80% of that, or once the unit
    is in its target."""
    deviation = running.deviation
    if running.silent or deviation is None:
        return "unsure"
    if deviation.allowance_mwh is None:
        return "clear"
    if running.on_target:
        is_lost = deviation.passes_allowance and deviation.so_far_mwh >= deviation.allowance_mwh
        return _CHARGED if is_lost else "clear"
    if running.answering_call:
        return "unsure"
    if not deviation.passes_allowance:
        near = deviation.projected_mwh > deviation.allowance_mwh * _CLEAR_SHARE_OF_ALLOWANCE
        return "unsure" if near else "clear"
    rest = f"the deviation stays at {megawatts(deviation.assumed_mw)}"
    return Finding(
        f"Projected {tenths(deviation.projected_mwh)} MWh this hour, against an allowance of "
        f"{deviation.allowance_mwh:g}; {tenths(deviation.so_far_mwh)} so far.",
        rest if deviation.assumed_mw else "there is no more deviation",
        way_back(running),
        running.off_since,
        running.hour_end,
        (deviation.so_far_mwh,),
    )


def not_responding(running: Running) -> Observation:
    """For 100 s a regulating unit has given under 15% of what was asked, or has stood still while
    the signal moved. It clears once the unit follows again.

    It needs three samples, and a signal that asks for at least 5% of the assignment. It is slower
    to find a unit whose meter noise is near what is asked. A unit that runs two minutes behind a
    fast signal can raise it.
    """
    if running.silent:
        return "unsure"
    if not running.regulating:
        return _UNASSIGNED
    answer = running.answering
    if answer is None or answer.responds is None:
        return "unsure"
    if answer.responds:
        return "clear"
    return Finding(
        f"The signal asks for {answer.request_mw:+,.1f} MW, and the unit gives "
        f"{round(answer.response_mw, 1) + 0:+,.1f}.",
        action="Put the unit back on automatic control, or tell PJM that it cannot regulate.",
        since=answer.since,
    )


def _scored(
    check: Callable[[Regulation], Observation], *, ends_with_the_hour: bool
) -> Callable[[Running], Observation]:
    def observe(running: Running) -> Observation:
        regulation = running.regulation
        if running.silent:
            return "unsure"
        if regulation is None:
            return (
                "unsure" if running.regulating else "clear" if ends_with_the_hour else _UNASSIGNED
            )
        seen = "unsure" if regulation.scored_minutes < _LEAST_SCORED_MINUTES else check(regulation)
        if ends_with_the_hour and isinstance(seen, Finding):
            return seen._replace(expires_at=running.hour_end)
        return seen

    return observe


def _rest_of_hour(regulation: Regulation) -> str:
    return f"the rest of the hour scores {regulation.assumed_score:.2f}"


def score_forfeit(r: Regulation) -> Observation:
    """The projected score is under `regulation.forfeit_score`; since April 2018, that of its recent
    intervals. It clears 0.05 above that. It waits for ten scored minutes in the hour."""
    at_stake = r.assumed_score if r.paid_by == "interval" else r.projected_score
    if not r.forfeits:
        return "clear" if at_stake >= r.forfeit_score + _CLEAR_SCORE_MARGIN else "unsure"
    lost = "each interval's" if r.paid_by == "interval" else "the hour's"
    return Finding(
        f"Projected score {at_stake:.2f}; under {r.forfeit_score:.2f} {lost} credit is forfeited.",
        _rest_of_hour(r),
        gravity=(-at_stake,),
    )


def score_disqualification(r: Regulation) -> Observation:
    """The projected historic score is under `regulation.disqualifying_score`. It clears 0.01 above
    that. It waits for ten scored minutes in the hour."""
    if not r.disqualifies:
        safe = r.projected_historic_score >= r.disqualifying_score + _CLEAR_HISTORIC_MARGIN
        return "clear" if safe else "unsure"
    return Finding(
        f"Projected historic score {r.projected_historic_score:.2f}; under "
        f"{r.disqualifying_score:.2f} the unit is disqualified.",
        _rest_of_hour(r),
    )


def reserve_short(running: Running) -> Observation:
    """The projected shortfall is over a tenth of what was called for. It clears once there is none,
    or the unit is in its target. It waits for a sample from two minutes into the event."""
    seen: Observation = "clear"
    for reserve in running.reserve:
        if reserve.shortfall_mw == 0:
            continue
        if reserve.measured:
            if reserve.shortfall_mw and seen == "clear" and reserve is running.reserve[-1]:
                seen = Expiry(
                    f"{reserve.event} was measured {megawatts(reserve.shortfall_mw)} short."
                )
            continue
        if running.on_target:
            if reserve.shortfall_mw and running.at > reserve.level_at:
                seen = Expiry(f"It reached its target too late for {reserve.event}.", waits=True)
            continue
        seen = "unsure"
        if (reserve.shortfall_mw or 0) > reserve.owed_mw * _SHORT_SHARE_OF_ASSIGNMENT:
            ramp = round(reserve.assumed_mw_per_min or 0, 2)
            return Finding(
                f"Projected response {tenths(reserve.response_mw)} MW of {tenths(reserve.owed_mw)} "
                f"called for, in {reserve.event}.{_given_back(reserve)}",
                f"a ramp of {ramp:,.2f} MW a minute until minute ten" if ramp else "output holds",
                way_back(running),
                gravity=(reserve.shortfall_mw or 0,),
            )
    return seen


def _given_back(reserve: Reserve) -> str:
    if reserve.at_risk is None:
        return ""
    charge, penalty, _ = reserve.at_risk
    more = " more" * bool(reserve.charged_mw)
    return (
        f" On {shortfall_charge.basis} rules that costs ${charge:,.0f}{more} for today, "
        f"and a penalty of ${penalty:,.0f}."
    )


def capacity_short(running: Running) -> Observation:
    """In an assessment interval, the unit is 1% or more short of what is expected, by assumed
    rules. It clears once the unit is not short."""
    capacity = running.capacity
    if capacity is None or capacity.assessed_until is None:
        return Expiry("The assessment ended with the unit still short.")
    if capacity.shortfall_mw is None or capacity.rate is None:
        return "unsure"
    if capacity.shortfall_mw == 0:
        return "clear"
    if capacity.shortfall_mw < (capacity.expected_mw or 0) * _SHORT_SHARE_OF_EXPECTED:
        return "unsure"
    short = megawatts(capacity.shortfall_mw)
    excused = f", with {tenths(capacity.excused_mw)} excused" * bool(capacity.excused_mw)
    cost = f", at ${capacity.shortfall_mw * capacity.rate:,.0f} every five minutes."
    if capacity.at_stop_loss:
        cost = ". It has reached its stop-loss, so that costs no more this delivery year."
    return Finding(
        f"Projected charge ${capacity.projected_dollars:,.0f} this hour, on assumed rules; "
        f"${capacity.so_far_dollars:,.0f} so far. It is {short} short of the "
        f"{tenths(capacity.expected_mw)} expected{excused}{cost}",
        capacity_assumes(capacity),
        way_back(running),
        parse_time(capacity.short_since) if capacity.short_since else None,
        gravity=(capacity.shortfall_mw,),
    )


CHECKS: dict[Kind, Callable[[Running], Observation]] = {
    Kind("off_dispatch", "Off dispatch", "warning", 60, 120): off_dispatch,
    Kind(
        "allowance",
        "Passing the allowance",
        "critical",
        60,
        120,
        "The hour ended past its allowance.",
    ): allowance,
    Kind("not_responding", "Not responding to regulation", "critical", 0, 60): not_responding,
    Kind(
        "score_forfeit", "Score heading for forfeit", "critical", 60, 120, "The hour ended first."
    ): _scored(score_forfeit, ends_with_the_hour=True),
    Kind("score_disqualification", "Heading for disqualification", "critical", 60, 120): _scored(
        score_disqualification, ends_with_the_hour=False
    ),
    Kind("reserve_short", "Reserve falling short", "critical", 20, 60): reserve_short,
    Kind("capacity_short", "Capacity falling short", "critical", 20, 60): capacity_short,
    Kind("telemetry_silent", "Telemetry silent", "critical", 0, 60): input_checks.telemetry_silent,
    Kind("telemetry_frozen", "Telemetry frozen", "critical", 0, 60): input_checks.telemetry_frozen,
    Kind(
        "telemetry_impossible", "Telemetry impossible", "critical", 0, 60
    ): input_checks.telemetry_impossible,
    Kind("signal_missing", "Signal missing", "warning", 0, 60): input_checks.signal_missing,
    Kind("price_missing", "Price missing", "warning", 60, 60): input_checks.price_missing,
}


def observations(running: Running) -> list[tuple[Kind, Observation]]:
    """A unit of which nothing is expected, such as one that has retired, has no alerts."""
    return [
        (kind, check(running) if running.expected else _RETIRED) for kind, check in CHECKS.items()
    ]
