"""Provisional, then final, then revised."""

from decimal import Decimal

import pytest

from gridtally.models.facts import ReserveEvent, Unit
from gridtally.models.results import Hour, Interval, Line
from gridtally.streams import unit_stage
from tests.support import DAY, T0, assignment, case, emitted, lmp, new_stage, sample, signal, steady

UNIT = Unit("U", account="A", pnode="N")


def of(kind, revisions):
    return [revision for revision in revisions if isinstance(revision.result, kind)]


def statuses(kind, facts, times):
    """The status that the first result of `kind` takes at each watermark, if it changes."""
    stage = new_stage()
    stage.apply(facts)
    steps = [of(kind, emitted(stage, watermark=T0 + at)) for at in times]
    return [next((r.status for r in step if r.result.start == T0), None) for step in steps]


def test_a_complete_interval_is_provisional_at_its_end_and_final_five_minutes_later():
    found = statuses(Interval, [*steady(5), case(0, 5)], [299, 300, 599, 600, 601])
    assert found == [None, "provisional", None, "final", None]


def test_a_result_that_lacks_an_input_waits_out_the_grace_period():
    found = statuses(Line, [UNIT, *steady(5)], [3599, 3600, 4499, 4500])
    assert found == [None, "provisional", None, "final"]


def test_a_regulating_hour_waits_ten_more_minutes_for_its_windows():
    facts = [*steady(5), *signal([0.5] * 420), assignment("regulation", 5)]
    assert statuses(Hour, facts, [3600, 4499, 4500]) == ["provisional", None, "final"]


def test_a_quiet_unit_still_closes():
    assert statuses(Hour, [sample(0, 5)], [3600, 4500]) == ["provisional", "final"]


def test_a_sample_stamped_next_year_closes_nothing():
    revisions = emitted(new_stage(), steady(5, 0, 400), sample(365 * 86400, 5), watermark=T0 + 400)
    assert [(r.result.start, r.status) for r in revisions] == [(T0, "provisional")]


def test_a_correction_sixty_days_late_is_a_revision_with_a_difference():
    stage = new_stage()
    emitted(stage, UNIT, steady(100), case(0, 100), lmp("rt", 60), watermark=T0 + 7200)
    revisions = emitted(stage, sample(600, 130, version=2), watermark=T0 + 60 * 86400)
    # 30 MW more for one minute: 6 MW in the interval, 0.5 MWh, and $30. The case stands, so
    # the next interval's RLD starts from that sample.
    assert [
        (type(r.result), r.number, r.status, r.difference(r.result.TOTALS[0])) for r in revisions
    ] == [
        (Interval, 2, "final", 6),
        (Interval, 2, "final", 0),
        (Hour, 2, "final", Decimal("0.5")),
        (Line, 2, "final", 30),
    ]


def test_a_change_of_account_moves_the_money():
    stage = new_stage()
    emitted(stage, UNIT, steady(10), lmp("rt", 60))
    revisions = emitted(stage, Unit("U", account="B", pnode="N", version=2))
    assert {(r.result.account, r.status, r.difference("amount")) for r in revisions} == {
        ("A", "withdrawn", -600),
        ("B", "final", 600),
    }


@pytest.mark.parametrize("order", [1, -1])
def test_a_conflict_is_reported_and_the_greater_value_kept(order):
    stage = new_stage()
    first, second = [sample(0, 7), sample(0, 9)][::order]
    assert stage.apply([first, first]) == []
    (conflict,) = stage.apply([second])
    assert (conflict.kept.mw, conflict.dropped.mw) == (9, 7)
    assert of(Interval, emitted(stage))[0].result.mw == 9


def spy_on(monkeypatch, over, note):
    real = unit_stage.UnitStage._revise

    def spy(stage, sheet, period, *rest):
        if period == over:
            note(sheet.fleet)
        return real(stage, sheet, period, *rest)

    monkeypatch.setattr(unit_stage.UnitStage, "_revise", spy)


def test_only_what_a_fact_touches_is_worked_out_again(monkeypatch):
    """A sample shapes its hour's energy, on which the next hour's online state looks back."""
    day = [[steady(5, 0, 86400, unit=unit), case(0, 5, unit=unit)] for unit in ("U", "V")]
    stage, worked = new_stage(), []
    emitted(stage, day)
    spy_on(monkeypatch, "hour", lambda f: worked.append((f.names, f.start - T0, f.hours)))
    assert emitted(stage, day) == []
    emitted(stage, sample(9000, 6, version=2))
    assert worked == [(["U"], 7200, 2)]


def test_a_live_days_credits_are_reworked_once_an_hour_even_through_an_event(monkeypatch):
    stage, worked = new_stage(), []
    emitted(stage, UNIT, assignment("synchronized_reserve", 5, 0, 7200), watermark=T0)
    spy_on(monkeypatch, "day", lambda fleet: worked.append((now, fleet.start - T0)))
    for now in range(300, 7201, 300):
        events = [ReserveEvent("E", T0 + 4200, T0 + 5400)] * (now == 4500)
        emitted(stage, steady(5, now - 300, now), case(now - 300, 5), events, watermark=T0 + now)
    assert [now for now, day in worked if day == DAY] == [3600, 7200]
