"""Checks the output topics from outside: another Kafka client, and none of gridtally's code."""

import json
from collections import defaultdict
from decimal import Decimal

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition


def read_topic(broker, topic):
    return [json.loads(message.value()) for message in raw_messages(broker, topic)]


def largest_message(broker, topic):
    return max(len(message.value() or b"") for message in raw_messages(broker, topic))


def raw_messages(broker, topic):
    """Every message, as the most careless consumer would see it."""
    settings = {"group.id": "auditor", "isolation.level": "read_uncommitted", "log_level": 0}
    settings["fetch.wait.max.ms"] = 10
    consumer = Consumer({"bootstrap.servers": broker, "enable.partition.eof": True, **settings})
    unread = set(consumer.list_topics(topic, 30).topics[topic].partitions)
    consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in unread])
    messages = []
    while unread:
        message = consumer.poll(30)
        if message.error() and message.error().code() == KafkaError._PARTITION_EOF:
            unread.discard(message.partition())
        elif not message.error():
            messages.append(message)
    consumer.close()
    return messages


def audit(messages):
    """The latest message of each id, having checked the billing contract."""
    history = defaultdict(dict)
    for message in messages:
        first = history[message["id"]].setdefault(message["revision"], message)
        assert first == message, f"one revision has two values: {first} and {message}"
    for identity, revisions in history.items():
        assert sorted(revisions) == list(range(1, len(revisions) + 1)), f"{identity} lost one"
        latest = revisions[len(revisions)]
        for field in latest["difference"]:
            total = sum(Decimal(message["difference"][field]) for message in revisions.values())
            assert total == Decimal(str(latest["value"][field] or 0)), f"{identity} does not add up"
    return {identity: revisions[len(revisions)] for identity, revisions in history.items()}
