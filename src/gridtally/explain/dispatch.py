"""Why an interval got its rule and deviation, and how its hour adds up.

Each function takes the sheet of one unit and one hour.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridtally.calculators.dispatch import demand, following
from gridtally.explain.part import Part, cite, cite_spans, clock
from gridtally.explain.terms import Term, equation, figure, traced
from gridtally.models.arrays import known
from gridtally.models.facts import MeterReading
from gridtally.models.results import Hour
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.steps import held
from gridtally.streams.unit_sheet import UnitSheet

_MEASURED_FROM = {"day_ahead": "day-ahead", "rld": "RLD", "lmp_desired": "LMP desired"}


def interval_parts(sheet: UnitSheet, index: int) -> Iterator[Part]:
    yield Part("Facts", list(_facts(sheet, index)))
    if sheet.fleet.consumes:
        return
    if known(sheet["basepoints"].mw[0, index]):
        yield Part(f"Off dispatch [{following.TARIFF}]", [*_rld(sheet, index), *_off(sheet, index)])
    yield Part("The rule: the first row that applies decides", list(_rules(sheet, index)))


def hour_part(sheet: UnitSheet, hour: Hour) -> Part:
    lines = [f"MWh = {_over_twelve(sheet['energy'].mw[0])} = {figure(hour.mwh)}"]
    if sheet["energy"].metered.any():
        whose = "the revenue meter's" if len(sheet.read(Rows(MeterReading))) else "PJM's"
        lines.append(f"That is {whose} energy, spread over its intervals by telemetry.")
    if sheet.fleet.kind == demand.PRICE_RESPONSIVE:
        return Part("The hour's energy", lines, topic="hourly_energy")
    if sheet.fleet.consumes:
        lines += _demand(sheet, hour)
        return Part(
            f"The hour's energy and deviation [{demand.SECTION}]", lines, topic="hourly_energy"
        )
    deviations = sheet["verdict"].deviation_mw[0]
    if sheet["deviation_from_pjm"].any() and known(sheet["pjm"].of_hours("deviation_mw")).any():
        lines.append("The hour's deviation is PJM's own.")
    elif known(deviations).any():
        total = following.hourly_total_mwh(deviations)
        allowed = traced(following.within_allowance, total_mwh=total, rules=sheet.edition.dispatch)
        lines.append(
            f"Sum of |deviation| = {_over_twelve(np.abs(deviations))} = {figure(total[0])}"
        )
        lines.append(f"{'Not assessed' if allowed.value else 'Assessed'}: {allowed.words}")
    lines.append(f"deviation_mwh = {figure(hour.deviation_mwh)}, before netting at the bus")
    heading = f"The hour's energy and deviation [{sheet['judging'].section}]"
    return Part(heading, lines, topic="hourly_energy")


def _over_twelve(values: Any) -> str:
    present = values[known(values)]
    left_out = len(values) - len(present)
    note = f" [{left_out} not known, and left out]" if left_out else ""
    return f"({' + '.join(map(figure, present))}) / 12{note}"


def _facts(sheet: UnitSheet, index: int) -> Iterator[str]:
    start, end = sheet.fleet.edges[index : index + 2]
    samples, telemetry = sheet["samples"][0], sheet["telemetry"]
    steps = held(samples["time"], sheet.edition.data.sample_hold_s)
    rows = steps.rows[(steps.starts < end) & (steps.ends > start)]
    if len(rows):
        mw, times = samples["mw"][rows], samples["time"][rows]
        yield (
            f"telemetry: {len(rows)} sample{'s' * (len(rows) > 1)} from {clock(times[0])} to "
            f"{clock(times[-1])}, between {figure(np.fmin.reduce(mw))} "
            f"and {figure(np.fmax.reduce(mw))} MW"
        )
    if sheet["sample_set_aside"][0, index]:
        yield "A sample far outside the unit's limits is set aside, as a gap."
    mw, coverage = figure(telemetry.mw[0, index]), telemetry.coverage[0, index]
    ours = sheet["sampled_telemetry"]
    if coverage and (ours.coverage[0, index], ours.mw[0, index]) != (
        coverage,
        telemetry.mw[0, index],
    ):
        yield f"MW = {mw}: PJM's own"
    else:
        yield f"MW = {mw}: the time-weighted mean, with coverage {figure(coverage)}"
    if known(telemetry.mw[0, index]) and not sheet.fleet.consumes:
        yield from _online(sheet, index)
    issues = _issues(sheet, index)
    cases = sheet["ramps"].issues.cases[[*issues, *(issue - 1 for issue in issues if issue)]]
    for case in sorted(set(cases.tolist())):
        yield cite(sheet["basepoints"].cases.facts.of(0).fact(case))
    spans = sheet["schedule"].timeline, sheet["assignments"], sheet["conditions"], sheet["pjm"]
    for rule in spans:
        yield from cite_spans(rule.facts.of(0), start, end)
    if not sheet["schedule"].given[0, index]:
        yield "No schedule: pool-scheduled and dispatchable, with no day-ahead award."


def _online(sheet: UnitSheet, index: int) -> Iterator[str]:
    rules, online, telemetry = sheet.edition.online, sheet["online"], sheet["telemetry"]
    state = "Online" if online.on[0, index] else "Offline"
    if known(closed := telemetry.breaker_closed[0, index]):
        yield f"{state}: its breaker was closed for {closed:.0%} of the time."
    elif not sheet["energy"].mw[0, index] >= rules.online_mw:
        yield (
            f"{state}, with no breaker status: it starts at {figure(online.start_mw[0, index])} "
            f"MW, and holds for {rules.hold_intervals} intervals above "
            f"{figure(rules.offline_mw)} MW."
        )
    if sheet["judged_mw"][0, index] != telemetry.mw[0, index]:
        yield "That reading is noise or station load, so it is judged as 0 MW."


def _issues(sheet: UnitSheet, index: int) -> list[int]:
    (start, end), steps = sheet.fleet.edges[index : index + 2], sheet["ramps"].issues.steps
    return list(steps.rows[(steps.starts < end) & (steps.ends > start)].tolist())


def _rld(sheet: UnitSheet, index: int) -> Iterator[str]:
    basepoints, at = sheet["basepoints"], (0, index)
    whose = _whose(sheet, "basepoint_mw", basepoints.given_mw, index, "of the cases")
    yield f"Basepoint = {figure(basepoints.given_mw[at])}: {whose}"
    if not known(basepoints.given_mw[at]):
        stand_in = (
            "RLD"
            if known(basepoints.mw[at]) and basepoints.mw[at] != basepoints.lmp_desired_mw[at]
            else "LMP desired"
        )
        yield f"{stand_in}, {figure(basepoints.mw[at])}, stands in for the basepoint."
    if sheet["limits_narrowed"][at]:
        limits = {name: values[at] for name, values in sheet["schedule"].limits.items()}
        narrowed = traced(following.limits_narrowed, **limits, rules=sheet.edition.dispatch)
        yield f"No RLD, for limits are narrowed: {narrowed.words}"
    else:
        issues, terms = sheet["ramps"]
        for issue in _issues(sheet, index):
            when = clock(issues.steps.starts[issue])
            ramp = {name: values[issue] for name, values in terms.items()}
            if issues.is_repeat[issue]:
                yield f"No new case came, so the last is taken as issued again at {when}."
            if not np.isnan(list(ramp.values())).any():
                yield f"Ramp-limited desired (RLD) from {when}, by the case before it:"
                yield from equation("RLD", traced(following.ramp_limited_desired_mw, **ramp))
            else:
                yield f"No RLD from {when}: the case before it, or the output then, is not known."
    if known(rld_mw := sheet["rld_mw"][at]):
        whose = _whose(sheet, "rld_mw", sheet["rld_mw"], index, "for the interval")
        yield f"RLD = {figure(rld_mw)}: {whose}"
    else:
        yield "The basepoint stands in for RLD."


def _whose(sheet: UnitSheet, name: str, used: Any, index: int, of_what: str) -> str:
    is_pjms = abs(sheet["pjm"].by_interval(name)[0, index] - used[0, index]) < 0.001
    return "as PJM reports it" if is_pjms else f"the time-weighted mean {of_what}"


def _off(sheet: UnitSheet, index: int) -> Iterator[str]:
    values = {
        name: getattr(sheet["situation"], name)[0, index] for name in ("mw", "basepoint", "rld")
    }
    mw_off, percent = (each[0, index] for each in sheet["off_dispatch"])
    if known(values["mw"]):
        yield from equation("MW off", traced(following.mw_off, **values), mw_off)
        yield (
            f"Percent off = {figure(mw_off)} as a share of "
            f"{figure(abs(following.nearer_target(**values)))} = {figure(round(percent, 6))}%"
        )


def _rules(sheet: UnitSheet, index: int) -> Iterator[str]:
    if sheet["deviation_from_pjm"][0, index]:
        yield f"Deviation = {figure(sheet['verdict'].deviation_mw[0, index])} MW: PJM's own"
        return
    (table, situation, by_the_hour, _), rules = sheet["judging"], sheet.edition.dispatch
    values = {name: getattr(situation, name)[0, index] for name in situation.__struct_fields__}
    terms: dict[str, Any] = {name: Term.named(name, value) for name, value in values.items()}
    if by_the_hour:
        yield "This edition judges the whole hour, so the values below are the hour's means."
    for rule in table:
        test = rule.applies(following.Situation(**terms), rules)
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
    if rule.measured_from == "lmp_desired" and np.isnan(
        sheet["basepoints"].lmp_desired_mw[0, index]
    ):
        yield "The basepoint stands in for LMP desired."
    pair = {"mw": terms["mw"], "reference": terms[rule.measured_from]}
    small = traced(following.too_small_to_count, **pair, rules=rules)
    yield from equation("Deviation", traced(following.deviation, **pair))
    yield f"{'Too small to count' if small.value else 'It counts'}: {small.words}"
    yield f"deviation_mw = {figure(sheet['verdict'].deviation_mw[0, index])}"


def _supporting(sheet: UnitSheet, index: int) -> Iterator[str]:
    overlap = sheet.fleet.overlap
    for soak in () if sheet["judging"].by_the_hour else sheet["soaks"]:
        if overlap(soak.start, soak.end)[index]:
            test = traced(
                following.soak_test_fails,
                actual_mwh=soak.actual_mwh,
                profile_mwh=soak.profile_mwh,
                profiles_differ=soak.profiles_differ,
                rules=sheet.edition.dispatch,
            )
            outcome = "fails" if test.value else "does not fail"
            span = f"from {clock(soak.start)} to {clock(soak.end)}"
            yield f"The soak {span} {outcome} its test: {test.words}"
    tier1 = sheet["assignments"].during("tier1")[:, index : index + 1]
    for answer in sheet["answers"].of("synchronized_reserve", tier1):
        if overlap(answer.event.start, answer.event.end)[index]:
            response_mw = figure(answer.response.response_mw[0])
            yield f"Its Tier 1 response to {answer.event.event} is {response_mw} MW."


def _demand(sheet: UnitSheet, hour: Hour) -> Iterator[str]:
    s, baseline = sheet["situation"], sheet["schedule"].baseline_mw[0]
    mw, basepoint, regulating = s.mw[0], s.basepoint[0], s.assigned_regulation[0]
    desired, actual = demand.reductions(mw, basepoint, baseline, regulating)
    if known(desired)[0]:
        judged = demand.judged(mw, basepoint, regulating)
        for name, level, total in (("Desired", basepoint, desired), ("Actual", mw, actual)):
            each = np.where(judged, baseline - level, np.nan)
            yield f"{name} reduction below the baseline = {_over_twelve(each)} = {figure(total[0])}"
        rules = sheet.edition.dispatch
        band = traced(demand.within_band, desired_mwh=desired, actual_mwh=actual, rules=rules)
        if not demand.dispatched_to_reduce(desired)[0]:
            yield "No reduction was asked for, so the band does not apply."
        else:
            yield f"{'Within' if band.value else 'Outside'} the band: {band.words}"
    else:
        yield "No interval outside regulation has telemetry, a basepoint and a baseline to judge."
    yield f"deviation_mwh = {figure(hour.deviation_mwh)}"
