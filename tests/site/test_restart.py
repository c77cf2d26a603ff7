"""What people did on a site's pages is there after it is killed, with and without Kafka."""

import signal

from gridtally.models.clock import format_utc, parse_time
from tests.site.driving import until

START = parse_time("2026-07-10T10:00:00Z")


def test_notes_shelves_and_disputes_outlast_a_killed_site(site, settings, gridtally, tmp_path):
    def record():
        return [site.get(route)["items"] for route in ("alerts", "shelves", "disputes")]

    def act(route, **body):
        site.http.post(f"/api/v1/{route}", json=body).raise_for_status()

    def is_paid():
        """On Kafka the dispatch alone may settle first, to lines with no amount."""
        lines = site.get("results/lines", item="balancing_energy")["items"]
        return lines and all(line["amount"] is not None for line in lines)

    hours = f"{format_utc(START)},{format_utc(START + 7200)}"
    site.configure(**settings)
    site.drop({"tags.csv": "tag,unit\nMW,U\n", "units.csv": "unit,account,pnode\nU,A,N\n"}, "setup")
    site.drop({"lmps.csv": f"pnode,market,start,end,lmp\nN,rt,{hours},60\n"})
    cases = "".join(f"U,{format_utc(START + s)},100,100\n" for s in range(-300, 3900, 300))
    site.drop({"dispatch.csv": f"unit,time,basepoint_mw,output_mw\n{cases}"})
    site.start().has_emptied_inbox()
    site.send([{"tag": "MW", "time": START + s, "value": 50} for s in range(0, 3900, 60)])
    alert = until(lambda: site.get("alerts", unit="U")["items"])[0]["id"]
    until(is_paid)
    (bill := tmp_path / "bill.csv").write_text(
        "account,month,line item id,amount\nA,2026-07,1205,-1"
    )
    assert gridtally("reconcile", site.books, bill).status == 1
    act("alerts/acknowledge", id=alert, note="Called the plant")
    act("alerts/shelve", id=alert, note="Outage", hours=72, whole_unit=True)
    act("disputes", id="D1", status="filed", deadline="2027-01-31", note="Case 12")
    before = record()
    site.stop(signal.SIGKILL)

    site.start()
    alerts, (shelf,), (dispute,) = record()
    assert [[shelf], [dispute]] == before[1:]
    (noted,) = (each for each in alerts if each["id"] == alert)
    assert noted["acknowledged"]["note"] == "Called the plant"
    assert noted["shelved"]["note"] == shelf["shelf"]["note"] == "Outage"
    assert (dispute["status"], dispute["deadline"]) == ("filed", "2027-01-31")
    assert "Case 12" in [note["text"] for note in dispute["notes"]]
