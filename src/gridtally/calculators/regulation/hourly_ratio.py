"""The mileage ratio of the two-signal market, while it was paid by the interval."""

import numpy as np

from gridtally.calculators.regulation.interval_credits import MANUAL, MileageRatio, MileageRatios
from gridtally.calculators.regulation.responses import Regulating
from gridtally.calculators.regulation.signals import SampledSignal
from gridtally.calculators.units.instructions import REGULATION
from gridtally.calculators.units.pjm_determinants import PjmDeterminants
from gridtally.models import doubts
from gridtally.models.arrays import Floats, any_in_hour, each_interval, known
from gridtally.models.clock import midnight
from gridtally.models.facts import SignalName
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import above, round_score
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.working import Measure, Working


@rule(MANUAL, "assumed", "interval")
def mileage_ratios(
    fleet: Fleet,
    regulating: Regulating,
    regulation_mileage: Floats,
    signals: dict[SignalName, SampledSignal],
    pjm: PjmDeterminants,
    rules: RegulationRules,
) -> MileageRatios:
    """The hour's mileage of its signal over RegA's, which later has a floor. On RegA it is 1."""
    rega, regd, working = signals["RegA"], signals["RegD"], Working()
    least = rules.least_rega_mileage * (
        fleet.hour_edges[:-1] >= midnight(rules.least_rega_mileage_from)
    )
    base = np.maximum(rega.mileage, least)
    base = np.where(base > 0, base, np.nan)
    ratio = regulating.of_its_signal(
        {"RegA": np.ones(1), "RegD": each_interval(regd.mileage / base)}
    )
    on_regd = regulating.shares["RegD"] > 0
    shown = np.where(any_in_hour(on_regd), 1.0, np.nan)
    working.read("RegD's mileage in the hour", regd.mileage * shown)
    working.read(f"RegA's, taken as at least {least.max():g}", base * shown)
    missing = {
        "rega_mileage": on_regd & each_interval(~known(base) | rega.partial),
        "signal": on_regd & each_interval(regd.partial),
        doubts.MILEAGE_RATIO: above(ratio, rules.doubtful_mileage_ratio),
    }
    partial = regulating.of_its_signal(
        {n: each_interval(s.partial.astype(float)) for n, s in signals.items()}
    )
    mileage = Measure(each_interval(regulation_mileage), {"signal": partial > 0})
    found = MileageRatio(Measure(round_score(ratio), missing), mileage, working, "assumed")
    return dict.fromkeys(REGULATION, found.with_pjms(pjm))
