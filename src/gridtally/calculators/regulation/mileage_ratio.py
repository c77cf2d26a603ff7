"""Performance paid by the ratio of a signal's mileage to RegA's. 3.2.2(g), (h), 2012 text."""

import numpy as np

from gridtally.calculators.regulation import formulas
from gridtally.calculators.regulation.hourly_credits import PaidBy
from gridtally.calculators.regulation.responses import Regulating
from gridtally.calculators.regulation.signals import SampledSignal
from gridtally.models import doubts
from gridtally.models.arrays import Floats, known
from gridtally.models.facts import SignalName
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import above
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.working import Measure


@rule("3.2.2(h)", "tariff", "hour")
def capability_payment(rules: RegulationRules) -> PaidBy:
    scored = rules.capability_scored
    return PaidBy(formulas.capability_credit if scored else formulas.unscored_credit, {})


@rule("3.2.2(g)", "tariff", "hour")
def performance_payment(
    regulating: Regulating,
    regulation_mileage: Floats,
    signals: dict[SignalName, SampledSignal],
    rules: RegulationRules,
) -> PaidBy:
    rega, on_regd = signals["RegA"], regulating.by_signal["RegD"] > 0
    rega_mileage = np.where(rega.mileage > 0, rega.mileage, np.nan)
    # On RegA alone the ratio is 1, even in an hour when RegA stands still.
    stands_still = ~on_regd & ~known(rega_mileage)
    own, base = (np.where(stands_still, 1.0, m) for m in (regulation_mileage, rega_mileage))
    missing = {
        "rega_mileage": on_regd & (~known(rega_mileage) | rega.partial),
        doubts.MILEAGE_RATIO: above(own / base, rules.doubtful_mileage_ratio),
    }
    mileage = Measure(own, {"signal": on_regd & (signals["RegD"].partial | ~known(own))})
    return PaidBy(
        formulas.performance_credit, {"mileage": mileage, "rega_mileage": Measure(base, missing)}
    )
