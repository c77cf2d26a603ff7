from itertools import pairwise
from statistics import median

from gridtally.live.cluster import Cluster
from gridtally.live.publish import simulated
from gridtally.live.publisher import publishing
from gridtally.live.settings import Settings
from gridtally.live.waiting import wait_until_settled
from gridtally.models.clock import DAY_S, parse_time
from gridtally.simulator.scenario import Scenario
from tests.live.pipeline import PATIENCE_S, eventually


async def test_memory_and_state_stay_flat_over_a_simulated_week(pipeline):
    worker = await (await pipeline.worker("a", "--idle-seconds", 3600, "--hot-days", 1)).ready()
    cluster = Cluster(Settings(broker=pipeline.broker.address, prefix=pipeline.prefix))
    week = Scenario(units=12, hours=7 * 24, start=int(parse_time("2022-07-18T00:00Z")))
    state_mb, memory_mb, batch = [], [], []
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
                memory_mb.append(worker.metric("process_resident_memory_bytes")[0] / 1e6)
    print("state MB", state_mb, "memory MB", memory_mb)
    # Without the archive, day 7 would hold seven times day 1; its samples alone are 116 MB.
    assert max(state_mb[4:]) < 2.5 * state_mb[0]
    # Keeping the samples would add 16 MB every day. The allocator adds as much, but on odd days.
    assert median(after - before for before, after in pairwise(memory_mb)) < 12
