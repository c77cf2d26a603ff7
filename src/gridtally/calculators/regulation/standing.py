"""The historic accuracy score and qualification. 3.2.2(k); the figures are reported."""

from collections.abc import Collection, Sequence
from math import inf
from typing import Annotated

from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.results import Hour, Qualification, Standing
from gridtally.models.results.batches import Draft
from gridtally.streams.rules.declarations import running_record
from gridtally.streams.rules.forms import Past
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Results

_MILLION = 1_000_000


def historic_score(hourly_scores: Sequence[float]) -> float:
    """The mean of scores that have six decimals, rounded half up to six, in whole numbers."""
    return mean_of_millionths([*map(millionths, hourly_scores)])


def millionths(score: float) -> int:
    return round(score * _MILLION)


def mean_of_millionths(scores: Collection[int]) -> float:
    return (2 * sum(scores) + len(scores)) // (2 * len(scores)) / _MILLION


def qualification(score: float, before: Qualification, rules: RegulationRules) -> Qualification:
    """Ours: between the two thresholds a unit keeps the status that it had."""
    if score < rules.disqualifying_score:
        return "disqualified"
    return "qualified" if score >= rules.qualifying_score else before


@running_record(Standing, "3.2.2(k)", "reported", follows={Hour: "regulation_score"})
def standings(
    fleet: Fleet,
    hours: Annotated[Past, Results(Hour)],
    record: Annotated[Past, Results(Standing)],
    rules: RegulationRules,
) -> list[Draft]:
    """A standing has the status of its hour."""
    drafts: list[Draft] = []
    for unit, name in enumerate(fleet.names):
        earlier = record.before(unit, fleet.start, rules.historic_hours)
        scores = [standing.regulation_score for standing in earlier]
        status: Qualification = earlier[-1].qualification if earlier else "unproven"
        for revision in hours.between(unit, fleet.start, fleet.end):
            if (hour := revision.result).regulation_score is not None:
                scores = [*scores, hour.regulation_score][-rules.historic_hours :]
                historic = historic_score(scores)
                status = qualification(historic, status, rules)
                standing = Standing(name, hour.start, scores[-1], historic, len(scores), status)
                drafts.append((standing, -inf, -inf if revision.status == "final" else inf))
    return drafts
