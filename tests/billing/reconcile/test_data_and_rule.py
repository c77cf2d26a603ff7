"""G1 is awarded 100 MW and asked for it, and makes 110 for an hour, at $48 and then at $72."""

import pytest

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from tests.support import write_files

HOUR = "2024-07-08 14:00,2024-07-08 15:00"
TIMES = [f"2024-07-08 14:{minute:02}" for minute in range(0, 60, 5)]
ENDS = [*(f"07/08/2024 14:{minute:02}" for minute in range(5, 60, 5)), "07/08/2024 15:00"]
PRICES = [48] * 6 + [72] * 6


def ledger_with(folder, **files):
    write_files(
        folder / "in",
        units="unit,account,pnode\nG1,ACME,N",
        telemetry="\n".join(["unit,time,mw", *(f"G1,{time},110" for time in TIMES)]),
        dispatch=f"unit,time,basepoint_mw,output_mw\nG1,{TIMES[0]},100,100",
        schedules=f"unit,start,end,da_mw\nG1,{HOUR},100",
        lmps=f"""pnode,market,start,end,lmp
            N,da,{HOUR},30
            N,rt,{TIMES[0]},{TIMES[6]},48
            N,rt,{TIMES[6]},2024-07-08 15:00,72""",
        market_rates="name,start,end,rate\nbalancing_deviation,2024-07-08,2024-07-09,2",
        **files,
    )
    replay(folder / "in", folder / "out", Rulebook.choose())
    return folder / "out"


def split(rows):
    return {r["items"].split()[0]: (r["difference"], r["from_data"], r["from_rule"]) for r in rows}


@pytest.mark.parametrize(("short", "rule"), [(0, "0.00"), (7, "7.00")])
def test_five_minute_mw_that_cancel_within_the_hour(short, rule, reconcile, tmp_path):
    """PJM has 115 and then 105 MW: 7.5 MWh at $48 and 2.5 at $72 make $540, where we have $600."""
    levels = [115] * 6 + [105] * 6
    amounts = [(mw - 100) * price / 12 for mw, price in zip(levels, PRICES, strict=True)]
    amounts[0] -= short
    rows = zip(ENDS, levels, amounts, strict=True)
    statement = [f"G1,{end},{mw},balancing_energy,{amount}" for end, mw, amount in rows]
    header = "Unit,EPT Interval Ending,RT MW,Item,Amount"
    ran, found = reconcile([header, *statement], "--only-listed", out=ledger_with(tmp_path))
    assert split(found) == {"balancing_energy": (f"{60 + short}.00", "60.00", rule)}
    assert found[0]["cause"] == "output"
    assert "12 of 12 determinants differ" in ran.out


def test_a_bill_is_split_by_the_determinants_that_the_ledger_holds(reconcile, tmp_path):
    """PJM has 130 MW: 30 MWh at a mean of $60, and 30 of deviation at $2. We have 10 and none."""
    report = ["Unit Name,EPT Interval Ending,RT MW", *(f"G1,{end},130" for end in ENDS)]
    out = ledger_with(tmp_path, report="\n".join(report))
    bill = ["month,item,amount", "2024-07,1200,-2990", "2024-07,1205,-1775", "2024-07,1375,61"]
    ran, found = reconcile(bill, out=out)
    assert split(found) == {
        "balancing_energy": ("-1175.00", "-1200.00", "25.00"),
        "balancing_operating_reserve_deviation_charge": ("61.00", "60.00", "1.00"),
        "da_energy": ("10.00", "", ""),
    }
    assert "$1,260.00 comes from the data, and $26.00 from the rule" in ran.out


def test_figures_that_agree_leave_the_rule_to_blame(reconcile, tmp_path):
    statement = "Unit,EPT Hour Ending,RT MWh,Item,Amount\nG1,07/08/2024 15,110,balancing_energy,590"
    _, found = reconcile(statement, "--only-listed", out=ledger_with(tmp_path))
    assert split(found) == {"balancing_energy": ("10.00", "0.00", "10.00")}
    assert "ours would be the same" in found[0]["explanation"]
