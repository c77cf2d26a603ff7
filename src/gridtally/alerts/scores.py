"""The regulation score of an hour so far, and where it is heading."""

import numpy as np
from msgspec import Struct

from gridtally.calculators.regulation import standing as regulation_standing
from gridtally.calculators.regulation.formulas import forfeited
from gridtally.models.arrays import known, optional
from gridtally.models.clock import INTERVAL_S, MINUTE_S
from gridtally.streams.unit_sheet import UnitSheet

RECENT_INTERVALS = 3


class Regulation(Struct, frozen=True):
    assigned_mw: float
    score: float
    correlation_score: float | None
    delay_score: float | None
    energy_score: float | None
    scored_minutes: float
    assumed_score: float
    """The mean of the last three scored intervals."""
    projected_score: float
    """For the hour, if the rest of it scores `assumed_score`."""
    projected_historic_score: float
    forfeit_score: float
    disqualifying_score: float
    forfeits: bool
    disqualifies: bool


def running_regulation(sheet: UnitSheet, moment: float) -> Regulation | None:
    """`sheet` is of one hour, with no signal after `moment`."""
    scoring, fleet, rules = sheet["regulation_scores"], sheet.fleet, sheet.edition.regulation
    score, correlation, delay, energy = (optional(part[0])[0] for part in scoring.hours)
    if score is None:
        return None
    done, times = int(known(scoring.steps[0].error_mw).sum()), sheet["step_times"]
    assigned = known(sheet["step_responses"][0].assigned_mw)
    left = int((assigned & (times > moment) & (times < fleet.end)).sum())
    # An interval that has barely begun is too noisy to say where the hour is going.
    by_interval = scoring.intervals.accuracy[0, fleet.edges[:-1] + INTERVAL_S / 2 <= moment]
    recent = by_interval[known(by_interval)][-RECENT_INTERVALS:]
    assumed = round(float(recent.mean()), 6) if len(recent) else score
    projected = round((score * done + assumed * left) / (done + left), 6)

    earlier = sheet.store.standings_before(fleet.names[0], fleet.start, rules.historic_hours)
    scores = [*(standing.regulation_score for standing in earlier), projected]
    historic = regulation_standing.historic_score(scores[-rules.historic_hours :])
    return Regulation(
        assigned_mw=float(sheet["regulating"].hourly_mw[0, 0]),
        score=score,
        correlation_score=correlation,
        delay_score=delay,
        energy_score=energy,
        scored_minutes=round(done * rules.step_s / MINUTE_S, 1),
        assumed_score=assumed,
        projected_score=projected,
        projected_historic_score=historic,
        forfeit_score=rules.forfeit_score,
        disqualifying_score=rules.disqualifying_score,
        forfeits=bool(forfeited(np.array([projected]), rules)[0]),
        disqualifies=regulation_standing.qualification(historic, "unproven", rules)
        == "disqualified",
    )
