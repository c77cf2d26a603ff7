"""The reserve that counts as performance, where assignments are not capped."""

from gridtally.calculators.capacity.performance.assessment import SOURCE
from gridtally.calculators.units.instructions import Assignments
from gridtally.rules.declaring import rule
from gridtally.rules.working import Measure


@rule(SOURCE, "assumed", "interval")
def reserve_delivered(assignments: Assignments) -> Measure:
    mw = assignments.mw("synchronized_reserve") + assignments.mw("non_synchronized_reserve")
    return Measure(mw, {})
