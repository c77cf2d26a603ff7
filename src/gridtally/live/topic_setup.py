"""Making topics, and checking that those which exist keep what they must."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from aiokafka import TopicPartition, errors
from aiokafka.admin import NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from gridtally.live.clients import metadata, reassign
from gridtally.live.settings import Settings
from gridtally.live.topics import FOREVER, SAFE_RECORD_BYTES, Topic
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)

_USUAL_COPIES = 3
_SET_ON_THE_TOPIC = 1
_REFUSED_SETTING = errors.InvalidConfigurationError, errors.PolicyViolationError


class TopicFault(NamedTuple):
    topic: str
    cause: str
    config: tuple[str, str] | None = None
    """What repairs it: a setting, or a number of partitions, or of copies. Or nothing does."""
    partitions: int = 0
    copies: int = 0


class TopicSetup:
    def __init__(self, admin: Any, settings: Settings) -> None:
        self._admin, self._settings = admin, settings
        self._brokers: list[int] = []
        self.replicas: dict[str, dict[int, list[int]]] = {}
        """For each topic that exists, the brokers that hold each of its partitions."""

    async def look(self, names: list[str], *, expected: Sequence[str] = ()) -> None:
        """Wait until the `expected` ones exist, and have leaders."""
        while True:
            answer = await metadata(self._admin, names)
            self._brokers = sorted(broker["node_id"] for broker in answer["brokers"])
            found = {t["topic"]: t["partitions"] for t in answer["topics"] if t["partitions"]}
            for topic in answer["topics"]:
                if topic["error_code"] == errors.TopicAuthorizationFailedError.errno:
                    raise errors.TopicAuthorizationFailedError(topic["topic"])
            if all(n in found and min(p["leader"] for p in found[n]) >= 0 for n in expected):
                break
            await asyncio.sleep(0.1)
        self.replicas = {
            name: {p["partition"]: p["replicas"] for p in partitions}
            for name, partitions in found.items()
        }

    async def make(self, topics: list[Topic], count: int) -> None:
        """A managed service may refuse the settings that only tune a topic, so those may go."""
        copies = await self._copies(topics[0].name)
        for essential_only in (False, True):
            wanted = [
                NewTopic(
                    t.name,
                    t.partitions(count),
                    copies,
                    topic_configs=_config(t, copies, essential_only),
                )
                for t in topics
            ]
            refused = set()
            for name, code, cause in (await self._admin.create_topics(wanted)).topic_errors:
                error = errors.for_code(code)
                if error in _REFUSED_SETTING and not essential_only:
                    refused.add(name)
                elif error not in (errors.NoError, errors.TopicAlreadyExistsError):
                    if error.retriable:
                        raise error(name)
                    raise UserError(f"The topic {name} could not be made: {cause or error.message}")
            if not (topics := [topic for topic in topics if topic.name in refused]):
                return

    async def check(self, topics: list[Topic], count: int, consumer: Any) -> None:
        """Repair what is wrong, or refuse to go on, as the `check_topics` setting says."""
        mode, configs = self._settings.check_topics, await self._configs(topics)
        copies = await self._copies(f"{self._settings.prefix}.v1.internal.never-made")
        left = []
        for topic in topics:
            faults = [
                *self._config_faults(topic, configs.get(topic.name), copies),
                *await self._partition_faults(topic, count, consumer),
            ]
            if (fewest := min(map(len, self.replicas[topic.name].values()))) < copies:
                cause = f"has {fewest} of its {copies} copies"
                faults.insert(0, TopicFault(topic.name, cause, copies=copies))
            if faults and mode == "repair":
                faults = await self._repair(faults, configs.get(topic.name, {}))
            left += [f"{fault.topic} {fault.cause}." for fault in faults]
        if left and mode != "warn":
            advice = "Change these with Kafka's tools, or accept them with --check-topics warn."
            raise UserError("\n".join([*left, advice]))
        for line in left:
            log.warning("%s", line)

    async def largest_message(self, topic: Topic) -> int:
        config = (await self._configs([topic])).get(topic.name, {})
        return int(config.get("max.message.bytes", (SAFE_RECORD_BYTES,))[0])

    async def _copies(self, absent: str) -> int:
        """Metadata leaves out a broker that is down, so the controller is asked what it allows."""
        if self._settings.replication:
            return self._settings.replication
        held = {
            b for topic in self.replicas.values() for brokers in topic.values() for b in brokers
        }
        known = min(len({*held, *self._brokers}), _USUAL_COPIES)
        for copies in range(_USUAL_COPIES, known, -1):
            trial = await self._admin.create_topics([NewTopic(absent, 1, copies)], None, True)
            if not trial.topic_errors[0][1]:
                return copies
        return known

    async def _configs(self, topics: list[Topic]) -> dict[str, dict[str, tuple[str, bool]]]:
        """Each value, and whether the topic itself sets it."""
        asked = [ConfigResource(ConfigResourceType.TOPIC, topic.name) for topic in topics]
        return {
            name: {key: (value, source == _SET_ON_THE_TOPIC) for key, value, _, source, *_ in rows}
            for answer in await self._admin.describe_configs(asked)
            for code, _, _, name, rows in answer.resources
            if not code
        }

    def _config_faults(
        self, topic: Topic, config: dict[str, tuple[str, bool]] | None, copies: int
    ) -> Iterator[TopicFault]:
        if config is None:
            yield TopicFault(topic.name, "cannot be checked without the right to DescribeConfigs")
            return
        for key, wanted in _config(topic, copies, False).items():
            if key in config and _loses_data(topic, key, config[key][0], wanted):
                cause = f"has {key}={config[key][0]}, and needs {wanted}"
                yield TopicFault(topic.name, cause, config=(key, wanted))
        if int(largest := config.get("max.message.bytes", ("-1",))[0]) in range(SAFE_RECORD_BYTES):
            log.warning("%s takes only %s bytes a message; it needs 1 MB.", topic.name, largest)

    async def _partition_faults(self, topic: Topic, count: int, consumer: Any) -> list[TopicFault]:
        """Only the internal topics must match. Any other is widened while it is still empty."""
        has, wanted = len(self.replicas[topic.name]), topic.partitions(count)
        cause = f"has {has} partition{'s' * (has > 1)}, and needs {wanted}"
        if topic.spread == "N + 1" and has != wanted:
            return [TopicFault(topic.name, cause, partitions=wanted * (has < wanted))]
        if has < wanted and self._settings.check_topics == "repair":
            partitions = [TopicPartition(topic.name, number) for number in range(has)]
            if not any((await consumer.end_offsets(partitions)).values()):
                await self._repair([TopicFault(topic.name, cause, partitions=wanted)], {})
        return []

    async def _repair(
        self, faults: list[TopicFault], config: dict[str, tuple[str, bool]]
    ) -> list[TopicFault]:
        """Returns those that remain."""
        own, left = {key: value for key, (value, is_own) in config.items() if is_own}, []
        for fault in faults:
            try:
                if fault.config:
                    own |= [fault.config]
                    await self._alter(fault.topic, own)
                elif fault.partitions:
                    with suppress(errors.InvalidPartitionsError):  # another worker was quicker
                        grown = NewPartitions(fault.partitions)
                        await self._admin.create_partitions({fault.topic: grown})
                    while len(self.replicas[fault.topic]) < fault.partitions:
                        await self.look(list(self.replicas), expected=[fault.topic])
                elif 0 < fault.copies <= len(self._brokers):
                    await reassign(self._admin, fault.topic, self._spread(fault))
                else:
                    left.append(fault)
                    continue
            except errors.BrokerResponseError as error:
                if error.retriable:
                    raise
                cause = f"{fault.cause}, and Kafka refused the repair ({error.message})"
                left.append(fault._replace(cause=cause))
            else:
                log.warning("Repaired %s. It %s.", fault.topic, fault.cause)
        return left

    async def _alter(self, name: str, config: dict[str, str]) -> None:
        """This replaces every setting of the topic's own."""
        resource = ConfigResource(ConfigResourceType.TOPIC, name, config)
        for answer in await self._admin.alter_configs([resource]):
            for code in filter(None, (result[0] for result in answer.resources)):
                raise errors.for_code(code)()

    def _spread(self, fault: TopicFault) -> dict[int, list[int]]:
        spread = {}
        for number, held in self.replicas[fault.topic].items():
            turn = number % len(self._brokers)
            others = [b for b in self._brokers[turn:] + self._brokers[:turn] if b not in held]
            spread[number] = held + others[: max(fault.copies - len(held), 0)]
        return spread


def _config(topic: Topic, copies: int, essential_only: bool) -> dict[str, str]:
    if essential_only:
        return {key: topic.config[key] for key in ("cleanup.policy", "retention.ms")}
    return topic.config | {"min.insync.replicas": str(max(copies - 1, 1))}


def _loses_data(topic: Topic, key: str, value: str, wanted: str) -> bool:
    if key in ("cleanup.policy", "message.timestamp.type"):
        by_sender = key == "message.timestamp.type" and not topic.takes_input
        return value != wanted and not by_sender
    if key in ("retention.ms", "retention.bytes"):
        kept, needed = int(value), int(wanted)
        return not topic.compacted and kept != FOREVER and (needed == FOREVER or kept < needed)
    return key == "min.insync.replicas" and int(value) < int(wanted)
