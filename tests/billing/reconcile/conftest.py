from itertools import pairwise

import pytest

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from tests.support import read_csv, write_files

# The day on which the clock goes back: these are the hours ending 01, 02, 02* and 03.
HOURS = [f"2017-11-05T0{hour}:00:00Z" for hour in range(4, 9)]
SPANS = list(pairwise(HOURS))


@pytest.fixture(scope="session")
def ledger(tmp_path_factory):
    """G1 is awarded 100 MW at $30, and makes 110 at $50. =G2 is awarded 20 and makes 15."""
    folder = tmp_path_factory.mktemp("reconcile")
    times = [f"{hour[:14]}{minute:02}:00Z" for hour in HOURS[:-1] for minute in range(0, 60, 5)]
    samples = [f"{unit},{time},{mw}" for unit, mw in (("G1", 110), ("=G2", 15)) for time in times]
    prices = [f"N,{m},{a},{b},{price}" for m, price in (("da", 30), ("rt", 50)) for a, b in SPANS]
    write_files(
        folder / "in",
        units="unit,account,pnode\nG1,ACME,N\n=G2,ACME,N",
        telemetry="\n".join(["unit,time,mw", *samples]),
        schedules=f"""unit,start,end,da_mw
            G1,{HOURS[0]},{HOURS[-1]},100
            =G2,{HOURS[0]},{HOURS[-1]},20""",
        lmps="\n".join(["pnode,market,start,end,lmp", *prices]),
    )
    replay(folder / "in", folder / "out", Rulebook.choose())
    return folder / "out"


@pytest.fixture
def reconcile(gridtally, ledger, tmp_path):
    """Gives the run, and the rows of differences."""

    def run(statement, *flags, name="statement.csv", out=ledger):
        text = "\n".join(statement) if isinstance(statement, list) else statement
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        found = tmp_path / "found.csv"
        found.unlink(missing_ok=True)
        files = "--workbook", tmp_path / "disputes.xlsx", "--csv", found, "--no-keep"
        ran = gridtally("reconcile", out, tmp_path / name, *files, *flags)
        return ran, read_csv(found) if found.exists() else None

    return run
