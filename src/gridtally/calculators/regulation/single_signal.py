"""The score and standing of the single signal, since October 2025. Manual 12 section 4.4.5.

We do not hold that text. There is no correlation or delay score, so a unit that does not move
still scores (1 − m) / (1 + m), where m is the mean size of the signal.
"""

from math import inf
from typing import Annotated

import numpy as np

from gridtally.calculators.regulation import accuracy, standing
from gridtally.calculators.regulation.accuracy import Scores, StepScores
from gridtally.calculators.regulation.responses import Scoring, StepResponse, stacked
from gridtally.models.arrays import Floats, mean_of_known
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.results import Hour, Interval, Qualification, Standing
from gridtally.models.results.batches import Draft
from gridtally.models.rounding import round_score
from gridtally.streams.rules.declarations import rule, running_record
from gridtally.streams.rules.forms import Past
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Results
from gridtally.streams.rules.working import Missing

SECTION = "Manual 12, 4.4.5"


def precision_score(
    mean_error_mw: Floats, mean_request_mw: Floats, mean_assigned_mw: Floats, rules: RegulationRules
) -> Floats:
    weight = rules.request_weight
    return np.maximum(
        1 - mean_error_mw / (weight * mean_request_mw + (1 - weight) * mean_assigned_mw), 0
    )


def interval_means(steps: StepResponse, hours: int, rules: RegulationRules) -> dict[str, Floats]:
    """What `precision_score` takes, over each interval's scored steps."""
    errors, size = _errors(steps, hours, rules), INTERVAL_S // rules.step_s
    values = errors.error_mw, np.abs(errors.request_mw), errors.assigned_mw
    names = "mean_error_mw", "mean_request_mw", "mean_assigned_mw"
    return {name: mean_of_known(each, size) for name, each in zip(names, values, strict=True)}


def score(
    steps: StepResponse, hours: int, rules: RegulationRules
) -> tuple[StepScores, Scores, Scores]:
    """Of the steps, the intervals and the hours. An hour's is the mean of its intervals'."""
    errors = _errors(steps, hours, rules)
    intervals = round_score(precision_score(**interval_means(steps, hours, rules), rules=rules))
    by_hour, none = (
        round_score(mean_of_known(intervals, INTERVALS_PER_HOUR)),
        errors.error_mw * np.nan,
    )
    request_mw = mean_of_known(np.abs(errors.request_mw), HOUR_S // rules.step_s)
    scores = [Scores(each, each * np.nan, each * np.nan, each) for each in (intervals, by_hour)]
    return StepScores(none, none, none, errors.error_mw, request_mw), scores[0], scores[1]


def _errors(steps: StepResponse, hours: int, rules: RegulationRules) -> accuracy.Errors:
    return accuracy.errors(steps.signal, steps.response_mw, steps.assigned_mw, hours, rules)


@rule(SECTION, "reported", "interval")
def regulation_scores(
    fleet: Fleet,
    step_responses: dict[int, StepResponse],
    steps_missing: Missing,
    rules: RegulationRules,
) -> Scoring:
    scoring = Scoring.blank(fleet)._replace(missing=steps_missing)
    for units, steps in stacked(step_responses):
        scoring.add(units, *score(steps, fleet.hours, rules))
    return scoring


@running_record(
    Standing, SECTION, "reported", follows=dict.fromkeys((Hour, Interval), "regulation_score")
)
def standings(
    fleet: Fleet,
    hours: Annotated[Past, Results(Hour)],
    intervals: Annotated[Past, Results(Interval)],
    record: Annotated[Past, Results(Standing)],
    rules: RegulationRules,
) -> list[Draft]:
    """The historic score is the mean of the last half hours."""
    drafts: list[Draft] = []
    for unit, name in enumerate(fleet.names):
        settled = hours.between(unit, fleet.start, fleet.end)
        scored = [r for r in settled if r.result.regulation_score is not None]
        earlier = record.before(unit, fleet.start, rules.historic_half_hours) if scored else []
        halves = [(each.start, half) for each in earlier for half in half_hours_of(each)]
        status: Qualification = earlier[-1].qualification if earlier else "unproven"
        for revision in scored:
            hour = revision.result
            own = [r.result for r in intervals.between(unit, hour.start, hour.start + HOUR_S)]
            first, second = (_half_hour(own, hour.start + later) for later in (0, HOUR_S // 2))
            halves += [(hour.start, half) for half in (first, second) if half is not None]
            halves = halves[-rules.historic_half_hours :]
            historic = standing.historic_score([half for _, half in halves])
            status, counted = standing.qualification(historic, status, rules), len(dict(halves))
            row = Standing(
                name, hour.start, hour.regulation_score, historic, counted, status, first, second
            )
            drafts.append((row, -inf, -inf if revision.status == "final" else inf))
    return drafts


def half_hours_of(hour: Standing) -> list[float]:
    """Ours: an hour that was scored under the earlier rules counts as two half hours."""
    halves = [half for half in (hour.first_half_score, hour.second_half_score) if half is not None]
    return halves or [hour.regulation_score] * 2


def _half_hour(intervals: list[Interval], start: float) -> float | None:
    inside = (i.regulation_score for i in intervals if start <= i.start < start + HOUR_S // 2)
    scores = [each for each in inside if each is not None]
    return standing.historic_score(scores) if scores else None
