"""What belongs to a pipeline as a whole: its rules, and how far its intake has read."""

import time
import uuid
from collections.abc import Iterable
from typing import Any

import msgspec
from msgspec import Struct, msgpack

from gridtally import __version__
from gridtally.live.cluster import Cluster, Message, deliver, read_to_end
from gridtally.live.wire.work import body_of, versioned
from gridtally.live.worker.checkpoint import last_checkpoint
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.stored_rulebooks import with_rulebook

INTAKE_KEY = b"intake"
_RULES_KEY = b"rules/"


class RulesChoice(Struct, frozen=True):
    """What a user chose. A later release may bring other defaults for the same choice."""

    edition: str | None
    overrides: dict[str, Any]

    @classmethod
    def of(cls, rulebook: Rulebook) -> "RulesChoice":
        names = {edition.name for edition in rulebook.editions}
        name = names.pop() if len(names) == 1 else None
        overrides = {group: own for group, own in rulebook.overrides().items() if own}
        return cls(name, msgpack.decode(msgpack.encode(overrides)))

    def __str__(self) -> str:
        changes = [
            f"{group}.{name} = {value}"
            for group, own in sorted(self.overrides.items())
            for table in (own if isinstance(own, list) else [own])
            for name, value in table.items()
        ]
        edition = f"the {self.edition} edition" if self.edition else "each day's own edition"
        return edition + (f", with {', '.join(changes)}" if changes else "")


class PipelineRules(Struct, frozen=True):
    generation: int
    """Counts the changes. Of two records with one generation, the first holds."""
    rulebook: Rulebook
    choice: RulesChoice
    release: str
    at: float


def latest_rules(records: Iterable[Any], latest: PipelineRules | None) -> PipelineRules | None:
    for record in records:
        if record.key.startswith(_RULES_KEY):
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


async def agreed_rules(cluster: Cluster, wanted: Rulebook) -> PipelineRules:
    rules = await rules_of(cluster, wanted)
    if wanted.changed_days(rules.rulebook) and rules.choice != RulesChoice.of(wanted):
        raise UserError(
            f"This pipeline settles by {rules.choice}, and this worker was given "
            f"{RulesChoice.of(wanted)}. Give it the pipeline's --edition, --parameters and "
            "--whole-market, or first change the pipeline's rules with gridtally change-rules."
        )
    return rules


async def change_rules(cluster: Cluster, wanted: Rulebook) -> tuple[PipelineRules, PipelineRules]:
    """The rules before and after."""
    before = await rules_of(cluster, wanted)
    if not wanted.changed_days(before.rulebook):
        return before, before
    after = await _record(cluster, wanted, before.generation + 1)
    if after.rulebook != wanted:
        raise UserError(f"The rules were changed at the same moment, to {after.choice}.")
    return before, after


async def _record(cluster: Cluster, rulebook: Rulebook, generation: int) -> PipelineRules:
    own = PipelineRules(generation, rulebook, RulesChoice.of(rulebook), __version__, time.time())
    key = _RULES_KEY + uuid.uuid4().hex.encode()  # so that compaction keeps the history
    async with cluster.producer() as producer:
        await deliver(producer, [Message(cluster.topics.pipeline, versioned(own), key, 0)])
    rules = latest_rules(await read_log(cluster), None)
    if rules is None:
        raise TimeoutError
    return rules
