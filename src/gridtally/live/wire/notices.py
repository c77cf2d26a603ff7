"""What a pipeline could not do, told to the people who run it."""

from typing import Literal

from msgspec import Struct

from gridtally.models.clock import operating_day


class Notice(Struct, kw_only=True):
    """`dead-letters --notices` lists those that still stand, and `export` warns of them."""

    schema: Literal[1] = 1
    kind: Literal["set_aside", "restored", "refused", "lost", "alias_changed"]
    """What happened.

    - `set_aside`: settling that day raised an error, whose traceback is in the worker's log. The
      day's earlier results stay, flagged, and all other work goes on. Correct or withdraw the
      facts. The day is tried again whenever one of them changes, or a worker takes its partition.
    - `restored`: that day has now settled.
    - `refused`: facts passed the checks, and storing them raised an error. Send them again,
      corrected.
    - `lost`: retention dropped messages before they were read. Publish those days again.
    - `alias_changed`: an alias no longer names the unit that its facts were moved to. Unlike
      `replay`, a worker does not move them back. Withdraw them, and send them again.
    """
    subject: str
    """A unit, a part of the market's work, or a topic's partition."""
    operating_day: str | None = None
    reason: str = ""

    @classmethod
    def about_day(
        cls, kind: Literal["set_aside", "restored"], subject: str, day: int, reason: str = ""
    ) -> "Notice":
        return cls(
            kind=kind,
            subject=subject or "the market",
            operating_day=operating_day(day).isoformat(),
            reason=reason,
        )

    @classmethod
    def of_loss(cls, partition: tuple[str, int], first: int, kept_from: int) -> "Notice":
        span = f"offsets {first} to {kept_from - 1}" if first < kept_from else "its last messages"
        reason = f"Kafka dropped {span} before they were read. Publish those days again."
        return cls(kind="lost", subject="/".join(map(str, partition)), reason=reason)

    @classmethod
    def of_alias(cls, alias: str, was: str) -> "Notice":
        reason = f"Its earlier facts still count for {was}. Withdraw them, and send them again."
        return cls(kind="alias_changed", subject=alias, reason=reason)

    @property
    def key(self) -> bytes:
        """A later notice with the same key replaces this one."""
        return f"{self.subject}/{self.operating_day or self.reason}".encode()

    def __str__(self) -> str:
        day = f" on {self.operating_day}" if self.operating_day else ""
        return f"{self.subject}{day}: {self.kind.replace('_', ' ')}. {self.reason}".strip()
