"""Why an interval got its rule and deviation, and how its hour adds up."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridtally.calculators import demand_dispatch
from gridtally.calculators import following_dispatch as following
from gridtally.explain.part import Part, cite, cite_spans, clock
from gridtally.explain.terms import Term, equation, figure, traced
from gridtally.models.arrays import known
from gridtally.models.results import Hour
from gridtally.streams.sheets.dispatch import DispatchSheet

_MEASURED_FROM = {"day_ahead": "day-ahead", "rld": "RLD", "lmp_desired": "LMP desired"}


def interval_parts(sheet: DispatchSheet, index: int) -> Iterator[Part]:
    yield Part("Facts", list(_facts(sheet, index)))
    if sheet.period.unit.consumes:
        return
    if known(sheet.targets[0])[index]:
        yield Part(f"Off dispatch [{following.TARIFF}]", [*_rld(sheet, index), *_off(sheet, index)])
    yield Part("The rule: the first row that applies decides", list(_rules(sheet, index)))


def hour_part(sheet: DispatchSheet, hour: Hour) -> Part:
    lines = [f"MWh = {_over_twelve(sheet.period.energy_mw)} = {figure(hour.mwh)}"]
    if sheet.period.metered.any():
        lines.append("That is the revenue meter's energy, spread over its intervals by telemetry.")
    if sheet.period.unit.kind == demand_dispatch.PRICE_RESPONSIVE:
        return Part("The hour's energy", lines)
    if sheet.period.unit.consumes:
        lines += _demand(sheet, hour)
        return Part(f"The hour's energy and deviation [{demand_dispatch.SECTION}]", lines)
    deviations = sheet.verdict.deviation_mw
    if known(deviations).any():
        total = following.hourly_total_mwh(deviations)
        allowed = traced(following.within_allowance, sheet.rules, total=total)
        lines.append(
            f"Sum of |deviation| = {_over_twelve(np.abs(deviations))} = {figure(total[0])}"
        )
        lines.append(f"{'Not assessed' if allowed.value else 'Assessed'}: {allowed.words}")
    lines.append(f"deviation_mwh = {figure(hour.deviation_mwh)}, before netting at the bus")
    section = following.TARIFF if sheet.rules.hourly else following.MANUAL
    return Part(f"The hour's energy and deviation [{section}]", lines)


def _over_twelve(values: Any) -> str:
    present = values[known(values)]
    left_out = len(values) - len(present)
    note = f" [{left_out} not known, and left out]" if left_out else ""
    return f"({' + '.join(map(figure, present))}) / 12{note}"


def _facts(sheet: DispatchSheet, index: int) -> Iterator[str]:
    period = sheet.period
    start, end = period.edges[index : index + 2]
    samples, steps = period.telemetry
    rows = steps.rows[(steps.starts < end) & (steps.ends > start)]
    if len(rows):
        mw, times = samples["mw"][rows], samples["time"][rows]
        yield (
            f"telemetry: {len(rows)} sample{'s' * (len(rows) > 1)} from {clock(times[0])} to "
            f"{clock(times[-1])}, between {figure(mw.min())} and {figure(mw.max())} MW"
        )
    yield (
        f"MW = {figure(period.mw[index])}: the time-weighted mean, "
        f"with coverage {figure(period.coverage[index])}"
    )
    if known(period.mw)[index] and not period.unit.consumes:
        yield from _online(sheet, index)
    cases = _cases(sheet, index)
    for case in sorted({*cases, *(case - 1 for case in cases if case)}):
        yield cite(period.cases.facts.fact(case))
    for spans in (period.schedules.facts, period.assignments, period.conditions):
        yield from cite_spans(spans, start, end)
    if not period.scheduled[index]:
        yield "No schedule: pool-scheduled and dispatchable, with no day-ahead award."


def _online(sheet: DispatchSheet, index: int) -> Iterator[str]:
    rules, state = sheet.period.edition.online, "Online" if sheet.online[index] else "Offline"
    if known(closed := sheet.breaker_closed)[index]:
        yield f"{state}: its breaker was closed for {closed[index]:.0%} of the time."
    elif not sheet.period.energy_mw[index] >= rules.online_mw:
        yield (
            f"{state}, with no breaker status: it starts at {figure(sheet.start_mw[index])} MW, "
            f"and holds for {rules.hold_intervals} intervals above {figure(rules.offline_mw)} MW."
        )
    if sheet.output_mw[index] != sheet.period.mw[index]:
        yield "That reading is noise or station load, so it is judged as 0 MW."


def _cases(sheet: DispatchSheet, index: int) -> list[int]:
    (start, end), steps = sheet.period.edges[index : index + 2], sheet.period.cases.steps
    return list(steps.rows[(steps.starts < end) & (steps.ends > start)].tolist())


def _rld(sheet: DispatchSheet, index: int) -> Iterator[str]:
    yield f"Basepoint = {figure(sheet.basepoint_mw[index])}: the time-weighted mean of the cases"
    if not known(sheet.basepoint_mw)[index]:
        yield f"LMP desired, {figure(sheet.lmp_desired_mw[index])}, stands in for the basepoint."
    if sheet.narrowed[index]:
        limits = {name: values[index] for name, values in sheet.limits.items()}
        narrowed = traced(following.limits_narrowed, sheet.rules, **limits)
        yield f"No RLD, for limits are narrowed: {narrowed.words}"
    else:
        for case in _cases(sheet, index):
            when = clock(sheet.period.cases.facts["time"][case])
            ramp = {name: values[case - 1] for name, values in sheet.ramps.items()} if case else {}
            if ramp and not np.isnan(list(ramp.values())).any():
                yield f"Ramp-limited desired (RLD) from {when}, by the case before it:"
                yield from equation("RLD", traced(following.ramp_limited_desired_mw, **ramp))
            else:
                yield f"No RLD from {when}: the case before it, or the output then, is not known."
    if known(sheet.rld_mw)[index]:
        yield f"RLD = {figure(sheet.rld_mw[index])}: the time-weighted mean for the interval"
    else:
        yield "The basepoint stands in for RLD."


def _off(sheet: DispatchSheet, index: int) -> Iterator[str]:
    mw, (basepoint, rld) = sheet.output_mw, sheet.targets
    if known(mw)[index]:
        off = traced(following.mw_off, mw=mw[index], basepoint=basepoint[index], rld=rld[index])
        yield from equation("MW off", off, sheet.mw_off[index])
        target = following.nearer_target(mw, basepoint, rld)[index]
        yield (
            f"Percent off = {figure(sheet.mw_off[index])} as a share of {figure(abs(target))} = "
            f"{figure(round(sheet.percent_off[index], 6))}%"
        )


def _rules(sheet: DispatchSheet, index: int) -> Iterator[str]:
    situation = sheet.situation
    values = {name: getattr(situation, name)[index] for name in situation.__struct_fields__}
    terms: dict[str, Any] = {name: Term.named(name, value) for name, value in values.items()}
    if sheet.rules.hourly:
        yield "This edition judges the whole hour, so the values below are the hour's means."
    for rule in following.rule_table(sheet.rules):
        test: Any = rule.applies(following.Situation(**terms), sheet.rules)
        yield f"{'YES' if test.value else 'no '} {rule.name:<17} {test.words}"
        if test.value:
            break
    yield ""
    yield from _supporting(sheet, index)
    if rule.measured_from in ("none", "not known"):
        outcome = "there is no deviation" if rule.measured_from == "none" else "it cannot be known"
        yield f"Under {rule.name} [{rule.section}], {outcome}."
        return
    reference = _MEASURED_FROM[rule.measured_from]
    yield f"Under {rule.name} [{rule.section}], deviation is measured from {reference}:"
    if rule.measured_from == "lmp_desired" and not known(sheet.lmp_desired_mw)[index]:
        yield "The basepoint stands in for LMP desired."
    pair = {"mw": values["mw"], rule.measured_from: values[rule.measured_from]}
    small = traced(following.too_small_to_count, sheet.rules, **pair)
    yield from equation("Deviation", traced(following.deviation, **pair))
    yield f"{'Too small to count' if small.value else 'It counts'}: {small.words}"
    yield f"deviation_mw = {figure(sheet.verdict.deviation_mw[index])}"


def _supporting(sheet: DispatchSheet, index: int) -> Iterator[str]:
    for soak, during in sheet.soaks:
        if during[index]:
            test = traced(
                following.soak_test_fails,
                sheet.rules,
                actual_mwh=soak.actual_mwh,
                profile_mwh=soak.profile_mwh,
                profiles_differ=soak.profiles_differ,
            )
            outcome = "fails" if test.value else "does not fail"
            span = f"from {clock(soak.start)} to {clock(soak.end)}"
            yield f"The soak {span} {outcome} its test: {test.words}"
    for event, during in sheet.tier1_events:
        if during[index]:
            response_mw = figure(event.response.response_mw[0])
            yield f"Its Tier 1 response to {event.event.event} is {response_mw} MW."


def _demand(sheet: DispatchSheet, hour: Hour) -> Iterator[str]:
    period, basepoint, baseline = sheet.period, sheet.targets[0], sheet.baseline_mw
    desired, actual = demand_dispatch.reductions(period.mw, basepoint, baseline, period.regulating)
    if known(desired)[0]:
        judged = demand_dispatch.judged(period.mw, basepoint, period.regulating)
        for name, level, total in (("Desired", basepoint, desired), ("Actual", period.mw, actual)):
            each = np.where(judged, baseline - level, np.nan)
            yield f"{name} reduction below the baseline = {_over_twelve(each)} = {figure(total[0])}"
        pair = {"desired_mwh": desired, "actual_mwh": actual}
        band = traced(demand_dispatch.within_band, sheet.rules, **pair)
        if not demand_dispatch.dispatched_to_reduce(desired)[0]:
            yield "No reduction was asked for, so the band does not apply."
        else:
            yield f"{'Within' if band.value else 'Outside'} the band: {band.words}"
    else:
        yield "No interval outside regulation has telemetry, a basepoint and a baseline to judge."
    yield f"deviation_mwh = {figure(hour.deviation_mwh)}"
