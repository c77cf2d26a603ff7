import json
import platform

import pytest

from gridtally.live.backlog import wait_until_settled
from gridtally.live.cluster import Cluster
from gridtally.live.publish import simulated
from gridtally.live.publisher import publishing
from gridtally.live.settings import Settings
from gridtally.models.clock import DAY_S, parse_time
from gridtally.simulator.scenario import Scenario
from tests.live.pipeline import PATIENCE_S, eventually


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it asks glibc what is allocated")
@pytest.mark.slow
async def test_memory_and_state_stay_flat_over_a_simulated_week(pipeline):
    flags, weighed = ("--idle-seconds", 3600, "--hot-days", 1), ("-m", "tests.live.weighed_worker")
    worker = await (await pipeline.worker("a", *flags, program=weighed)).ready()
    cluster = Cluster(Settings(broker=pipeline.broker.address, prefix=pipeline.prefix))
    week = Scenario(units=12, sample_s=6, hours=7 * 24, start=int(parse_time("2022-07-18T00:00Z")))
    state_mb, live, batch = [], [], []
    async with publishing(cluster) as publisher:
        for _, end, facts in simulated(week):
            batch += facts
            if end % (6 * 3600) == 0:
                await publisher.send(batch)
                await publisher.mark(end)
                batch = []
            if end % DAY_S == 0:
                await wait_until_settled(cluster, PATIENCE_S)
                await eventually(
                    lambda end=end: worker.metric("gridtally_watermark_seconds") == [end] * 4
                )
                state_mb.append(sum(worker.metric("gridtally_state_bytes")) / 1e6)
                live.append(json.loads(worker.get("/live")[1]))
                print("state MB", state_mb[-1], "live", live[-1])
    # Without the archive, day 7 would hold seven times day 1; its samples alone are 39 MB.
    assert max(state_mb[4:]) < 2.5 * state_mb[0]
    # Keeping the samples would add 5 MB a day. The count of objects wanders by about 2,000, and
    # keeping one for each unit and interval would add 6,900 between the early days and the late.
    for measure, allowed in (("mb", 2), ("objects", 4000)):
        early, late = ([day[measure] for day in days] for days in (live[2:4], live[5:]))
        assert min(late) - max(early) < allowed
