"""What a pipeline could not do, told to the people who run it."""

from typing import Literal

from msgspec import Struct

from gridtally.models.clock import operating_day


class Notice(Struct, kw_only=True):
    schema: Literal[1] = 1
    kind: Literal["set_aside", "restored", "refused", "lost", "alias_changed"]
    """A day failed to settle, or has since; facts could not be stored; Kafka dropped some; an
    alias no longer names the unit that its facts were moved to."""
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
