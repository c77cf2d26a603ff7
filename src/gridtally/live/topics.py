"""The topics: their names, and how each is set up."""

from typing import Literal, NamedTuple

from gridtally.models.clock import DAY_S
from gridtally.models.facts import KINDS, Dispatch, Fact, Lmp, Schedule, Telemetry, Unit
from gridtally.models.results import RESULTS, Hour, Interval, Line, Result

VERSION = "v1"
FOREVER = -1
LARGEST_RECORD_BYTES = 16 << 20
"""What a topic is asked to take, so that an oversized input can become a dead letter."""
SAFE_RECORD_BYTES = 1_000_000
"""gridtally needs no more than this, which is within every managed service's limit."""
TOMBSTONES_KEPT_S = 7 * DAY_S

_USUAL = Unit, Telemetry, Dispatch, Schedule, Lmp, Interval, Hour, Line


class Topic(NamedTuple):
    name: str
    spread: Literal["1", "N", "N + 1"]
    """How many partitions it has. N hold units, and the one after them holds the market."""
    retention_days: int
    holds: str
    compacted: bool = False
    always: bool = True
    """If not, the setting `topics = "used"` leaves it to be made when it is first written."""

    @property
    def takes_input(self) -> bool:
        return f".{VERSION}.in." in self.name

    def partitions(self, n: int) -> int:
        return {"1": 1, "N": n, "N + 1": n + 1}[self.spread]

    @property
    def config(self) -> dict[str, str]:
        retention_ms = (
            FOREVER if self.retention_days == FOREVER else self.retention_days * DAY_S * 1000
        )
        config: dict[str, object] = {
            "cleanup.policy": "compact" if self.compacted else "delete",
            "retention.ms": retention_ms,
            "retention.bytes": FOREVER,
            "max.message.bytes": LARGEST_RECORD_BYTES,
            # Retention must count from arrival, even if a client stamps a message with event time.
            "message.timestamp.type": "LogAppendTime",
        }
        if self.compacted:  # short segments keep the log, and so a recovery, short
            config |= {
                "segment.ms": 600_000,
                "min.cleanable.dirty.ratio": 0.3,
                "delete.retention.ms": TOMBSTONES_KEPT_S * 1000,
            }
        return {key: str(value) for key, value in config.items()}


class Topics:
    def __init__(self, prefix: str) -> None:
        self._stem = stem = f"{prefix}.{VERSION}"
        self.inputs: dict[str, type[Fact]] = {self.input(kind): kind for kind in KINDS.values()}
        self.outputs: dict[str, type[Result]] = {self.output(kind): kind for kind in RESULTS}
        self.clock = f"{stem}.in.clock"
        self.dead_letters = f"{stem}.out.dead-letters"
        self.conflicts = f"{stem}.out.conflicts"
        self.alerts = f"{stem}.out.alerts"
        self.notices = f"{stem}.out.notices"
        self.pipeline = f"{stem}.internal.pipeline"
        self.intake = f"{stem}.internal.intake"
        self.work = f"{stem}.internal.work"
        self.state = f"{stem}.internal.state"
        self.archive = f"{stem}.internal.archive"
        self.intake_group = f"{stem}.intake"
        self.worker_group = f"{stem}.workers"

    def input(self, kind: type[Fact]) -> str:
        return f"{self._stem}.in.{kind.NAME.replace('_', '-')}"

    def output(self, kind: type[Result]) -> str:
        return f"{self._stem}.out.{kind.NAME.replace('_', '-')}"

    def all(self) -> list[Topic]:
        return [
            *(
                Topic(
                    name,
                    "N" if kind in (Telemetry, Dispatch) else "1",
                    14,
                    "Facts",
                    always=kind in _USUAL,
                )
                for name, kind in self.inputs.items()
            ),
            Topic(self.clock, "1", 14, "How far a sender has got"),
            *(
                Topic(
                    name,
                    "N",
                    FOREVER if kind is Line else 400,
                    "Revisions, keyed by `id`",
                    always=kind in _USUAL,
                )
                for name, kind in self.outputs.items()
            ),
            Topic(self.dead_letters, "1", 90, "Messages that were refused, keyed by their origin"),
            Topic(
                self.conflicts,
                "1",
                90,
                "Facts that tie, and spans that overlap: `kind`, `kept`, `dropped`",
            ),
            Topic(self.alerts, "1", 90, "Alerts, keyed by `id`"),
            Topic(self.notices, "1", 400, "What was set aside or lost, keyed by subject and day"),
            Topic(
                self.pipeline,
                "1",
                FOREVER,
                "The rules, the listed units, the published files, and how far input has been read",
                compacted=True,
            ),
            Topic(
                self.intake, "1", 1, "What each worker has read, for the one that sends watermarks"
            ),
            Topic(self.work, "N + 1", 14, "Checked facts and watermarks"),
            Topic(
                self.state, "N + 1", FOREVER, "The changelog of the workers' state", compacted=True
            ),
            Topic(self.archive, "N + 1", FOREVER, "Facts and results older than `hot_days`"),
        ]
