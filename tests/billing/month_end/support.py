"""July 2024, for a desk that gets one bill from PJM for two owners.

Each day, in the hour ending 15, ACME's G1 is awarded 100 MW at $30 and makes 110 at $50, for
$3,000 + $500. BETA's G2 is awarded and makes 55 MW, for $1,650. Both are idle in other hours.
"""

from datetime import date, timedelta

from tests.support import write_files

UNITS = {"G1": (100, 110), "G2": (55, 55)}


def write_day(folder, day, *, rt_lmp=50, version=1):
    first, after = date(2024, 7, day), date(2024, 7, day) + timedelta(1)
    hour = f"{first}T14:00,{first}T15:00"
    samples = [
        f"{unit},{first}T{minute // 60:02}:{minute % 60:02},{mw if minute // 60 == 14 else 0}"
        for unit, (_, mw) in UNITS.items()
        for minute in range(0, 1440, 5)
    ]
    return write_files(
        folder,
        units="unit,account,pnode\nG1,ACME,N\nG2,BETA,N",
        telemetry="\n".join(["unit,time,mw", *samples]),
        schedules="\n".join(
            ["unit,start,end,da_mw", *(f"{u},{hour},{mw}" for u, (mw, _) in UNITS.items())]
        ),
        lmps=f"""pnode,market,start,end,lmp,version
            N,da,{first},{after},30,1
            N,rt,{first},{after},{rt_lmp},{version}""",
    )


def bill(period, *rows):
    """Each row is a number, a name, the start of the period that it adjusts, and dollars."""
    lines = (f"{n},{'A' * bool(since)},{name},{since},{amount}" for n, name, since, amount in rows)
    header = "CHARGES,ADJ,BILLING LINE ITEM NAME,SOURCE BILLING PERIOD START,AMOUNT"
    return "\n".join(["Customer Code: DESK", f"Billing Period: {period}", "", header, *lines])


JULY, AUGUST = "07/01/2024 to 07/31/2024", "08/01/2024 to 08/31/2024"
DAY_AHEAD, BALANCING = (
    (1200, "Day-ahead Spot Market Energy"),
    (1205, "Balancing Spot Market Energy"),
)
