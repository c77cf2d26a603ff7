"""On a broker: whole curves, claims paid once, amounts too large, and a locked month."""

import gridtally as api
from gridtally.ledger import database
from gridtally.ledger.locks import set_lock
from gridtally.models.clock import operating_day
from tests.live.hours import SELF_MARKED, billed, correct, done, send_hour
from tests.support import T0, read_csv

HOUR = {"start": T0, "end": T0 + 3600}


def send(pipeline, topic, *messages):
    for message in messages:
        pipeline.send(f"in.{topic}", HOUR | message, headers=SELF_MARKED)


async def test_corrections_replace_whole_facts_and_respect_a_lock(pipeline):
    await (await pipeline.worker()).ready()
    offer, claim = {"unit": "U", "price": 10}, {"unit": "U", "claim": "agreed_opportunity"}
    send(pipeline, "offers", offer | {"mw": [50, 100]}, offer | {"mw": [40, 90], "basis": "cost"})
    send(pipeline, "claims", claim | {"amount": 5000, "start": T0 + 900})
    send(pipeline, "lmps", {"pnode": "PECO", "market": "da", "lmp": 20})
    send(pipeline, "loads", {"account": "L", "zone": "PECO", "rt_mw": 1000, "da_mw": 1000})
    rate = {"name": "da_operating_reserve", "cost": 5000, "quantity": 1.1e-16}
    send(pipeline, "market-rates", rate)
    send_hour(pipeline)
    await billed(pipeline, "6000.00")

    send(pipeline, "offers", offer | {"mw": [60, 120]})
    send(
        pipeline, "offers", *(offer | {"mw": mw, "basis": "cost", "version": 2} for mw in (30, 80))
    )
    send(pipeline, "claims", claim | {"amount": 4000})
    done(pipeline)
    out = await pipeline.export()
    steps = api.load(out, frames="arrow").inputs("offers")["mw"].to_pylist()
    assert steps == [60, 120, 30, 80]
    lines = read_csv(out / "lines.csv")
    assert [line["amount"] for line in lines if "opportunity" in line["item"]] == ["4000.00"]
    of_load = {line["item"]: line["amount"] for line in lines if line["account"] == "L"}
    assert (of_load["da_energy"], of_load["da_operating_reserve_charge"]) == ("-20000.00", "")

    month, before = f"{operating_day(T0):%Y-%m}", read_csv(out / "lines.csv")
    with database.writing(out) as db:
        set_lock(db, month, locked=True)
    await pipeline.export()
    correct(pipeline, 130, 2)
    await billed(pipeline, "6030.00")
    await pipeline.run("export", "--out", out, status=2)
    assert read_csv(out / "lines.csv") == before
    await pipeline.run("export", "--out", out, "--change-locked", month)
    assert "6030.00" in {line["amount"] for line in read_csv(out / "lines.csv")}
