"""Giving Kafka what the books have and it lacks: each file's facts, and a history made without it.

Results go first, with their numbers. The worker then works each out again from the facts, finds
it the same, and numbers any later revision on from there.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

from msgspec import Struct, json
from msgspec.structs import replace

from gridtally.calculators import registry
from gridtally.control_room.web.feeds.own_ledger import PLACE
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.run_contents import changed_facts, has_results
from gridtally.live.cluster import Cluster, Message
from gridtally.live.loads import now_ms
from gridtally.live.mirror import MirrorPosition
from gridtally.live.publish import batched
from gridtally.live.wire import results, work
from gridtally.live.wire.frames import SampleFrame, partition_of
from gridtally.models.columns import ARRIVAL
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Record
from gridtally.models.results import Result, Revision
from gridtally.models.results.market import NO_UNIT
from gridtally.models.table import Table, positions
from gridtally.site.books import bring_up_to_date
from gridtally.site.logbook import Logbook
from gridtally.site.settings import SiteConfig
from gridtally.streams.market.jobs import Jobs
from gridtally.streams.ranges import ALWAYS

_NOTE = "handover"


class Handover(Struct):
    format: int = 1
    on_kafka: bool = False
    is_level: bool = False
    """The site stopped with all that it had acknowledged, and every result, in the books."""
    facts: list[tuple[int, int]] = []
    """The runs whose facts are yet to be sent, each from a first up to a stop."""
    results: list[tuple[int, int]] = []
    has_begun: bool = False
    """Some of those results may be in the topics."""

    @classmethod
    def read(cls, db: Ledger) -> "Handover":
        return json.decode(note.text, type=cls) if (note := db.note(_NOTE)) else cls()

    def write(self, db: Ledger) -> None:
        db.leave_note(_NOTE, "", database.next_run(db) - 1, json.encode(self).decode())


def list_unsent(books: Path, topics: str, *, may_have_results: bool) -> None:
    """The runs that were made since the books last followed Kafka. To new topics, every run."""
    with database.writing(books) as db:
        handover, note = Handover.read(db), db.note(PLACE)
        place = json.decode(note.text, type=MirrorPosition) if note else MirrorPosition()
        if note is None or place.topics != topics:
            handover, place, note = Handover(), MirrorPosition(topics=topics), None
        runs = note.run + 1 if note else 1, database.next_run(db)
        if range(*runs):
            handover.facts.append(runs)
            if may_have_results and has_results(db, range(*runs)):
                handover.results.append(runs)
        replace(handover, on_kafka=True, is_level=False).write(db)
        db.leave_note(PLACE, "kafka", runs[1] - 1, json.encode(place).decode())


def take_back(config: SiteConfig, logbook: Logbook) -> None:
    """Open the books with no broker. What waited in the workers is found by working all again."""
    with database.reading(books := config.folders.books) as db:
        handover, run = Handover.read(db), database.next_run(db)
    if not handover.on_kafka:
        bring_up_to_date(config, None)
        return
    if not handover.is_level:
        said = (
            "The site has left Kafka without a clean stop, so the books may lack the last points "
            "that it acknowledged there. Drop the historian's export of that day in the inbox."
        )
        logbook.write("trouble", "Kafka", said, f"left at {run}")
    bring_up_to_date(config, lambda stage: stage.rework([ALWAYS]))
    with database.writing(books) as db:
        replace(handover, on_kafka=False).write(db)


def fact_batches(db: Ledger, runs: range) -> Iterator[list[SampleFrame | Record]]:
    """They have one arrival, so that rows in conflict stay so."""
    arrived_ms = now_ms()

    def stamped(fact: Table | Record) -> Table | Record:
        if isinstance(fact, Record):
            return replace(fact, arrived_ms=arrived_ms)
        data = fact.data.copy()
        data[positions(fact.kind)[ARRIVAL]] = arrived_ms
        return Table(fact.kind, fact.subject, data)

    return batched(map(stamped, changed_facts(db, runs)))


class ResultMessages:
    def __init__(self, cluster: Cluster, rulebook: Rulebook) -> None:
        self._cluster, self._jobs = cluster, Jobs(registry, rulebook.editions)

    def of(self, revisions: list[Revision[Result]]) -> list[Message]:
        """For one kind and unit: every revision to its topic, and the last to the workers."""
        cluster, first = self._cluster, revisions[0].result
        market, topic = cluster.partitions, cluster.topics.output(type(first))
        home = market if first.unit == NO_UNIT else partition_of(first.unit, market)
        messages, latest = [], {}
        for revision in revisions:
            key, value = results.encode(revision, change := results.differences(revision))
            messages.append(Message(topic, value, key, home % cluster.partition_counts[topic]))
            latest[key] = results.Emitted(revision.result, revision.number, revision.status, change)
        messages += self._to(home, list(latest.values()))
        if home != market and type(first) in self._jobs.results:
            read = [e for e in latest.values() if e.number > 1 or self._jobs.is_read(e.result)]
            messages += self._to(market, read)
        return messages

    def _to(self, partition: int, emitted: list[results.Emitted[Result]]) -> Iterable[Message]:
        pieces = work.encode_in_pieces(work.Revised.of(emitted)) if emitted else ()
        return (Message(self._cluster.topics.work, piece, partition=partition) for piece in pieces)
