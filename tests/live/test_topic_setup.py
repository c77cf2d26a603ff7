"""Topics that somebody else made are checked, and a small pipeline makes few."""

import pytest
from confluent_kafka.admin import ConfigResource, NewTopic

from gridtally.live.topics import Topics
from tests.live.hours import billed, send_hour
from tests.live.pipeline import eventually


def made_by_another(pipeline, name, partitions=1, **config):
    settings = {key.replace("_", "."): str(value) for key, value in config.items()}
    topic = NewTopic(pipeline.topic(name), partitions, 1, config=settings)
    pipeline.admin.create_topics([topic])[topic.topic].result()


def settings_of(pipeline, name, *keys):
    topic = ConfigResource("topic", pipeline.topic(name))
    config = pipeline.admin.describe_configs([topic])[topic].result()
    return [config[key].value for key in keys]


async def test_topics_that_would_lose_data_are_refused_or_repaired(pipeline):
    made_by_another(pipeline, "out.lines", retention_bytes=10**9, segment_bytes=5_000_000)
    made_by_another(pipeline, "out.hours", cleanup_policy="compact")
    made_by_another(pipeline, "in.lmps", retention_ms=10**12)
    made_by_another(pipeline, "internal.state")
    made_by_another(pipeline, "internal.work")
    flags = "--state", pipeline.folder / "a", "--http-port", 0
    refusal = await pipeline.run("worker", *flags, "--check-topics", "refuse", status=2)
    for fault in (
        "out.lines has retention.ms=604800000, and needs -1",
        "out.lines has retention.bytes=1000000000, and needs -1",
        "out.hours has cleanup.policy=compact, and needs delete",
        "internal.state has cleanup.policy=delete, and needs compact",
        "internal.state has 1 partition, and needs 4",
    ):
        assert fault in refusal

    await (await pipeline.worker()).ready()
    kept = settings_of(pipeline, "out.lines", "retention.ms", "retention.bytes", "segment.bytes")
    assert kept == ["-1", "-1", "5000000"]
    assert settings_of(pipeline, "in.lmps", "retention.ms") == [str(10**12)]  # longer is no fault
    assert settings_of(pipeline, "internal.state", "cleanup.policy") == ["compact"]
    assert len(pipeline.partitions("out.lines")) == 3
    send_hour(pipeline)
    await billed(pipeline, "6000.00")


async def test_an_internal_topic_with_too_many_partitions_is_refused(pipeline):
    made_by_another(pipeline, "internal.archive", 9)
    pipeline.flags += ["--topics", "used"]
    refusal = await pipeline.run("worker", "--state", pipeline.folder / "a", status=2)
    assert "internal.archive has 9 partitions, and needs 4" in refusal


@pytest.mark.slow
async def test_only_the_topics_in_use_are_made(pipeline, market, replayed):
    def count():
        names = pipeline.admin.list_topics(timeout=30).topics
        return sum(name.startswith(pipeline.prefix) for name in names)

    pipeline.flags += ["--topics", "used", "--compression", "gzip"]
    await (await pipeline.worker("a", "--whole-market")).ready()
    await eventually(lambda: count() == 18)
    await pipeline.run("publish", market)
    await pipeline.agrees_with(replayed)
    assert 18 < count() < len(Topics("").all())
