"""What people did on the pages is there after the server is killed, on a ledger and on Kafka."""

import subprocess
import sys

from tests.control_room.web.serving import Server, at, eventually
from tests.support import write_files


def check_restart(flags, out, bill):
    """Account A has a unit, U, with an open alert, and August 2021 has balancing energy."""

    def record(server):
        return [server.json(route)["items"] for route in ("alerts", "shelves", "disputes")]

    with Server("serve", out, *flags) as server:
        server.ready()
        alert = eventually(lambda: server.json("alerts", unit="U")["items"])[0]["id"]
        eventually(lambda: server.json("results/lines")["items"])
        bill.write_text("account,month,line item id,amount\nA,2021-08,1205,-1")
        reconcile = [sys.executable, "-m", "gridtally", "reconcile", out, bill]
        assert subprocess.run(reconcile, check=False).returncode == 1
        server.post("alerts/acknowledge", id=alert, note="Called the plant")
        server.post("alerts/shelve", id=alert, note="Outage", hours=72, whole_unit=True)
        server.post("disputes", id="D1", status="filed", deadline="2022-01-31", note="Case 12")
        before = record(server)
        server.process.kill()
    with Server("serve", out, *flags) as server:
        alerts, (shelf,), (dispute,) = record(server.ready())
        assert [[shelf], [dispute]] == before[1:]
        (noted,) = (each for each in alerts if each["id"] == alert)
        assert noted["acknowledged"]["note"] == "Called the plant"
        assert noted["shelved"]["note"] == shelf["shelf"]["note"] == "Outage"
        assert (dispute["status"], dispute["deadline"]) == ("filed", "2022-01-31")
        assert "Case 12" in [note["text"] for note in dispute["notes"]]
        server.post("alerts/unshelve", id=shelf["id"])
        server.process.kill()
    with Server("serve", out, *flags) as server:
        assert server.ready().json("shelves")["items"] == []


def test_notes_shelves_and_disputes_outlast_a_killed_server(gridtally, tmp_path):
    given = write_files(
        tmp_path / "in",
        units="unit,account,pnode\nU,A,N",
        telemetry="unit,time,mw\n" + "\n".join(f"U,{at(s)},50" for s in range(0, 3900, 60)),
        dispatch="unit,time,basepoint_mw,output_mw\n"
        + "\n".join(f"U,{at(s)},100,100" for s in range(-300, 3900, 300)),
        lmps=f"pnode,market,start,end,lmp\nN,rt,{at(0)},{at(7200)},60",
    )
    gridtally("replay", given, "--out", tmp_path / "out")
    check_restart([], tmp_path / "out", tmp_path / "bill.csv")
