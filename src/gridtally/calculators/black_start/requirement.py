"""A unit's annual revenue requirement. Schedule 6A 18."""

from datetime import date
from fractions import Fraction
from typing import NamedTuple

from gridtally.calculators.black_start import formulas
from gridtally.models.clock import operating_day
from gridtally.models.exact import ZERO, exact
from gridtally.models.facts.black_start import BlackStartUnit
from gridtally.models.parameters.black_start import BlackStartRules
from gridtally.streams.rules.working import Working

CAPITAL = ("capital", "nerc_cip")
"""The kinds of recovery that a section 6 commitment brings."""


class Requirement(NamedTuple):
    """A part that lacks an input is None, and then so is `annual`."""

    fixed: Fraction | None
    variable: Fraction | None
    training: Fraction | None
    fuel_storage: Fraction | None
    annual: Fraction | None


def recovery_on(unit: BlackStartUnit, day: date) -> str:
    """Once its capital's term is over, a unit goes back to the base formula."""
    if unit.recovery in CAPITAL and unit.committed and (table := _table(unit)):
        end = formulas.term_end(operating_day(unit.committed), table, unit.ferc_years)
        return "base" if day >= end else unit.recovery
    return unit.recovery


def requirement(
    unit: BlackStartUnit,
    recovery: str,
    units_at_plant: int,
    rules: BlackStartRules,
    working: Working,
) -> Requirement:
    if recovery == "ferc_rate":
        return Requirement(
            None, None, None, None, working.need("ferc_rate", unit.ferc_rate or None) or None
        )
    training = working.work_exactly(
        "Training",
        formulas.training_cost,
        hours=rules.training_hours,
        hourly_rate=rules.training_rate,
        units_at_plant=units_at_plant,
    )
    parts: list[Fraction | None] = []
    for work_out in (_fixed, _variable, _fuel_storage):
        own = Working()
        value = ZERO if unit.reduced_level else work_out(unit, recovery, rules, own)
        parts.append(None if own.absent else value)
        working.absent |= own.absent
        working.take(Working() if own.absent else own)
    fixed, variable, fuel_storage = parts
    if fixed is None or variable is None or fuel_storage is None:
        return Requirement(fixed, variable, training, fuel_storage, None)
    annual = working.work_exactly(
        "Annual requirement",
        formulas.annual_requirement,
        fixed=fixed,
        variable=variable,
        training=training,
        fuel_storage=fuel_storage,
        z=0 if recovery in CAPITAL else rules.incentive,
    )
    return Requirement(fixed, variable, training, fuel_storage, annual)


def _table(unit: BlackStartUnit) -> formulas.Recovery | None:
    if unit.lifespan_years:
        return formulas.recovery_by_lifespan(unit.lifespan_years)
    return formulas.recovery_by_age(unit.age_years) if unit.age_years else None


def _fixed(
    unit: BlackStartUnit, recovery: str, rules: BlackStartRules, working: Working
) -> Fraction:
    inputs: dict[str, Fraction] = {}
    if recovery in CAPITAL:
        table = _table(unit)
        inputs["capital_cost"] = working.need("capital_cost", unit.capital_cost)
        inputs["crf"] = working.need("age_years", table.factor if table else None)
    if recovery == "capital":
        return working.work_exactly(
            "Fixed", formulas.capital_recovery, ferc_rate=unit.ferc_rate, **inputs
        )
    turbine = rules.ct_x, rules.ct_cap_mw
    by_technology = {"hydro": (rules.hydro_x, rules.hydro_cap_mw), "ct": turbine, "diesel": turbine}
    x, cap_mw = by_technology.get(unit.technology, (None, None))
    inputs["net_cone"] = working.need("net_cone", unit.net_cone)
    inputs["capacity_mw"] = working.need("capacity_mw", unit.capacity_mw)
    inputs["x"] = working.need("x", x if unit.x is None else unit.x)
    if recovery == "base":
        return working.work_exactly("Fixed", formulas.base_formula, **inputs)
    cap = inputs["capacity_mw"] if cap_mw is None else cap_mw
    return working.work_exactly("Fixed", formulas.nerc_cip_recovery, cap_mw=cap, **inputs)


def _variable(unit: BlackStartUnit, _: str, rules: BlackStartRules, working: Working) -> Fraction:
    om_cost, y = working.need("om_cost", unit.om_cost), rules.y if unit.y is None else unit.y
    return working.work_exactly("Variable", formulas.variable_cost, om_cost=om_cost, y=y)


def _fuel_storage(
    unit: BlackStartUnit, _: str, rules: BlackStartRules, working: Working
) -> Fraction:
    if not unit.burn_rate:
        return ZERO
    plan_hours = rules.run_hours if unit.plan_hours is None else unit.plan_hours
    return working.work_exactly(
        "Fuel storage",
        formulas.fuel_storage_cost,
        tank_minimum=0 if unit.dc_pumps else unit.tank_minimum,
        run_hours=min(plan_hours, rules.run_hours),
        burn_rate=unit.burn_rate,
        forward_strip=working.need("forward_strip", unit.forward_strip),
        basis=exact(unit.basis),
        bond_rate=working.need("bond_rate", unit.bond_rate),
    )
