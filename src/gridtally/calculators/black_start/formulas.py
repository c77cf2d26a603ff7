"""Black start service. Numbers are sections of Schedule 6A."""

from collections.abc import Sequence
from datetime import date, timedelta
from fractions import Fraction
from typing import NamedTuple

from gridtally.calculators.months import months_later
from gridtally.models.exact import ZERO, greater, lesser
from gridtally.models.parameters.black_start import (
    RECOVERY_BY_AGE,
    RECOVERY_BY_LIFESPAN,
    BlackStartRules,
)


class Recovery(NamedTuple):
    years: int
    factor: float


def recovery_by_age(age_years: int) -> Recovery:
    """18, the first table."""
    return next(Recovery(term, crf) for most, term, crf in RECOVERY_BY_AGE if age_years <= most)


def recovery_by_lifespan(years: int) -> Recovery:
    """18, the second table. The term is the improvement's life."""
    return next(Recovery(years, crf) for longest, crf in RECOVERY_BY_LIFESPAN if years <= longest)


def term_end(committed: date, recovery: Recovery, ferc_years: int) -> date:
    """6. The longer of the table's term and a FERC-approved recovery period."""
    return months_later(committed, 12 * max(recovery.years, ferc_years))


def base_formula(net_cone: Fraction, capacity_mw: Fraction, x: Fraction) -> Fraction:
    """18. Fixed cost under a section 5 commitment."""
    return net_cone * capacity_mw * x


def capital_recovery(ferc_rate: Fraction, capital_cost: Fraction, crf: Fraction) -> Fraction:
    """18. Fixed cost under a section 6 commitment."""
    return ferc_rate + capital_cost * crf


def nerc_cip_recovery(
    *,
    net_cone: Fraction,
    capacity_mw: Fraction,
    cap_mw: Fraction,
    x: Fraction,
    capital_cost: Fraction,
    crf: Fraction,
) -> Fraction:
    """18. Fixed cost under a section 6 commitment, for critical infrastructure protection."""
    return net_cone * lesser(capacity_mw, cap_mw) * x + capital_cost * crf


def variable_cost(om_cost: Fraction, y: Fraction) -> Fraction:
    """18."""
    return om_cost * y


def training_cost(hours: Fraction, hourly_rate: Fraction, units_at_plant: Fraction) -> Fraction:
    """18. It is for each plant, so the plant's units share it."""
    return hours * hourly_rate / units_at_plant


def fuel_storage_cost(
    *,
    tank_minimum: Fraction,
    run_hours: Fraction,
    burn_rate: Fraction,
    forward_strip: Fraction,
    basis: Fraction,
    bond_rate: Fraction,
) -> Fraction:
    """18. The cost of carrying the oil. The scan shows a division, which has no meaning."""
    return (tank_minimum + run_hours * burn_rate) * (forward_strip + basis) * bond_rate


def annual_requirement(
    fixed: Fraction, variable: Fraction, training: Fraction, fuel_storage: Fraction, z: Fraction
) -> Fraction:
    """18."""
    return (fixed + variable + training + fuel_storage) * (1 + z)


def monthly_credit(annual: Fraction, days: Fraction, days_in_month: Fraction) -> Fraction:
    """22. A twelfth, for the part of the month in which the unit is eligible."""
    return annual / 12 * days / days_in_month


def is_tested(day: date, passes: Sequence[date], rules: BlackStartRules) -> bool:
    """14."""
    return any(passed <= day <= months_later(passed, rules.test_months) for passed in passes)


def has_failed(
    day: date, failures: Sequence[date], passes: Sequence[date], rules: BlackStartRules
) -> bool:
    """15. From the first failure to the next pass, unless that comes within ten days."""
    for failed in sorted(failures):
        passed = min((later for later in passes if later >= failed), default=date.max)
        if failed <= day < passed and passed > failed + timedelta(rules.retest_days):
            return True
    return False


def forfeits(day: date, first: date, last: date) -> bool:
    """6A. Under a section 5 commitment: while it does not perform, for a year at most."""
    return first <= day <= last and day < months_later(first, 12)


def refund(recovered: Fraction, formula_recovery: Fraction) -> Fraction:
    """6, 6A. Capital that a FERC-approved rate recovered faster than section 18 would have."""
    return greater(recovered - formula_recovery, ZERO)


def energy_for_testing(
    *,
    mwh: Fraction,
    offer_price: Fraction,
    lmp: Fraction,
    starts: Fraction,
    paid_starts: Fraction,
    start_cost: Fraction,
    no_load_cost: Fraction,
    hours: Fraction,
) -> Fraction:
    """13. Less the LMP, which balancing energy pays."""
    above_lmp = mwh * (greater(offer_price, lmp) - lmp)
    return above_lmp + lesser(starts, paid_starts) * start_cost + no_load_cost * hours


def non_zone_share(requirement: Fraction, non_zone_use: Fraction, total_use: Fraction) -> Fraction:
    """27. What is left to the zone is its requirement times the adjustment factor."""
    return requirement * non_zone_use / total_use
