import random
import re

import pytest

from gridtally.calculators import registry
from gridtally.explain.explanation import explanation
from gridtally.explain.report import line_parts
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.models.editions import EDITIONS, Rulebook
from gridtally.models.results import Interval, Line
from gridtally.streams.unit_stage import UnitStage
from tests.streams.worlds import world
from tests.support import emitted, new_stage, write_files


@pytest.fixture
def out(gridtally, tmp_path):
    folder = write_files(
        tmp_path / "in",
        units="unit,pnode\nU1,N",
        telemetry="unit,time,mw\nU1,2024-07-01T12:05,125",
        dispatch="""unit,time,basepoint_mw,output_mw
                    U1,2024-07-01T12:00,200,100
                    U1,2024-07-01T12:05,210,""",
        lmps="pnode,market,start,end,lmp\nN,rt,2024-07-01T12:00,2024-07-01T13:00,-24",
    )
    gridtally("replay", folder, "--out", tmp_path)
    return tmp_path


def test_it_shows_the_section_the_formula_and_why_the_rule_applied(gridtally, out):
    text = " ".join(gridtally("explain", out, "U1", "2024-07-01T12:07").out.split())
    for expected in (
        "dispatch: unit=U1 time=2024-07-01T12:00-04:00 basepoint_mw=200 output_mw=100",
        "= 100 + (200 − 100) × min(300, 600) / 600 = 150",
        "= min(|125 − 210|, |125 − 150|) = 25",
        "no following MW (125) < min(RLD, basepoint) (150); percent off (16.6666667) > 10",
        "YES off_ramp_limited percent off (16.6666667) ≤ 20",
        "Under off_ramp_limited [3.2.3(o)], deviation is measured from RLD",
        "Not assessed: total MWh (2.083) < 5",
        "balancing_energy [3.2.1]: -250.00 dollars",
        "(125 − 0) × ((-24) − 0 − 0) = -3000",
    ):
        assert expected in text


def test_it_lists_revisions_with_their_differences(gridtally, out):
    write_files(out / "in", telemetry="unit,time,mw\nU1,2024-07-01T12:05,126")
    gridtally("replay", out / "in", "--out", out)
    text = gridtally("explain", out, "U1", "2024-07-01T12:05").out
    assert "balancing_energy, revision 2, final: amount -252 (-2.00)" in text


def test_it_says_so_when_the_ledger_disagrees_with_the_code(gridtally, out, monkeypatch):
    monkeypatch.setattr(
        "gridtally.calculators.energy.components.balancing_mw", lambda mw, day_ahead: mw + 1
    )
    assert "WARNING" in gridtally("explain", out, "U1", "2024-07-01T12:05").out


@pytest.mark.parametrize(
    ("unit", "time", "message"),
    [
        ("u1", "2024-07-01T12:05", "Did you mean U1?"),
        ("U1", "2024-07-02T12:05", "Its telemetry runs from 2024-07-01 12:05:00 EDT"),
        ("U1", "noon", "expected an ISO 8601 time"),
    ],
)
def test_a_question_without_an_answer_gets_a_hint(unit, time, message, gridtally, out):
    ran = gridtally("explain", out, unit, time)
    assert (ran.status, message in ran.err) == (2, True)


def recomputed(figures):
    python = figures.replace("×", "*").replace("−", "-")
    return eval(re.sub(r"\|([^|]+)\|", r"abs(\1)", python))


@pytest.mark.parametrize("seed", range(5))
def test_every_printed_formula_works_out_to_its_printed_result(seed, tmp_path):
    with database.writing(tmp_path) as db:
        rulebook = Rulebook.choose(list(EDITIONS)[seed])
        stage = UnitStage(registry, LedgerStore(db, database.start_run(db, rulebook)), rulebook)
        results = [revision.result for revision in emitted(stage, world(random.Random(seed)))]
    checked = 0
    for interval in [result for result in results if isinstance(result, Interval)][::4]:
        parts = explanation(tmp_path, interval.unit, interval.start)
        text = "\n".join(line for part in parts for line in part.lines)
        assert "WARNING" not in text
        assert f"Rule {interval.rule}:" in text
        assert re.findall(r"YES (\w+)", text) in ([], [interval.rule])
        for figures, result in re.findall(r"^ += (.+)\n += ([-\d.]+)$", text, re.MULTILINE):
            assert recomputed(figures) == pytest.approx(float(result), abs=0.00051)
            checked += 1
    assert checked > 10  # the pattern above must keep finding formulas


@pytest.mark.parametrize("seed", [*range(5), *range(6, 11)])
def test_any_line_is_explained_down_to_its_facts(seed):
    stage = new_stage(list(EDITIONS)[seed % 5])
    results = [revision.result for revision in emitted(stage, world(random.Random(seed)))]
    paid = {(r.item, r.section): r for r in results if isinstance(r, Line) and r.amount}
    assert len(paid) > 3
    for line in paid.values():
        arithmetic, facts = line_parts(stage.store, stage.rulebook, line)
        text = "\n".join(arithmetic.lines)
        amounts = re.findall(
            r"^Amount = (?:.+\n += .+\n +|.+ / 12 )= ([-\d.]+)$", text, re.MULTILINE
        )
        assert sum(map(float, amounts)) == pytest.approx(
            float(line.amount), abs=0.0051 * len(amounts)
        )
        for figures, result in re.findall(r"^ += (.+)\n += ([-\d.]+)$", text, re.MULTILINE):
            assert recomputed(figures) == pytest.approx(float(result), abs=0.00051)
        assert any(f"unit={line.unit} " in fact for fact in facts.lines)


def test_a_days_credit_is_shown_at_any_time_of_that_day(gridtally, out):
    write_files(out / "in", offers="unit,start,end,mw,price\nU1,2024-07-01,2024-07-02,300,12")
    gridtally("replay", out / "in", "--out", out)
    text = " ".join(gridtally("explain", out, "U1", "2024-07-01T03:00").out.split())
    # 125 MW for five minutes, offered at $12 and worth −$24.
    assert "balancing_operating_reserve_credit [3.2.3(e)]: 375.00 dollars" in text
    assert "= max(0 + 0 + 125 − (-250) − (0 + 0 + 0 + 0 + 0), 0)" in text
    assert "offers: unit=U1 start=2024-07-01T00:00-04:00" in text
