"""One order for every door: the higher version, and then the later load."""

import json
from types import SimpleNamespace

import pytest

from gridtally.live.admission import Admission
from gridtally.live.worker.held import overlaps_with
from gridtally.models.aliases import Aliases
from gridtally.models.facts import Offer, Telemetry, Unit
from gridtally.models.results import Line
from gridtally.models.table import Table
from gridtally.streams.changes import Changes
from gridtally.streams.memory_store import MemoryStore
from tests.live.hours import SELF_MARKED, billed, done
from tests.live.pipeline import eventually
from tests.support import T0, emitted, lmp, new_stage, read_csv, sample, steady, write_files

PRICES = f"pnode,market,start,end,lmp\nN,rt,{T0},{T0 + 3600},60\n"
TIMES = range(int(T0), int(T0) + 3600, 60)


def hour(mw, unit="U", version=1):
    """At $60, each MW is $60."""
    return "unit,time,mw,version\n" + "".join(f"{unit},{at},{mw},{version}\n" for at in TIMES)


async def amounts(pipeline):
    lines = read_csv(await pipeline.export() / "lines.csv")
    return {row["unit"]: row["amount"] for row in lines if row["item"] == "balancing_energy"}


async def test_each_door_corrects_the_one_before_and_a_repeat_undoes_nothing(
    pipeline, edge, tmp_path
):
    """Every correction is lower than what it corrects, so no tie could favour it."""
    first, drop = tmp_path / "first", tmp_path / "drop"
    units = "unit,account,pnode\nU,A,N\nGONE,A,N\n"
    write_files(first, units=units, lmps=PRICES, telemetry=hour(100))
    write_files(drop, tags="tag,unit\nU.MW,U\n", units=units, telemetry_gone=hour(10, "GONE"))
    await pipeline.run("publish", first)
    watcher = await edge("watch", "publish", "--watch", drop, "--quiet-seconds", 0.1)
    await (await edge("gateway", "gateway", "--tags", drop / "tags.csv")).ready()
    await pipeline.worker("a", "--idle-seconds", 1)

    async def dropped(**files):
        write_files(drop, **files)
        stamps = {f"{name}.csv": (drop / f"{name}.csv").stat().st_mtime_ns for name in files}

        def is_noted():
            noted = json.loads((drop / ".published.json").read_text())["files"]
            return all(name in noted and noted[name]["stamp"][1] == stamps[name] for name in stamps)

        await eventually(is_noted)

    await billed(pipeline, "600.00", unit="GONE")
    points = [{"tag": "U.MW", "time": at, "value": 90} for at in TIMES]
    pipeline.send("in.historian", json.dumps(points))
    await billed(pipeline, "5400.00")
    await dropped(telemetry_old=hour(80))
    await billed(pipeline, "4800.00")
    await dropped(telemetry_new=hour(70))
    await billed(pipeline, "4200.00")
    pipeline.send("in.telemetry", {"unit": "U", "time": [*TIMES], "mw": 60}, headers=SELF_MARKED)
    done(pipeline)
    await billed(pipeline, "3600.00")

    await pipeline.run("withdraw", "GONE")
    await pipeline.run("publish", first)
    await dropped(telemetry_old=hour(80.0), telemetry_new=hour(70))
    await dropped(units=units + "NEW,A,OTHER\n", tags="tag,unit\nU.MW,U\nNEW.MW,NEW\n")
    await dropped(telemetry_gone=hour(11, "GONE"))
    assert await amounts(pipeline) == {"U": "3600.00"}

    write_files(first, telemetry=hour(50))
    await pipeline.run("publish", first)
    await billed(pipeline, "3000.00")
    await dropped(telemetry_dated=hour(40, version=20240710))
    await dropped(telemetry_last=hour(45))
    assert await amounts(pipeline) == {"U": "2400.00"}
    assert pipeline.read("out.conflicts") == pipeline.read("out.dead-letters") == []
    assert await watcher.stop() == 0


@pytest.mark.parametrize(
    ("stored", "correction", "wins"),
    [
        (1_790_000_000_123, 1, True),  # the gateway's: the millisecond of arrival
        (3 * 10**10 + 1_790_000_000, 3, True),  # a dropped file's version 3
        (3 * 10**10 + 1_790_000_000, 2, False),
        (20240710120000, 2, False),  # a user's own
    ],
)
def test_what_an_earlier_release_stored_takes_its_place_in_the_order(stored, correction, wins):
    changes, later = Changes(store := MemoryStore()), {"arrived_ms": 1_795_000_000_000}
    changes.take_table(Table.of([sample(0, 100, version=stored)]))
    changes.take_table(Table.of([sample(0, 50, version=correction, **later)]))
    (table,) = store.tables(Telemetry, store.subjects(Telemetry), T0, T0 + 1)
    assert table["mw"].tolist() == [50 if wins else 100]


