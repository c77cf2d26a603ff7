"""What changed, and why."""

import random
from collections import Counter
from decimal import Decimal

import pytest

from gridtally.explain.changes.runs import Question
from gridtally.explain.changes.summary import LEVELS, ChangeFilter, what_changed
from gridtally.ledger import database
from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from gridtally.models.results import Line
from gridtally.models.whole_market import as_whole_market
from tests.billing.month_end.support import write_day
from tests.support import read_csv, write_files


def test_a_reposted_price_is_named_with_its_old_value(gridtally, out, tmp_path):
    gridtally("replay", write_day(tmp_path / "in", 1, rt_lmp=80, version=2), "--out", out)
    said = gridtally("changes", out, "--csv", tmp_path / "changes.csv").out
    assert "Revisions come to +$300.00, and hours that were first settled to $0.00" in said
    assert "ACME, G1, balancing_energy, 2024-07-01 HE15: $500.00 to $800.00" in said
    assert "lmp went from 50 to 80 in lmps.csv line 3" in said
    assert [list(row.values())[:5] for row in read_csv(tmp_path / "changes.csv")] == [
        ["ACME", "G1", "2024-07-01", "balancing_energy", "300.00"]
    ]
    assert "first settled to +$5,150.00" in gridtally("changes", out, "--run", 2).out
    assert "Run 1 of" in gridtally("changes", out, "--load", 1).out
    assert "+$10,600.00" in gridtally("changes", out, "--since", "2020-01-01").out
    assert "no amount changed" in gridtally("changes", out, "--account", "BETA").out


def test_a_change_of_parameter_is_a_cause(gridtally, out, tmp_path):
    (tmp_path / "rules.toml").write_text("[data]\nsample_hold_s = 150")
    given = write_day(tmp_path / "in", 2)
    assert not gridtally(
        "replay", given, "--out", out, "--parameters", tmp_path / "rules.toml"
    ).status
    assert "the parameter data.sample_hold_s went from" in gridtally("changes", out).out


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--run", 9], "no run 9"),
        (["--load", 99], "no load 99"),
        (["--run", 1, "--load", 1], "only one"),
    ],
)
def test_a_question_with_no_answer(gridtally, out, flags, said):
    ran = gridtally("changes", out, *flags)
    assert (ran.status, said in ran.err) == (2, True)


def random_market(folder, rng):
    """Each run restates two days, in which any price, load, award or owner may come, go or move."""
    hours = [f"2021-08-{day}T{hour}:00" for day in (10, 11) for hour in (13, 14)]
    spans = [f"{start},{start[:11]}{int(start[11:13]) + 1}:00" for start in hours]

    def some(header, rows):
        return "\n".join(
            [header, *(row for place, row in enumerate(rows) if not place or rng.random() < 0.8)]
        )

    def pick(*values):
        return rng.choice([values[0], *values])

    return write_files(
        folder,
        units=f"unit,account,pnode,zone\nG,{pick('A', 'B')},N,PECO\nH,B,N,PECO",
        telemetry=some("unit,time,mw", [f"{u},{t},{pick(50, 61.7)}" for u in "GH" for t in hours]),
        schedules=some(
            "unit,start,end,da_mw", [f"{u},{s},{pick(50, 0)}" for u in "GH" for s in spans]
        ),
        loads=some(
            "account,zone,pnode,start,end,rt_mw",
            [f"{a},PECO,N,{s},{pick(30, 7.3)}" for a in "ACD" for s in spans],
        ),
        lmps=some(
            "pnode,market,start,end,lmp",
            [f"N,{m},{s},{pick(30, -4.11)}" for m in ("da", "rt") for s in spans],
        ),
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_changes_at_every_level_add_up_to_the_ledgers_differences(seed, tmp_path):
    rng, out, snapshots = random.Random(seed), tmp_path / "out", [[]]
    for _ in range(4):
        given = random_market(tmp_path / "in", rng)
        replay(given, out, as_whole_market(Rulebook.choose()), mode="restate")
        snapshots.append(read_csv(out / "lines.csv"))

    def moved(first, last, level):
        net = Counter()
        for sign, lines in ((-1, snapshots[first - 1]), (1, snapshots[last])):
            for line in lines:
                net[line[level]] += sign * Decimal(line["amount"] or 0)
        return {name: amount for name, amount in net.items() if amount}

    with database.reading(out) as db:
        differences = list(db.rows(Line, ["run", "difference_cents"], history=True))
        questions = [(run, run, Question(run=run)) for run in range(1, 5)]
        for first, last, question in [*questions, (1, 4, Question(since=1.0))]:
            found = what_changed(db, question, ChangeFilter(), most=10_000)
            assert found.net.change * 100 == sum(
                c for run, c in differences if first <= run <= last
            )
            assert found.net.revised == sum(line.change for line in found.lines)
            assert first == 1 or (found.lines and found.inputs)
            for level in LEVELS:
                shown = {net.name: net.change for net in found.by(level) if net.change}
                assert shown == moved(first, last, level)
