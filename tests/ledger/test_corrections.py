"""The one rule for corrections, and facts that are taken back."""

import random
from itertools import permutations

import pytest
from msgspec import json
from msgspec.structs import replace

from gridtally.live.wire import facts as wire
from gridtally.models import facts
from gridtally.models.columns import columns_of
from gridtally.models.facts import Lmp, Name, Span, Telemetry, Time, Unit
from gridtally.models.table import Table
from gridtally.streams.changes import Changes
from gridtally.streams.memory_store import MemoryStore
from tests.support import T0, lmp, read_csv, sample, write_files

HOUR = "2021-08-12T16:00Z,2021-08-12T17:00Z"
PLANT = {
    "units": "unit,account,pnode\nU,A,N",
    "telemetry": "unit,time,mw\nU,2021-08-12T16:00Z,100",
    "schedules": f"unit,start,end,da_mw\nU,{HOUR},100",
    "lmps": f"pnode,market,start,end,lmp\nN,da,{HOUR},50",
}


def stored(*arrivals):
    store = MemoryStore()
    changes = Changes(store)
    for fact in arrivals:
        if isinstance(fact, Unit):
            changes.take_record(fact)
        else:
            changes.take_table(fact if isinstance(fact, Table) else Table.of([fact]))
    return store


def values(store, kind, subject, field, read="tables"):
    tables = getattr(store, read)(kind, [subject], T0, T0 + 3600)
    return [value for table in tables for value in table[field].tolist()]


def test_a_checked_price_beats_a_higher_one_of_a_higher_version():
    prices = [
        lmp("rt", 90, source_rank="unverified", version=3),
        lmp("rt", 40, source_rank="verified", version=2),
        lmp("rt", 30, source_rank="settled"),
    ]
    for order in permutations(prices):
        assert values(stored(*order), Lmp, "N", "lmp") == [30]
    for order in permutations(prices[:2]):
        assert values(stored(*order), Lmp, "N", "lmp") == [40]


def test_a_withdrawal_holds_in_any_order_until_a_higher_version():
    given = [sample(0, 5), sample(2, 6), sample(2, 0, version=2, withdrawn=True)]
    for order in permutations(given):
        store = stored(*order)
        assert values(store, Telemetry, "U", "mw") == [5]
        assert [extent.last for extent in store.extents(Telemetry, "U")] == [T0]
    for order in permutations([*given, sample(2, 7, version=3)]):
        assert values(stored(*order), Telemetry, "U", "mw") == [5, 7]


def test_a_withdrawn_unit_has_no_record():
    unit = Unit("U", "A")
    given = [unit, replace(unit, version=2, withdrawn=True)]
    for order in permutations(given):
        assert stored(*order).records(Unit) == {}
    for order in permutations([*given, back := replace(unit, version=3)]):
        assert stored(*order).records(Unit) == {"U": back}


@pytest.mark.parametrize("seed", range(20))
def test_what_counts_and_what_is_in_conflict_never_depend_on_order(seed):
    rng = random.Random(seed)
    given = [
        sample(rng.randrange(6), rng.randrange(3), version=rng.randrange(3), withdrawn=n % 5 == 0)
        for n in range(20)
    ]
    whole = stored(Table.of(given))
    one_by_one = stored(*rng.sample(given * 2, 40))
    for read in ("tables", "conflicting"):
        for field in ("time", "mw", "version"):
            found = [values(s, Telemetry, "U", field, read) for s in (whole, one_by_one)]
            assert found[0] == found[1]
    top = {
        fact.time: {(f.mw, f.withdrawn) for f in given if (f.time, f.version) == (fact.time, most)}
        for fact in given
        for most in [max(f.version for f in given if f.time == fact.time)]
    }
    assert values(whole, Telemetry, "U", "time", "conflicting") == sorted(
        time for time, rivals in top.items() if len(rivals) > 1
    )


def test_a_message_withdraws_a_sample():
    message = {"unit": "U", "time": T0, "mw": None, "version": 2, "withdrawn": True}
    (frame,), rejected = wire.decode(Telemetry, [json.encode(message)], T0)
    assert not rejected
    assert values(stored(*frame.tables(), sample(0, 5)), Telemetry, "U", "mw") == []


def test_a_row_with_only_its_identity_withdraws_a_schedule(gridtally, tmp_path):
    def day_ahead():
        lines = read_csv(tmp_path / "out/lines.csv")
        return [row["amount"] for row in lines if row["item"] == "da_energy"]

    gridtally("replay", write_files(tmp_path / "in", **PLANT), "--out", tmp_path / "out")
    assert day_ahead() == ["5000.00"]
    row = "unit,start,end,da_mw,version,withdrawn\nU,2021-08-12T16:00Z,,,2,true"
    for folder in (write_files(tmp_path / "fix", schedules=row), tmp_path / "in"):
        assert gridtally("replay", folder, "--out", tmp_path / "out", "--add").status == 0
        assert day_ahead() == []


def test_any_kind_can_be_withdrawn_by_its_identity_alone(gridtally, tmp_path):
    files = dict(PLANT)
    for name, kind in facts.KINDS.items():
        cells = {"withdrawn": "yes"}
        for place, column in enumerate(columns_of(kind).values()):
            is_text = column.form == "text" and issubclass(kind, facts.Row)
            if not place or is_text or column.name in kind.KEY:
                number = f"{max(column.low, 1):g}" if column.form != "time" else HOUR[:17]
                word = (*column.choices, "X" if column.form == "text" else number)[0]
                cells[column.name] = HOUR[18:] if column.name == "end" else word
            elif column.required:
                cells[column.name] = ""
        files[f"{name}-withdrawn"] = f"{','.join(cells)}\n{','.join(cells.values())}"
    for name, given in (("plain", PLANT), ("more", files)):
        ran = gridtally(
            "replay", write_files(tmp_path / name, **given), "--out", tmp_path / name[0]
        )
        assert ran.status == 0, ran.err
    assert read_csv(tmp_path / "m/lines.csv") == read_csv(tmp_path / "p/lines.csv")


def test_a_kind_can_be_added_while_running(gridtally, tmp_path):
    class Fuel(Span, frozen=True):
        NAME = "test_fuels"
        unit: Name
        start: Time
        end: Time

    given = write_files(tmp_path / "in", **PLANT, test_fuels=f"unit,start,end\nU,{HOUR}")
    assert "test_fuels.csv" in gridtally("replay", given, "--out", tmp_path / "a").err
    facts.add_kinds(Fuel)
    try:
        assert "test_fuels.csv" not in gridtally("replay", given, "--out", tmp_path / "b").err
    finally:
        del facts.KINDS[Fuel.NAME]