def test_the_later_record_wins_in_either_order():
    records = [Unit(unit="U", account=name, arrived_ms=ms) for name, ms in (("B", 1), ("A", 2))]
    for order in (records, records[::-1]):
        changes = Changes(store := MemoryStore())
        assert [changes.take_record(record) for record in order] == [[], []]
        assert store.records(Unit)["U"].account == "A"


def admitted(steps, arrived_ms):
    value = json.dumps({"unit": "U", "start": T0, "end": T0 + 3600} | steps).encode()
    record = SimpleNamespace(value=value, timestamp=arrived_ms)
    (frame,), _ = Admission(Aliases({}), None).admit(Offer, [record])
    return next(frame.tables())


def curve_after(*messages):
    changes = Changes(store := MemoryStore())
    for arrived_ms, steps in enumerate(messages, 1000):
        changes.take_table(table := admitted(steps, arrived_ms))
    (curve,) = store.tables(Offer, ["U"], T0, T0 + 1)
    return curve["mw"].tolist(), len(overlaps_with(store, table))


def test_a_curve_may_come_step_by_step_and_a_later_whole_one_replaces_it():
    steps = {"mw": 50, "price": 20}, {"mw": 100, "price": 30}
    whole = {"mw": [60, 90], "price": [21, 31]}
    assert curve_after(*steps) == ([50, 100], 0)
    assert curve_after(*steps, whole) == ([60, 90], 0)
    assert curve_after(whole, whole | {"mw": [70, 80]}) == ([70, 80], 0)
    assert curve_after(whole, steps[0]) == ([60, 90], 1)  # it is reported, and not dropped unseen


@pytest.mark.parametrize(
    ("after_s", "again", "more", "flagged"),
    [
        (600, [(60, 22), (120, 35)], {}, True),
        (600, [(50, 20)], {}, True),  # a shorter curve, or a step that was only repeated
        (5, [(60, 21), (90, 31)], {}, True),  # together their price would fall
        (5, [(120, 35)], {}, False),
        (600, [(50, 20), (100, 30)], {}, False),
        (600, [(60, 22), (120, 35)], {"version": 2}, False),
    ],
)
def test_lone_steps_that_may_be_two_curves_flag_their_lines(after_s, again, more, flagged):
    stage, steps = new_stage(), [(50, 20), (100, 30)]
    stage.apply([admitted({"mw": mw, "price": price}, 1000) for mw, price in steps])
    for mw, price in again:
        stage.apply([admitted({"mw": mw, "price": price} | more, 1000 * (1 + after_s))])
    found = (r.result for r in emitted(stage, Unit("U", pnode="N"), steady(50), lmp("rt", 5)))
    (line,) = (r for r in found if type(r) is Line and r.item.startswith("balancing_operating"))
    assert ("doubt:conflicting_offers" in line.missing) == flagged


@pytest.mark.slow
async def test_on_a_broker_mixed_steps_are_flagged_until_a_whole_curve_comes(pipeline, tmp_path):
    async def flagged():
        lines = read_csv(await pipeline.export() / "lines.csv")
        (line,) = (row for row in lines if row["item"] == "balancing_operating_reserve_credit")
        return "conflicting_offers" in line["missing"]

    units, span = "unit,account,pnode\nU,A,N\n", {"unit": "U", "start": T0, "end": T0 + 3600}
    await pipeline.run(
        "publish", write_files(tmp_path / "in", units=units, lmps=PRICES, telemetry=hour(50))
    )
    for mw, price in (50, 20), (100, 30), (60, 21), (90, 31):
        pipeline.send("in.offers", span | {"mw": mw, "price": price})
    done(pipeline)
    await pipeline.worker("a", "--idle-seconds", 1)
    await billed(pipeline, "3000.00")
    assert await flagged()
    assert len(pipeline.read("out.conflicts")) == 1
    pipeline.send("in.offers", span | {"mw": [60, 90], "price": [21, 31]})
    assert not await flagged()
