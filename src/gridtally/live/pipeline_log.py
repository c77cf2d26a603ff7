"""What belongs to a pipeline as a whole: its rules, its list of units, the files that were
published to it, and how far its intake has read."""

import time
import uuid
from collections.abc import Iterable, Set
from hashlib import sha256
from typing import Any

import msgspec
from msgspec import Struct, msgpack

from gridtally import __version__
from gridtally.inputs.parameters import read_rulebook
from gridtally.live.cluster import Cluster, Message, deliver, read_to_end
from gridtally.live.loads import Loads, SentLoad
from gridtally.live.wire.work import body_of, versioned
from gridtally.live.worker.checkpoint import last_checkpoint
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.packing import compressed, decompressed
from gridtally.models.parameters.data import DataRules
from gridtally.models.rules_change import NO_CHANGE, RulesChange, described
from gridtally.models.stored_rulebooks import with_rulebook

INTAKE_KEY = b"intake"
_RULES_KEY = b"rules/"
_LISTED_KEY = b"listed"


class PipelineRules(Struct, frozen=True):
    generation: int
    """Counts the changes. Of two records with one generation, the first holds."""
    rulebook: Rulebook
    release: str
    at: float


def latest_rules(records: Iterable[Any], latest: PipelineRules | None) -> PipelineRules | None:
    for record in records:
        if (record.key or b"").startswith(_RULES_KEY):
            try:
                rules = with_rulebook(body_of(record.value), PipelineRules)
            except msgspec.ValidationError as error:
                raise UserError(
                    f"The pipeline has rules that this gridtally lacks ({error}). Upgrade it."
                ) from None
            if latest is None or rules.generation > latest.generation:
                latest = rules
    return latest


async def read_log(cluster: Cluster) -> list[Any]:
    starts = dict.fromkeys(cluster.partitions_of([cluster.topics.pipeline]))
    async with cluster.consumer() as consumer:
        return [record async for records in read_to_end(consumer, starts) for record in records]


async def rules_of(cluster: Cluster, for_new: Rulebook) -> PipelineRules:
    """A pipeline with no record of its rules keeps those in its state, or else takes `for_new`."""
    if rules := latest_rules(await read_log(cluster), None):
        return rules
    if checkpoint := await last_checkpoint(cluster):
        return await _record(cluster, checkpoint.rulebook, checkpoint.rules_generation)
    return await _record(cluster, for_new, 0)


async def rules_for_reading(cluster: Cluster) -> DataRules:
    """How long tags hold: by the pipeline's rules, or by the settings if no worker has run yet."""
    await cluster.refresh()
    if recorded := latest_rules(await read_log(cluster), None):
        return recorded.rulebook.editions[-1].data
    return read_rulebook(cluster.settings.edition, cluster.settings.parameters).editions[-1].data


async def agreed_rules(cluster: Cluster, given: RulesChange) -> PipelineRules:
    """A worker's flags choose a new pipeline's rules. After that they may only agree with them."""
    rules = await rules_of(cluster, given.applied_to(None))
    wanted = given.applied_to(rules.rulebook)
    if wanted.changed_days(NO_CHANGE.applied_to(rules.rulebook)):
        raise UserError(
            f"This pipeline settles by {described(rules.rulebook)}, and this worker's settings ask "
            f"for {described(wanted)}. Leave out --edition, --parameters and --whole-market, and "
            "it follows the pipeline. To change the pipeline's rules, run gridtally change-rules."
        )
    return rules


async def change_rules(cluster: Cluster, change: RulesChange) -> tuple[Rulebook, Rulebook]:
    """The rules before and after."""
    before = await rules_of(cluster, change.applied_to(None))
    wanted = change.applied_to(before.rulebook)
    if wanted != before.rulebook:
        after = (await _record(cluster, wanted, before.generation + 1)).rulebook
        if after != wanted:
            raise UserError(f"The rules were changed at the same moment, to {described(after)}.")
    return before.rulebook, wanted


async def _record(cluster: Cluster, rulebook: Rulebook, generation: int) -> PipelineRules:
    own = PipelineRules(generation, rulebook, __version__, time.time())
    key = _RULES_KEY + uuid.uuid4().hex.encode()  # so that compaction keeps the history
    async with cluster.producer() as producer:
        await deliver(producer, [Message(cluster.topics.pipeline, versioned(own), key, 0)])
    rules = latest_rules(await read_log(cluster), None)
    if rules is None:
        raise TimeoutError
    return rules


def latest_listed(records: Iterable[Any], latest: Set[str] | None) -> Set[str] | None:
    """The units that the workers accept. None if they accept any."""
    for record in records:
        if record.key == _LISTED_KEY:
            latest = _unpacked(record.value, set[str] | None)
    return latest


def listed_message(cluster: Cluster, names: Set[str] | None) -> Message:
    return Message(cluster.topics.pipeline, _packed(names), _LISTED_KEY, 0)


async def published_loads(cluster: Cluster, folder: str) -> Loads:
    own = (r for r in await read_log(cluster) if (r.key or b"").startswith(_loads_key(folder)))
    return dict(_unpacked(record.value, tuple[str, dict[str, SentLoad]]) for record in own)


async def record_loads(cluster: Cluster, folder: str, loads: Loads) -> None:
    """Before their facts are sent, so that a `publish` which is cut short goes on as it began."""
    topic, stem = cluster.topics.pipeline, _loads_key(folder)
    records = (Message(topic, _packed(own), stem + own[0].encode(), 0) for own in loads.items())
    async with cluster.producer() as producer:
        await deliver(producer, records)


def _loads_key(folder: str) -> bytes:
    return f"loads/{sha256(folder.encode()).hexdigest()[:16]}/".encode()


def _packed(body: object) -> bytes:
    return versioned(compressed(msgpack.encode(body)))


def _unpacked(message: bytes, kind: Any) -> Any:
    return msgpack.decode(decompressed(msgpack.decode(body_of(message))), type=kind)
