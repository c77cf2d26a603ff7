"""One unit's hour at 100 MW and $60, which is $6,000, as another client would send it."""

import time

from gridtally.models.clock import format_utc
from tests.support import T0

SELF_MARKED = {"gridtally-publisher": "test"}


def send_hour(pipeline, start=T0, unit="U", **options):
    """As history: its sender says when it is done."""
    span = {"pnode": "N", "market": "rt", "start": start, "end": start + 3600, "lmp": 60}
    samples = {"unit": unit, "time": [start + at for at in range(0, 3600, 60)], "mw": 100}
    pipeline.send("in.units", {"unit": unit, "account": "A", "pnode": "N"}, headers=SELF_MARKED)
    pipeline.send("in.lmps", span, headers=SELF_MARKED)
    pipeline.send("in.telemetry", samples, headers=SELF_MARKED, **options)
    done(pipeline)


def done(pipeline):
    pipeline.send("in.clock", {"sender": "test", "done": True})


def correct(pipeline, mw, version, start=T0, unit="U", **options):
    """One minute of the hour. Each 1 MW more is $1."""
    sample = {"unit": unit, "time": start + 600, "mw": mw, "version": version}
    pipeline.send("in.telemetry", sample, headers=SELF_MARKED, **options)
    done(pipeline)


async def billed(pipeline, amount, start=T0, unit="U", item="balancing_energy", **wanted):
    line = f"{unit}/{format_utc(start)}/A/{item}"
    return await pipeline.latest("lines", line, amount=amount, **wanted)


def hours_ago(hours):
    return time.time() // 3600 * 3600 - hours * 3600
