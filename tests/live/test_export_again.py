import pytest

from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.live import export, mirror
from gridtally.live.cluster import Cluster
from gridtally.live.settings import Settings
from gridtally.models.facts import Telemetry
from tests.live.hours import SELF_MARKED, billed, correct, done, hours_ago, send_hour
from tests.support import T0


@pytest.mark.slow
async def test_a_later_export_copies_only_what_changed_and_ends_whole(pipeline, monkeypatch):
    await (await pipeline.worker()).ready()
    send_hour(pipeline)
    send_hour(pipeline, recent := hours_ago(5))  # too recent to be moved to the archive meanwhile
    await pipeline.export()

    gone = {"unit": "U", "time": T0 + 660, "mw": None, "version": 2, "withdrawn": True}
    pipeline.send("in.telemetry", gone, headers=SELF_MARKED)
    done(pipeline)
    await pipeline.export()
    correct(pipeline, 130, 2)
    await billed(pipeline, "6060.00")  # the corrected sample now holds for two minutes
    slots, copied = mirror._slots, []
    monkeypatch.setattr(mirror, "_slots", lambda *of: copied.extend(f := list(slots(*of))) or f)
    cluster = Cluster(Settings(broker=pipeline.broker.address, prefix=pipeline.prefix))
    await cluster.prepare(create=False)
    for _ in range(2):
        await export.export(cluster, pipeline.folder / "exported", pytest.fail)

    assert {table.starts.min() for table in copied if table.kind is Telemetry} == {T0}
    with database.reading(pipeline.folder / "exported") as db:
        (table,) = LedgerStore(db).tables(Telemetry, ["U"], T0, recent + 3600)
    assert table["mw"].tolist() == [100] * 10 + [130] + [100] * 108
