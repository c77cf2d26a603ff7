"""How a response to a reserve event was measured."""

from collections.abc import Iterator

from gridtally.calculators.reserves import response as reserve
from gridtally.calculators.reserves.events import Answer
from gridtally.explain.part import Part, cite, clock
from gridtally.explain.terms import Term, equation, figure, traced
from gridtally.models.arrays import known


def event_part(answer: Answer) -> Part:
    response = answer.response
    as_batch = response.method in ("batch_load", "batch_off_cycle")
    measured = _batch(answer) if as_batch else _ten_minute(answer)
    theirs = [f"Response = {figure(response.response_mw[0])}: PJM's own"]
    lines = [cite(answer.event), *(theirs if answer.from_pjm else measured)]
    if reserve.windows(answer.event, answer.rules).sustained_at is None:
        lines.append("The event is too short to have a sag or a shortfall.")
    elif known(response.response_mw)[0]:
        lines += _shortfall(answer)
    return Part(f"Reserve event {answer.event.event} [{reserve.SECTIONS[response.method]}]", lines)


def _shortfall(answer: Answer) -> Iterator[str]:
    response, name = answer.response, "assigned"
    if answer.owed_mw[0] != answer.assigned_mw[0]:
        percent, name = answer.event.percent_deployed, "owed"
        owed = traced(reserve.owed_mw, assigned_mw=answer.assigned_mw, percent_deployed=percent)
        yield from equation("Owed", owed, answer.owed_mw)
    short = traced(
        reserve.shortfall_mw,
        assigned_mw=Term.named(name, answer.owed_mw),
        response_mw=response.response_mw,
    )
    yield from equation("Shortfall", short, response.shortfall_mw)


def _ten_minute(answer: Answer) -> Iterator[str]:
    r, consumes = answer.response, answer.consumes
    start, level, sustained_at = reserve.windows(answer.event, answer.rules)
    worst, best = ("highest", "lowest") if consumes else ("lowest", "highest")
    for name, which, (first, last), mw in (
        ("Start", worst, start, r.start_mw),
        ("Ten-minute MW", best, level, r.ten_minute_mw),
    ):
        yield f"{name} = the {which} MW from {clock(first)} to {clock(last)} = {figure(mw[0])}"
    if sustained_at is not None:
        yield f"Sustained = the MW at {clock(sustained_at)} = {figure(r.sustained_mw[0])}"
    if not known(r.response_mw)[0]:
        yield "Without that telemetry the response is not known."
        return
    if sustained_at is not None:
        sag = reserve.demand_sag_mw if consumes else reserve.generator_sag_mw
        yield from equation(
            "Sag", traced(sag, ten_minute_mw=r.ten_minute_mw, sustained_mw=r.sustained_mw), r.sag_mw
        )
    formula = reserve.demand_response_mw if consumes else reserve.generator_response_mw
    response = traced(formula, start_mw=r.start_mw, ten_minute_mw=r.ten_minute_mw, sag_mw=r.sag_mw)
    yield from equation("Response", response, r.response_mw)


def _batch(answer: Answer) -> Iterator[str]:
    r, event, rules = answer.response, answer.event, answer.rules
    idle = traced(
        reserve.between_batches,
        consumption_mw=answer.curve.at(event.start),
        assigned_mw=answer.offered_mw,
    )
    yield f"It was between batches when the event began: {idle.words}"
    if r.method == "batch_off_cycle":
        yield (
            f"Response = 0: {figure(answer.off_cycle_s)} s of its scheduled off-cycle remained, "
            f"which is more than {rules.batch_off_cycle_s} s."
        )
        return
    minutes = reserve.minutes_after(answer.curve, event, rules)
    yield f"Each minute after the end: {', '.join(map(figure, minutes))}"
    yield (
        "Resumed = the highest that every later minute keeps "
        f"{figure(rules.batch_sustained_percent)}% of = {figure(r.start_mw[0])}"
    )
    response = traced(
        reserve.demand_response_mw,
        start_mw=Term.named("resumed", r.start_mw),
        ten_minute_mw=Term.named("at_end", r.ten_minute_mw),
        sag_mw=r.sag_mw,
    )
    yield from equation("Response", response, r.response_mw)
