"""What each alert about a unit looks for. To add one, write its function and list it in `CHECKS`.

A check clears only well inside the threshold at which it finds fault. While a unit is silent the
others are unsure, since no news is not good news.
"""

from collections.abc import Callable

from gridtally.alerts.board import Expiry, Finding, Kind, Observation
from gridtally.alerts.running import Running
from gridtally.alerts.scores import Regulation
from gridtally.alerts.wording import in_words, megawatts
from gridtally.models.clock import HOUR_S, floor_to, format_eastern

_CLEAR_SHARE_OF_ALLOWANCE = 0.8
_CLEAR_SCORE_MARGIN = 0.05
_CLEAR_HISTORIC_MARGIN = 0.01
_LEAST_SCORED_MINUTES = 10
"""A correlation needs a five-minute window, and five minutes more to try every delay."""
_SHORT_SHARE_OF_ASSIGNMENT = 0.1
_RETIRED = Expiry("The unit is still silent, and nothing is expected of it.")


def _end_of_hour(running: Running) -> int:
    return floor_to(running.at, HOUR_S) + HOUR_S


def _answering_an_event(running: Running) -> bool:
    """A unit that leaves its basepoint to deliver reserve must not be told to come back."""
    deviation_mw = (running.present and running.present.deviation_mw) or 0
    helps = deviation_mw < 0 if running.unit.consumes else deviation_mw > 0
    return helps and any(not reserve.measured for reserve in running.reserve)


def off_dispatch(running: Running) -> Observation:
    present = running.present
    if present is None or present.following is None or _answering_an_event(running):
        return "unsure"
    if present.following or not present.deviation_mw:
        return "clear"
    side = "over" if present.deviation_mw > 0 else "under"
    off = megawatts(abs(present.deviation_mw))
    return Finding(f'{off} {side}, by the rule "{in_words(present.rule)}".')


def allowance(running: Running) -> Observation:
    deviation = running.deviation
    if running.silent or deviation is None or _answering_an_event(running):
        return "unsure"
    if deviation.allowance_mwh is None:
        return "clear"
    if not deviation.passes_allowance:
        near = deviation.projected_mwh > deviation.allowance_mwh * _CLEAR_SHARE_OF_ALLOWANCE
        return "unsure" if near else "clear"
    return Finding(
        f"Projected {deviation.projected_mwh:,.1f} MWh this hour, against an allowance of "
        f"{deviation.allowance_mwh:g}; {deviation.so_far_mwh:,.1f} so far.",
        f"the deviation stays at {deviation.assumed_mw:,.1f} MW",
        expires_at=_end_of_hour(running),
    )


def _scored(check: Callable[[Regulation], Observation]) -> Callable[[Running], Observation]:
    def observe(running: Running) -> Observation:
        present, regulation = running.present, running.regulation
        if present is None:
            return "unsure"
        if regulation is None:
            return "unsure" if present.rule == "regulating" else "clear"
        return "unsure" if regulation.scored_minutes < _LEAST_SCORED_MINUTES else check(regulation)

    return observe


def _rest_of_hour(regulation: Regulation) -> str:
    return f"the rest of the hour scores {regulation.assumed_score:.2f}"


@_scored
def score_forfeit(r: Regulation) -> Observation:
    if not r.forfeits:
        return "clear" if r.projected_score >= r.forfeit_score + _CLEAR_SCORE_MARGIN else "unsure"
    return Finding(
        f"Projected score {r.projected_score:.2f}; under {r.forfeit_score:.2f} the hour's credit "
        "is forfeited.",
        _rest_of_hour(r),
    )


@_scored
def score_disqualification(r: Regulation) -> Observation:
    if not r.disqualifies:
        safe = r.projected_historic_score >= r.disqualifying_score + _CLEAR_HISTORIC_MARGIN
        return "clear" if safe else "unsure"
    return Finding(
        f"Projected historic score {r.projected_historic_score:.2f}; under "
        f"{r.disqualifying_score:.2f} the unit is disqualified.",
        _rest_of_hour(r),
    )


def reserve_short(running: Running) -> Observation:
    seen: Observation = "clear"
    for reserve in running.reserve:
        if reserve.measured or reserve.shortfall_mw == 0:
            continue
        seen = "unsure"
        if (reserve.shortfall_mw or 0) > reserve.assigned_mw * _SHORT_SHARE_OF_ASSIGNMENT:
            ramp = round(reserve.assumed_mw_per_min or 0, 2)
            return Finding(
                f"Projected response {reserve.response_mw:,.1f} MW of {reserve.assigned_mw:,.1f} "
                f"assigned, in {reserve.event}.",
                f"a ramp of {ramp:,.2f} MW a minute until minute ten" if ramp else "output holds",
            )
    return seen


def telemetry_silent(running: Running) -> Observation:
    if not running.silent:
        return "clear"
    if running.reading is None:
        return Finding("No sample has arrived.")
    last = running.reading.time
    return Finding(f"No sample since {format_eastern(last)}.", since=last + running.stale_after_s)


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
    Kind("score_forfeit", "Score heading for forfeit", "critical", 60, 120): score_forfeit,
    Kind(
        "score_disqualification", "Heading for disqualification", "critical", 60, 120
    ): score_disqualification,
    Kind("reserve_short", "Reserve falling short", "critical", 20, 60): reserve_short,
    Kind("telemetry_silent", "Telemetry silent", "critical", 0, 60): telemetry_silent,
}


def observations(running: Running) -> list[tuple[Kind, Observation]]:
    """A unit of which nothing is expected, such as one that has retired, has no alerts."""
    return [
        (kind, check(running) if running.expected else _RETIRED) for kind, check in CHECKS.items()
    ]
