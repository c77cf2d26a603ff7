"""Messages go out in batches, and each still learns its own offset."""

import random

from gridtally.live.cluster import Cluster, Message, deliver
from gridtally.live.settings import Settings
from tests.live.auditor import raw_messages


async def test_each_offset_is_that_of_its_message_and_order_is_kept(pipeline):
    cluster = Cluster(Settings(broker=pipeline.broker.address, prefix=pipeline.prefix))
    await cluster.prepare()
    rng, topic = random.Random(1), cluster.topics.work
    sizes = rng.choices([0, 20, 3000, 600_000], [20, 700, 40, 1], k=6000)
    sent = [
        Message(topic, rng.randbytes(size) or None, b"%d" % number, rng.choice([0, 1, 1, None]))
        for number, size in enumerate(sizes)
    ]
    async with cluster.producer() as producer:
        offsets = await deliver(producer, sent)

    found = {message.key(): message for message in raw_messages(pipeline.broker.address, topic)}
    assert [(found[m.key].offset(), found[m.key].value()) for m in sent] == [
        (offset, m.value) for offset, m in zip(offsets, sent, strict=True)
    ]
    for partition in (0, 1):
        own = [(at, m) for at, m in zip(offsets, sent, strict=True) if m.partition == partition]
        assert {found[m.key].partition() for _, m in own} == {partition}
        assert [at for at, _ in own] == sorted(at for at, _ in own)
