"""The plain sentences that open an explanation."""

from tests.support import write_files

HOUR = "2026-01-22T10:00,2026-01-22T11:00"


def telemetry(mw_at_minute):
    rows = (
        f"{unit},2026-01-22T10:{minute:02},{mw(minute)}"
        for unit, mw in mw_at_minute.items()
        for minute in range(60)
    )
    return "\n".join(["unit,time,mw", *rows])


def test_a_unit_is_short_of_what_was_called_for_not_of_its_assignment(gridtally, tmp_path):
    given = write_files(
        tmp_path / "in",
        telemetry=telemetry({"U": lambda minute: 110 if minute > 15 else 100}),
        assignments=f"unit,start,end,service,mw\nU,{HOUR},synchronized_reserve,55",
        reserve_events="event,start,end,percent_deployed\nE,2026-01-22T10:10,2026-01-22T10:25,75",
    )
    gridtally("replay", given, "--out", tmp_path / "out")
    text = " ".join(gridtally("explain", tmp_path / "out", "U", "2026-01-22T10:10").out.split())
    assert "It gave 10 MW in reserve event E, 31.25 MW short of the 41.25 that it owed." in text


def test_a_share_of_the_charges_is_not_called_energy(gridtally, tmp_path):
    # DOWN is 10 MW short for one interval, at $365, and OVER alone earns a bonus.
    given = write_files(
        tmp_path / "in",
        units="unit,account\nDOWN,A\nOVER,B",
        telemetry=telemetry({"DOWN": lambda _: 90, "OVER": lambda _: 120}),
        dispatch="unit,time,basepoint_mw,output_mw\nOVER,2026-01-22T09:55,120,120",
        capacity_commitments="unit,start,end,ucap_mw,net_cone\n"
        + "\n".join(f"{unit},2025-06-01,2026-06-01,100,360" for unit in ("DOWN", "OVER")),
        assessment_intervals="start,end,balancing_ratio\n2026-01-22T10:00,2026-01-22T10:05,1",
    )
    gridtally("replay", given, "--out", tmp_path / "out", "--whole-market")
    asked = "B", "2026-01-22T10:00", "--item", "bonus_performance_credit"
    answer = " ".join(gridtally("explain", tmp_path / "out", *asked).out.split("\n\n")[0].split())
    assert "$3,650.00" in answer
    assert "its share of the non-performance charges" in answer
    assert "MWh" not in answer


def test_an_hour_of_samples_does_not_hide_the_price_that_changed_too(gridtally, tmp_path):
    for mw, lmp in ((100, 50), (101, 80)):
        given = write_files(
            tmp_path / "in",
            units="unit,pnode\nU,N",
            telemetry=telemetry({"U": lambda _, mw=mw: mw}) + f"\nU,2026-01-22T13:00,{mw}",
            lmps=f"pnode,market,start,end,lmp\nN,rt,{HOUR},{lmp}",
        )
        gridtally("replay", given, "--out", tmp_path / "out")
    asked = "U", "2026-01-22T10:00", "--item", "balancing_energy"
    text = " ".join(gridtally("explain", tmp_path / "out", *asked).out.split())
    assert "mw went from 100 to 101" in text
    assert "lmp went from 50 to 80" in text
