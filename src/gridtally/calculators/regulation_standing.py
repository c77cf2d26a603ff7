"""The historic accuracy score and qualification. 3.2.2(k); the figures are reported."""

from collections.abc import Sequence

from gridtally.models.parameters.units import RegulationRules
from gridtally.models.results import Qualification

_MILLION = 1_000_000


def historic_score(hourly_scores: Sequence[float]) -> float:
    """The mean of scores that have six decimals, rounded half up to six, in whole numbers."""
    millionths, count = sum(round(score * _MILLION) for score in hourly_scores), len(hourly_scores)
    return (2 * millionths + count) // (2 * count) / _MILLION


def qualification(score: float, before: Qualification, rules: RegulationRules) -> Qualification:
    """Ours: between the two thresholds a unit keeps the status that it had."""
    if score < rules.disqualifying_score:
        return "disqualified"
    return "qualified" if score >= rules.qualifying_score else before
