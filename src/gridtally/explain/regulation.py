"""How an interval's or an hour's regulation score came about."""

from collections.abc import Iterator

import numpy as np

from gridtally.calculators.regulation import accuracy, single_signal
from gridtally.calculators.units.instructions import REGULATION
from gridtally.explain.part import Part, clock
from gridtally.explain.terms import equation, figure, traced
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.results import Standing
from gridtally.streams.unit_sheet import UnitSheet


def interval_part(sheet: UnitSheet, index: int) -> Part:
    if _from_pjm(sheet)[index]:
        score = figure(sheet["regulation_scores"].intervals.accuracy[0, index])
        return Part("The interval's regulation score", [f"Score = {score}: PJM's own"])
    if _is_single_signal(sheet):
        lines = [*_steps(sheet, index), *_precision(sheet, index)]
        return Part(f"The interval's regulation score [{_single_section(sheet)}]", lines)
    lines = [
        *_steps(sheet, index),
        *_scores(sheet, sheet["regulation_scores"].intervals, index, INTERVAL_S),
    ]
    return Part(f"The interval's regulation accuracy [{accuracy.SECTION}]", lines)


def hour_part(sheet: UnitSheet, standing: Standing | None) -> Part:
    single, scoring = _is_single_signal(sheet), sheet["regulation_scores"]
    lines = [
        f"Assigned: {figure(sheet['regulating'].hourly_mw[0, 0])} MW, averaged over the hour",
        *_up_and_down(sheet, slice(None)),
        *(
            _mean_of_intervals(sheet)
            if single or _from_pjm(sheet).any()
            else _scores(sheet, scoring.hours, 0, HOUR_S)
        ),
        f"Mileage = {figure(sheet['regulation_mileage'][0, 0])}: as published, else the sum of "
        "its signal's changes",
    ]
    if standing:
        rules, halves = sheet.edition.regulation, ", by the half hour" * single
        lines += [
            f"Historic score = the mean of its last {standing.hours_counted} scored hours{halves} "
            f"= {figure(standing.historic_score)}",
            f"Status: {standing.qualification} ({figure(rules.qualifying_score)} qualifies; "
            f"under {figure(rules.disqualifying_score)} disqualifies)",
        ]
    section = _single_section(sheet) if single else accuracy.SECTION
    return Part(f"The hour's regulation accuracy [{section}]", lines)


def _from_pjm(sheet: UnitSheet) -> Mask:
    """PJM's score has no parts."""
    scores = sheet["regulation_scores"].intervals
    return known(scores.accuracy[0]) & ~known(scores.energy[0])


def _is_single_signal(sheet: UnitSheet) -> bool:
    return sheet.rules["sampled_scores"] is single_signal.sampled_scores


def _single_section(sheet: UnitSheet) -> str:
    is_split = any(sheet["assignments"].during(product).any() for product in REGULATION[1:])
    return f"{single_signal.SECTION}, {'assumed' if is_split else 'reported'}"


def _up_and_down(sheet: UnitSheet, intervals: slice) -> Iterator[str]:
    assignments = sheet["assignments"]
    if any(assignments.during(product)[0, intervals].any() for product in REGULATION[1:]):
        up, down = (figure(round(mw[0, intervals].mean(), 3)) for mw in assignments.regulation)
        yield (
            f"It is asked for {up} MW × the signal while that is positive, and {down} MW × it "
            "while negative. It is scored on the mean of the two, which we assume."
        )


def _precision(sheet: UnitSheet, index: int) -> list[str]:
    rules, score = sheet.edition.regulation, sheet["regulation_scores"].intervals.accuracy[0, index]
    if not known(score):
        return ["No step has both a signal and a response, so there is no score."]
    means = single_signal.interval_means(sheet["step_responses"][0], 1, rules)
    own = {name: round(values[index], 6) for name, values in means.items()}
    return equation("Score", traced(single_signal.precision_score, **own, rules=rules), score)


def _mean_of_intervals(sheet: UnitSheet) -> Iterator[str]:
    scoring = sheet["regulation_scores"]
    if len(scores := scoring.intervals.accuracy[known(scoring.intervals.accuracy)]):
        total = f"({' + '.join(map(figure, scores))}) / {len(scores)}"
        mean = figure(scoring.hours.accuracy[0, 0])
        yield f"Score = the mean of its intervals = {total} = {mean}"


def _steps(sheet: UnitSheet, index: int) -> Iterator[str]:
    steps, size = sheet["scoring"].steps[0], INTERVAL_S // sheet.edition.regulation.step_s
    assigned_mw, signal, response_mw = sheet["step_responses"][0]
    columns = {
        "Signal": signal
        if len(sheet["assignments"].regulation_products) == 1
        else _sent(sheet, index),
        "Asked MW": signal * assigned_mw,
        "Response": response_mw,
        "Error MW": steps.error_mw,
        "Best lag s": steps.delay_s,
        "Correlation": steps.correlation,
        "Delay score": steps.delay,
    }
    if single := _is_single_signal(sheet):
        columns = dict(list(columns.items())[:4])
    yield from _up_and_down(sheet, slice(index, index + 1))
    yield f"{'Step':<9}" + "".join(f"{name:>12}" for name in columns)
    for step in range(index * size, (index + 1) * size):
        cells = (figure(round(v[step], 4)) if v[step] == v[step] else "-" for v in columns.values())
        yield clock(sheet["step_times"][step]) + "".join(f"{cell:>12}" for cell in cells)
    if latency_s := sheet.edition.regulation.forgiven_latency_s:
        yield f"A step's error is the least that its response makes within {latency_s} s."
    if not single:
        yield "Each step takes the lag with the greatest correlation plus delay score."


def _sent(sheet: UnitSheet, index: int) -> Floats:
    """The signal as PJM sent it, before it is scaled for unequal MW up and down."""
    shares = sheet["regulating"].shares
    steps: Floats = sheet["signal_steps"][
        max(shares, key=lambda name: shares[name][0, index])
    ].steps
    return steps


def _scores(sheet: UnitSheet, scores: accuracy.Scores, index: int, length_s: int) -> Iterator[str]:
    steps, size = sheet["scoring"].steps[0], length_s // sheet.edition.regulation.step_s
    span = slice(index * size, (index + 1) * size)
    scored, windows = known(steps.error_mw[span]).sum(), known(steps.correlation[span]).sum()
    yield f"{scored} of {size} steps are scored, and {windows} have a whole window."
    if not scored:
        return
    total, correlation, delay, energy = (values[0, index] for values in scores)
    error = traced(
        accuracy.energy_score,
        mean_error_mw=np.nanmean(steps.error_mw[span]),
        mean_request_mw=steps.hourly_request_mw,
    )
    yield from equation("Energy score", error, energy)
    if not windows:
        yield f"Score = the energy score alone = {figure(total)}"
        return
    yield f"Correlation score = the mean over those windows = {figure(correlation)}"
    yield f"Delay score = the mean over those windows = {figure(delay)}"
    mean = traced(
        accuracy.accuracy_score,
        correlation=correlation,
        delay=delay,
        energy=energy,
        rules=sheet.edition.regulation,
    )
    yield from equation("Score", mean, total)
